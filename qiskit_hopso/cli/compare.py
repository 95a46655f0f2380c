"""``qiskit-hopso compare``: optimizers side by side on one problem."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import InputError
from . import flags
from .bench_runs import add_run_flags, report, run_plans

if TYPE_CHECKING:
    from ..benchmark.variational import CircuitProblem


def add_parser(subparsers: flags.Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "compare",
        help="compare optimizers on a Hamiltonian or a graph",
        description="Run optimizers on one problem with the same budget, starts and seeds "
        "(by default 5 runs of 2,000 evaluations), and judge each run by the noise-free energy "
        "at the point that it returns. A graph is a MaxCut problem for QAOA.",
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
        help="QAOA layers for a graph (default: 3)",
    )
    problem.add_argument(
        "--random-start",
        action="store_true",
        help="start each seed at its own random angles, not at Hartree-Fock or QAOA's linear ramp",
    )
    flags.add_simulation(problem)
    problem.add_argument(
        "--no-gradient", action="store_true", help="give no optimizer the simulator's gradient"
    )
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
    from ..benchmark.comparison import DEFAULT_PILOT_RUNS, DEFAULT_RUNS, comparison_plan

    files = ("problem", "ansatz", "save", "csv", "plot")
    flags.check_distinct(**{name: getattr(arguments, name) for name in files})
    plan = comparison_plan(
        _problem(arguments),
        arguments.optimizers,
        arguments.runs or DEFAULT_RUNS,
        arguments.seed,
        DEFAULT_PILOT_RUNS if arguments.pilot_runs is None else arguments.pilot_runs,
    )
    report(run_plans(arguments, plan)[0], arguments)


def _problem(arguments: argparse.Namespace) -> "CircuitProblem":
    from ..benchmark.comparison import DEFAULT_MAXFEV, circuit_problem
    from ..problems.hamiltonian import Hamiltonian
    from ..quantum.ansatz import ansatz_name, build_ansatz
    from ..quantum.ansatz.qaoa import Layers, linear_ramp
    from ..quantum.loaders import is_molecule, load_problem
    from ..quantum.qaoa import DEFAULT_DEPTH

    loaded = load_problem(arguments.problem)
    if isinstance(loaded, Hamiltonian):
        if arguments.depth is not None:
            raise InputError(f"--depth is for a graph, and {arguments.problem!r} is a Hamiltonian")
        name, observable = loaded.name, loaded.operator
        circuit, start = build_ansatz(loaded, arguments.ansatz, reps=arguments.reps)
        has_start = loaded.hartree_fock_state or ansatz_name(loaded, arguments.ansatz) is None
    else:
        if arguments.ansatz is not None or arguments.reps is not None:
            raise InputError(
                f"{arguments.problem!r} is a graph: use --depth, not --ansatz or --reps"
            )
        layers = Layers(loaded)
        name, observable = Path(arguments.problem).stem, layers.cost.operator
        depth = arguments.depth or DEFAULT_DEPTH
        circuit = layers.circuit(depth)
        start, has_start = linear_ramp(depth), True
    unit = "Ha" if is_molecule(arguments.problem) else None
    x0 = start if has_start and not arguments.random_start else None
    maxfev, simulation = arguments.maxfev or DEFAULT_MAXFEV, flags.simulation_options(arguments)
    return circuit_problem(
        name,
        circuit,
        observable,
        x0,
        maxfev,
        simulation,
        max_jobs=arguments.max_jobs,
        total_shots=arguments.total_shots,
        gradient=not arguments.no_gradient,
        unit=unit,
    )
