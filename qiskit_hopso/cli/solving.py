"""What ``vqe`` and ``qaoa`` share: their flags, the run itself, and the lines on its cost."""

import argparse
import os
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ..run.errors import InputError
from . import flags
from .output import FAILED, INTERRUPTED, counted, note, print_facts, print_json, progress_bar
from .watching import Watcher

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from ..solvers.dry_run import DryRun
    from ..solvers.result import SolverResult
    from ..solvers.solver import Solver

Result = TypeVar("Result", bound="SolverResult")

_ROUTED = ("routed_two_qubit_gates", "routed_two_qubit_depth")


def add_search_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the optimizer, its limits and the simulation; see `solver_options`."""
    search = parser.add_argument_group(
        "search", "Without --maxfev, --max-jobs or --total-shots, a run stops once it converges."
    )
    search.add_argument(
        "--optimizer",
        default="hybrid",
        metavar="NAME",
        help="hybrid (HybridHOPSO, the default), hopso, pso, cobyla, spsa, or any other that "
        "`compare` takes",
    )
    for flag, text in {
        "--maxfev": "evaluations in all (default: 5000)",
        "--max-jobs": "jobs in all",
        "--total-shots": "shots in all; without --shots, the optimizer chooses how to spend them",
    }.items():
        search.add_argument(flag, type=flags.whole(), metavar="N", help=text)
    search.add_argument(
        "--target", type=flags.finite, metavar="VALUE", help="stop once the result is this good"
    )
    search.add_argument(
        "--max-time", type=flags.positive, metavar="SECONDS", help="stop then, with the best so far"
    )
    search.add_argument(
        "--no-gradient", action="store_true", help="use energies alone, as on a device"
    )

    simulation = parser.add_argument_group("simulation")
    flags.add_simulation(simulation)
    simulation.add_argument(
        "--backend",
        metavar="NAME",
        help="transpile for a device, and run on its sampler: a fake one such as fake_manila, or "
        "ibm_NAME on the account that Runtime has saved, which is paid for and needs a limit",
    )
    simulation.add_argument(
        "--max-batch", type=flags.whole(), metavar="N", help="the most evaluations in one job"
    )


def add_flags(parser: argparse.ArgumentParser, picture: str) -> None:
    """Add every flag that does not depend on the kind of problem."""
    add_search_flags(parser)
    long_runs = parser.add_argument_group("long runs (hybrid, hopso and pso)")
    long_runs.add_argument(
        "--checkpoint",
        type=flags.output_path,
        metavar="FILE",
        help="save the run here as it goes, and resume it if the file exists",
    )
    long_runs.add_argument(
        "--retries", type=flags.whole(0), metavar="N", help="try a failing job N more times"
    )
    flags.add_workers(long_runs, "each batch", default="1")

    output = parser.add_argument_group("output")
    output.add_argument(
        "--plot", type=flags.plot_path, metavar="FILE", help=f"save {picture} as PNG, SVG or PDF"
    )
    output.add_argument(
        "--save-circuit",
        type=flags.output_path,
        metavar="FILE",
        help="save the circuit as QPY, with the answer's parameters bound; one for each state. "
        "With --backend, it is the circuit as sent",
    )
    output.add_argument(
        "--dry-run",
        action="store_true",
        help="submit nothing, and print the routed circuit's size and the most that the run "
        "could cost on --backend",
    )
    flags.add_common(output)


def solver_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return ``--seed`` and those of `add_search_flags` that were given, as a solver's keywords."""
    from ..energy.service import is_ibm_name
    from ..run.budget import NO_LIMIT_SET

    budget = ("maxfev", "max_jobs", "total_shots")
    names = ("optimizer", *budget, "target", "max_time", "backend", "max_batch", "seed")
    options = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if options.keys().isdisjoint(budget):
        if is_ibm_name(arguments.backend) and not getattr(arguments, "dry_run", False):
            raise InputError(re.sub(r"total_shots|max\w+", lambda m: _flag(m[0]), NO_LIMIT_SET))
        options["tol"] = "auto"
    if arguments.no_gradient:
        options["gradient"] = False
    return options | flags.simulation_options(arguments)


@dataclass(frozen=True)
class Report(Generic[Result]):
    """A result, and how its run went.

    Attributes:
        status: The command's exit status: 0, or why the run was cut short.
    """

    result: Result
    optimizer: str
    seconds: float
    status: int

    def fields(self, arguments: argparse.Namespace) -> dict[str, Any]:
        """Return the JSON fields that both commands have."""
        result = self.result
        return {
            "optimizer": self.optimizer,
            "seed": arguments.seed,
            "shots": arguments.shots,
            "noise": arguments.noise or None,
            "backend": arguments.backend,
            "simulator": result.simulator,
            **{name: getattr(result, name) for name in _ROUTED},
            "nfev": result.nfev,
            "njev": result.njev,
            "njobs": result.njobs,
            "total_shots": result.total_shots,
            "seconds": round(self.seconds, 3),
            "finished": not self.status,
            "stop_reason": result.stop_reason,
            "message": result.message,
            "parameters": result.parameters,
        }

    def cost_facts(self) -> list[tuple[str, str]]:
        """Return the lines on what the run took, and why it ended."""
        result = self.result
        shots = [("shots", f"{result.total_shots:,}")] if result.total_shots else []
        gradients = [("gradients", f"{result.njev:,}")] if result.njev else []
        return [
            *([] if result.routed_circuit is None else [_routed_fact(result)]),
            ("simulator", result.simulator),
            ("evaluations", f"{result.nfev:,}"),
            *gradients,
            ("jobs", f"{result.njobs:,}"),
            *shots,
            ("time", f"{self.seconds:.1f} s"),
            ("stopped", _in_flags(result.message)),
        ]


def solve(
    arguments: argparse.Namespace,
    new_solver: "Callable[..., Solver[Result]]",
    remark: Callable[[float], str],
    files: Mapping[str, str | Path | None] | None = None,
) -> Report[Result] | int:
    """Run a solver with a progress bar. Ctrl-C or a failing job still gives the best so far.

    Args:
        new_solver: Builds the solver from the options that `add_flags` stands for.
        remark: Describes the optimizer's best value beside the bar.
        files: What else the command writes, by flag.

    Returns:
        The report or, after a dry run or a failure that left no result, the exit status.
    """
    from ..energy.service import is_ibm_name
    from .workers import open_executor

    inputs = {"the problem": arguments.problem, "--ansatz": getattr(arguments, "ansatz", None)}
    flags.check_distinct(
        **{flag: path for flag, path in inputs.items() if path and os.path.exists(path)},
        **{"--plot": arguments.plot, "--checkpoint": arguments.checkpoint},
        **{"--save-circuit": arguments.save_circuit, **(files or {})},
    )
    options = solver_options(arguments)
    options |= {"checkpoint": arguments.checkpoint, "retries": arguments.retries or 0}
    if arguments.dry_run:
        return _dry_run(new_solver, options, arguments)
    if is_ibm_name(arguments.backend) and (arguments.scheduler or (arguments.workers or 1) > 1):
        # They would be sent the account, and could not save the ids of their jobs.
        raise InputError(f"{arguments.backend} runs its own jobs: leave out --workers, --scheduler")
    with open_executor(arguments.workers, arguments.scheduler) as executor:
        solver = new_solver(**options, executor=executor)
        started = time.monotonic()
        result, status = _run(solver, arguments, remark)
    if result is None:
        return status
    seconds = time.monotonic() - started
    if arguments.save_circuit and not _save_circuits(_circuits(result), arguments.save_circuit):
        status = status or FAILED
    return Report(result, solver.optimizer, seconds, status)


def conditions(arguments: argparse.Namespace) -> str:
    """Say what a measured value was subject to, or nothing if it is exact."""
    shots = counted(arguments.shots, "shot") if arguments.shots else "shots"
    if arguments.backend:
        return f"{shots} on {arguments.backend}"
    sampled = [shots] if arguments.shots or arguments.total_shots else []
    return " and ".join(sampled + ([f"noise {arguments.noise}"] if arguments.noise else []))


def with_stderr(value: float, stderr: float | None, digits: int) -> str:
    """Format a value to this many significant digits, and its standard error if it has one."""
    return f"{value:.{digits}g}" + ("" if stderr is None else f" +/- {stderr:.2g}")


def _run(
    solver: "Solver[Result]", arguments: argparse.Namespace, remark: Callable[[float], str]
) -> tuple[Result | None, int]:
    """Return the result, if there is one, and the exit status."""
    watcher = Watcher(arguments, solver.limits)
    try:
        with progress_bar(solver.optimizer, watcher.total, quiet=arguments.quiet) as update:
            solver.options = replace(solver.options, on_progress=watcher.hook(update, remark))
            result = solver.solve()
            counts = {"nfev": result.nfev, "njobs": result.njobs, "shots": result.total_shots}
            update(counts[watcher.count], remark(result.history[-1]))
        return result, 0
    except InputError:
        raise
    except KeyboardInterrupt:
        status, cause = INTERRUPTED, "interrupted"
    except Exception as error:
        status, cause = FAILED, f"error: a job failed: {_describe(error)}"
    note(cause + ("; the same command resumes the run" if arguments.checkpoint else ""))
    try:
        return solver.result(), status
    except (Exception, KeyboardInterrupt) as error:
        note(f"error: the best point so far cannot be measured: {_describe(error)}")
        print_json({"finished": False, "parameters": solver.best_parameters})
        return None, status


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _dry_run(
    new_solver: "Callable[..., Solver[Result]]",
    options: dict[str, Any],
    arguments: argparse.Namespace,
) -> int:
    if arguments.backend is None:
        raise InputError("--dry-run needs --backend")
    bill = new_solver(**options).dry_run()
    if arguments.json:
        counts = {name: value for name, value in vars(bill).items() if name != "circuit"}
        print_json({"dry_run": True, "backend": arguments.backend, **counts})
    else:
        print_facts(
            [
                ("dry run", f"nothing was submitted to {arguments.backend}"),
                ("qubits", f"{bill.num_qubits:,}"),
                _routed_fact(bill),
                ("jobs", f"at most {bill.njobs:,}"),
                ("shots", f"at most {bill.total_shots:,}"),
                ("device time", f"about {bill.device_seconds:,.0f} seconds for those"),
            ]
        )
    if arguments.save_circuit:
        note("a dry run has no answer, so --save-circuit writes nothing")
    return 0


def _routed_fact(source: "SolverResult | DryRun") -> tuple[str, str]:
    gates, depth = (getattr(source, name) for name in _ROUTED)
    return "routed circuit", f"{counted(gates, 'two-qubit gate')}, two-qubit depth {depth:,}"


def _circuits(result: "SolverResult") -> "list[QuantumCircuit]":
    from ..circuits.template import AER_GATES, unroll

    if result.routed_circuit is not None:
        return [result.routed_circuit]
    circuits = []
    for state in getattr(result, "states", [result]):
        circuit = state.circuit.assign_parameters(state.parameters)
        plain = all(item.is_standard_gate() or item.is_directive() for item in circuit.data)
        # Unrolled, so that any simulator can run the file
        circuits.append(circuit if plain else unroll(circuit, AER_GATES))
    return circuits


def _save_circuits(circuits: "list[QuantumCircuit]", path: Path) -> bool:
    """Return whether they were written. If not, the result must still be printed."""
    from qiskit import qpy

    from ..run.files import atomic_write

    try:
        with atomic_write(path) as file:
            qpy.dump(circuits, file)
    except OSError as error:
        note(f"error: cannot write {str(path)!r}: {error.strerror}")
        return False
    return True


def _in_flags(message: str) -> str:
    return re.sub(r"\((max\w+|total_shots)\)", lambda m: f"({_flag(m[1])})", message)


def _flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"
