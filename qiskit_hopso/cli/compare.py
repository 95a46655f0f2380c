"""``qiskit-hopso compare``: optimizers side by side on one problem."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..run.errors import InputError
from . import flags, molecule_flags
from .bench_runs import add_run_flags, report, run_plans
from .qaoa import add_cost_flags

if TYPE_CHECKING:
    from ..benchmark.subjects import Subject

_QAOA_FLAGS = {
    "--depth": "depth",
    "--as": "kind",
    "--penalty": "penalty",
    "--mixer": "mixer",
    "--encoding": "encoding",
}


def add_parser(subparsers: flags.Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "compare",
        help="compare optimizers on a molecule, a Hamiltonian, a graph or a QUBO",
        description="Run optimizers on one problem with the same budget, starts and seeds "
        "(by default 5 runs of 2,000 evaluations), and judge each run by the noise-free energy "
        "at the point that it returns. Graphs, QUBOs and LP files are for QAOA.",
    )
    parser.add_argument(
        "problem", metavar="NAME_OR_FILE", help="such as h2, lih, ising_6, cubic_8, or a file"
    )
    problem = parser.add_argument_group("problem")
    flags.add_ansatz(problem)
    problem.add_argument(
        "--depth",
        type=flags.whole(),
        metavar="N",
        help="QAOA's layers (default: 3). With this, a diagonal Hamiltonian is for QAOA too",
    )
    add_cost_flags(problem)
    problem.add_argument(
        "--random-start",
        action="store_true",
        help="start each seed at its own random angles, not at Hartree-Fock or QAOA's linear ramp",
    )
    flags.add_simulation(problem)
    problem.add_argument(
        "--no-gradient", action="store_true", help="give no optimizer the simulator's gradient"
    )
    molecule_flags.add(parser)
    limits = parser.add_argument_group("limits of each run, beside --maxfev")
    limits.add_argument("--max-jobs", type=flags.whole(), metavar="N", help="jobs")
    limits.add_argument(
        "--total-shots",
        type=flags.whole(),
        metavar="N",
        help="shots; peers spread them evenly over the evaluations that do best in the pilot",
    )
    add_run_flags(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Compare the optimizers and report."""
    from ..benchmark import comparison

    files = ("problem", "ansatz", "save", "csv", "plot")
    flags.check_distinct(**{name: getattr(arguments, name) for name in files})
    subject = _subject(arguments)
    problem = comparison.circuit_problem(
        replace(subject, x0=None) if arguments.random_start else subject,
        arguments.maxfev or comparison.DEFAULT_MAXFEV,
        flags.simulation_options(arguments),
        max_jobs=arguments.max_jobs,
        total_shots=arguments.total_shots,
        gradient=False if arguments.no_gradient else None,
    )
    plan = comparison.comparison_plan(
        problem,
        arguments.optimizers,
        arguments.runs or comparison.DEFAULT_RUNS,
        arguments.seed,
        comparison.DEFAULT_PILOT_RUNS if arguments.pilot_runs is None else arguments.pilot_runs,
        arguments.save,
    )
    report(run_plans(arguments, plan)[0], arguments)


def _subject(arguments: argparse.Namespace) -> "Subject":
    from ..benchmark.store import load_results
    from ..benchmark.subjects import qaoa_subject, vqe_subject
    from ..circuits.ansatz.qaoa import Layers
    from ..problems.hamiltonian import Hamiltonian
    from ..problems.observables import is_diagonal
    from ..readers.loaders import is_molecule, load_cost, load_problem
    from ..solvers.qaoa import DEFAULT_DEPTH

    source, molecule = arguments.problem, molecule_flags.options(arguments)
    qaoa_flags = [
        flag for flag, name in _QAOA_FLAGS.items() if getattr(arguments, name) is not None
    ]
    if arguments.kind is not None and not any(molecule.values()):
        loaded = load_cost(source, arguments.kind)
    else:
        loaded = load_problem(source, **molecule)
    if isinstance(loaded, Hamiltonian):
        if not qaoa_flags:
            in_hartree = is_molecule(source)
            return vqe_subject(loaded, arguments.ansatz, arguments.reps, in_hartree=in_hartree)
        if not is_diagonal(loaded.operator):
            raise InputError(
                f"{qaoa_flags[0]} is for a graph or another diagonal cost, "
                f"and {source!r} is a Hamiltonian with X or Y terms"
            )
    if arguments.ansatz is not None or arguments.reps is not None:
        raise InputError(
            f"{source!r} is a graph or another cost for QAOA: use --depth, not --ansatz or --reps"
        )
    name, encoding = Path(source).stem, arguments.encoding
    new_layers = partial(Layers, loaded, mixer=arguments.mixer, penalty=arguments.penalty)
    layers = new_layers(encoding=encoding)
    if encoding is None and arguments.save and Path(arguments.save).exists():
        # Saved runs keep their encoding.
        saved = load_results(arguments.save).problems.get(name, {})
        if saved.get("qubits", 0) > layers.cost.operator.num_qubits:
            layers = new_layers(encoding="slack")
    return qaoa_subject(name, layers, arguments.depth or DEFAULT_DEPTH)
