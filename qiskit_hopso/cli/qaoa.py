"""``qiskit-hopso qaoa``: a graph's maximum cut, or the best assignment of another cost."""

import argparse
import os
from functools import partial
from typing import TYPE_CHECKING

from ..run.errors import InputError
from . import flags, solving
from .output import FAILED, note, print_facts, print_json
from .qaoa_report import cut_facts, cut_fields, plot_answer, plot_samples, value_facts, value_fields

if TYPE_CHECKING:
    from ..problems.graphs import Graph


def add_parser(subparsers: flags.Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "qaoa",
        help="solve a MaxCut, Ising, QUBO or LP problem",
        description="Find a weighted graph's maximum cut with QAOA, or the best assignment of an "
        "Ising model, a QUBO, an LP file or a sum of Z terms.",
        epilog="Example: qiskit-hopso qaoa cubic_12 --depth 4 --grow --plot cut.png",
    )
    parser.add_argument(
        "problem", metavar="NAME_OR_FILE", help="a file, or ring_N, cubic_N or complete_N"
    )
    add_cost_flags(parser.add_argument_group("problem"))
    circuit = parser.add_argument_group("circuit")
    circuit.add_argument("--depth", type=flags.whole(), metavar="N", help="layers (default: 3)")
    circuit.add_argument(
        "--grow",
        action="store_true",
        default=None,
        help="optimize depth 1, 2, ... in turn, each near the optimum before it",
    )
    circuit.add_argument(
        "--train",
        choices=("simulator", "device"),
        help="simulator: train on exact values, depth by depth, and leave the device one job, the "
        "samples; device: train with the shots, noise or backend (default: simulator above 28 "
        "qubits)",
    )
    circuit.add_argument(
        "--cvar",
        type=flags.positive,
        metavar="SHARE",
        help="optimize the mean of only this best share of the outcomes, such as 0.25",
    )
    circuit.add_argument(
        "--samples",
        type=flags.whole(),
        metavar="N",
        help="shots from which the answer is picked at the end (default: 1024), or a tenth of "
        "--total-shots if that is fewer",
    )
    solving.add_flags(parser, "a picture of the cut or the assignment")
    parser.add_argument(
        "--plot-samples",
        type=flags.plot_path,
        metavar="FILE",
        help="save a picture of the samples beside random bits and a classical heuristic",
    )
    parser.set_defaults(run=run)


def add_cost_flags(group: "argparse._ActionsContainer") -> None:
    """Add the flags that turn a file into a cost and a mixer."""
    group.add_argument(
        "--as",
        dest="kind",
        choices=("graph", "ising", "qubo", "symmetric-qubo"),
        help="what a file of pairs and weights holds, if it does not say (default: graph); an "
        "Ising model is the sum of J s s and h s over spins of +1 and -1; in a symmetric QUBO, "
        "each entry off the diagonal counts twice",
    )
    group.add_argument(
        "--penalty",
        type=flags.positive,
        metavar="WEIGHT",
        help="the cost of missing a constraint (default: just above what a variable can gain)",
    )
    group.add_argument(
        "--mixer",
        choices=("x",),
        help="use penalties and the X mixer for 'choose k of n' too, in place of the XY mixer",
    )
    group.add_argument(
        "--encoding",
        choices=("unbalanced", "slack"),
        help="inequalities as unbalanced penalties on the variables' own qubits, or with slack "
        "qubits (default: unbalanced; slack for a tiny problem, mixed signs, or with --penalty)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Solve, print, and plot."""
    from ..problems.graphs import Graph
    from ..problems.programs.program import Program
    from ..quantum import QAOASolver
    from ..readers.loaders import load_cost

    problem = load_cost(arguments.problem, arguments.kind)
    name = os.path.basename(arguments.problem)
    if is_cut := isinstance(problem, Graph):
        _check_graph(problem, name)
        if arguments.target is not None:
            arguments.target *= -1  # A graph's cost is minus its cut.
    # The solver minimizes, so its energies are minus the values of a problem to maximize.
    sign = problem.sign if isinstance(problem, Program) else -1 if is_cut else 1
    label = "CVaR" if arguments.cvar else "cut" if is_cut else "value"
    names = ("depth", "grow", "train", "cvar", "samples", "penalty", "mixer", "encoding")
    options = {key: value for key in names if (value := getattr(arguments, key)) is not None}
    new_solver = partial(QAOASolver, problem, **options)
    files = {"--plot-samples": arguments.plot_samples}
    report = solving.solve(
        arguments, new_solver, lambda energy: f"{label} {sign * energy:.6g}", files
    )
    if isinstance(report, int):
        return report

    result, conditions = report.result, solving.conditions(arguments)
    is_noisy = result.num_samples and (arguments.backend or arguments.noise)
    if was_spared := conditions and result.train == "simulator" and not is_noisy:
        conditions = ""
    if isinstance(problem, Graph):
        fields = cut_fields(problem, result)
        size, facts = cut_facts(fields, conditions)
    else:
        fields = value_fields(problem, result, sign)
        size, facts = value_facts(fields, conditions)
    if was_spared:
        facts[0] = (facts[0][0], f"{facts[0][1]}, exact: without shots or noise")
    if arguments.json:
        about = {
            "problem": name,
            "depth": result.depth,
            "cvar": arguments.cvar,
            "train": result.train,
        }
        print_json(about | fields | report.fields(arguments))
    else:
        mixer = ", XY mixer" if "xx_plus_yy" in result.circuit.count_ops() else ""
        objective = "" if arguments.cvar is None else f", CVaR of the best {arguments.cvar:g}"
        circuit = f"QAOA of depth {result.depth}{mixer}{objective}"
        head = [("problem", f"{name}: {size}"), ("circuit", circuit)]
        if not result.num_samples:
            rows = result.parameters.reshape(2, -1)
            halves = (", ".join(f"{angle:.6g}" for angle in row) for row in rows)
            facts += zip(("betas", "gammas"), halves, strict=True)
        print_facts([*head, ("optimizer", report.optimizer), *facts, *report.cost_facts()])

    if arguments.plot_samples:
        plot_samples(result, name, fields, arguments.plot_samples)
    if not result.num_samples:
        if arguments.plot:  # There is no cut or assignment to draw.
            plot_samples(result, name, fields, arguments.plot)
        return report.status
    if result.assignment is None:
        note("error: no sample met the constraints: try more --samples, --depth or --penalty")
        return report.status or FAILED
    if arguments.plot:
        plot_answer(problem, name, fields, arguments.plot)
    return report.status


def _check_graph(graph: "Graph", name: str) -> None:
    if not any(weight and a != b for a, b, weight in graph.weighted_edge_list()):
        raise InputError(f"{name} has no edge of any weight between two nodes, so nothing to cut")
