"""``qiskit-hopso qaoa``: a graph's maximum cut, or the best assignment of another cost."""

import argparse
import os
from functools import partial
from typing import TYPE_CHECKING, Any

from ..run.errors import InputError
from . import flags, solving
from .output import FAILED, counted, note, print_facts, print_json

if TYPE_CHECKING:
    from ..problems.graphs import Graph
    from ..problems.hamiltonian import Hamiltonian
    from ..problems.programs.program import Program
    from ..quantum import QAOAResult

Fields = dict[str, Any]
Facts = list[tuple[str, str]]

_UNKNOWN = "not computed"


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
        fields = _cut_fields(problem, result)
        size, facts = _cut_facts(fields, conditions)
    else:
        fields = _value_fields(problem, result, sign)
        size, facts = _value_facts(fields, conditions)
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
            for label, angles in zip(
                ("betas", "gammas"), result.parameters.reshape(2, -1), strict=True
            ):
                facts.append((label, ", ".join(f"{angle:.6g}" for angle in angles)))
        print_facts([*head, ("optimizer", report.optimizer), *facts, *report.cost_facts()])

    # Without samples there is no cut or assignment to draw.
    for path in filter(
        None, (arguments.plot_samples, None if result.num_samples else arguments.plot)
    ):
        _plot_samples(result, name, fields, path)
    if not result.num_samples:
        return report.status
    if result.assignment is None:
        note("error: no sample met the constraints: try more --samples, --depth or --penalty")
        return report.status or FAILED
    if arguments.plot:
        _plot(problem, name, fields, arguments.plot)
    return report.status


def _check_graph(graph: "Graph", name: str) -> None:
    if not any(weight and a != b for a, b, weight in graph.weighted_edge_list()):
        raise InputError(f"{name} has no edge of any weight between two nodes, so nothing to cut")


def _value(energy: float | None, sign: int = 1) -> float | None:
    """Round, so that two ways of summing the same weights do not differ in the last digit."""
    return None if energy is None else float(f"{sign * energy:.13g}") + 0.0


def _cut_fields(graph: "Graph", result: "QAOAResult") -> Fields:
    max_cut = _value(result.exact_energy, -1)
    return {
        "num_nodes": graph.num_nodes(),
        "num_edges": graph.num_edges(),
        "start_cut": _value(result.start_energy, -1),
        "expected_cut": _value(result.energy, -1),
        "expected_cut_stderr": result.energy_stderr,
        "noise_free_expected_cut": _value(result.noise_free_energy, -1),
        "best_cut": _value(result.best_value, -1) if result.assignment else None,
        "best_cut_share": result.best_share,
        "max_cut": max_cut,
        "approximation_ratio": -result.energy / max_cut if max_cut else None,
        "partition": _partition(graph, result.assignment),
        **_control_fields(result, -1),
        "polished_partition": _partition(graph, result.polished_assignment),
    }


def _partition(graph: "Graph", assignment: dict[str, int] | None) -> list[list[str]] | None:
    """A cut and its mirror image are the same. The first node is always on the first side."""
    if assignment is None:
        return None
    sides = list(zip(map(str, graph.nodes()), assignment.values(), strict=True))
    return [
        [node for node, side in sides if (side == sides[0][1]) == first] for first in (True, False)
    ]


def _control_fields(result: "QAOAResult", sign: int) -> Fields:
    """Return what the samples are judged by. None of these values is the circuit's."""
    names = ("random", "random_best", "polished", "random_polished", "classical")
    values = {f"{name}_value": _value(getattr(result, f"{name}_value"), sign) for name in names}
    mean = result.sample_values.mean() if result.sample_values.size else None
    return {
        "num_samples": result.num_samples,
        "significance": result.significance,
        "mean_sample_value": _value(mean, sign),
        **values,
    }


def _value_fields(problem: "Hamiltonian | Program", result: "QAOAResult", sign: int) -> Fields:
    constraints = getattr(problem, "constraints", None)
    return {
        "sense": "minimize" if sign > 0 else "maximize",
        "num_variables": len(getattr(problem, "names", result.circuit.qubits)),
        "num_constraints": len(constraints.rows) if constraints else 0,
        "num_qubits": result.circuit.num_qubits,
        "start_value": _value(result.start_energy, sign),
        "expected_value": _value(result.expected_value),
        "expected_value_stderr": result.energy_stderr,
        "noise_free_expected_value": _value(result.noise_free_energy, sign),
        "best_value": _value(result.best_value) if result.assignment else None,
        "best_value_share": result.best_share,
        "optimal_value": _value(result.optimal_value),
        "feasible_share": result.feasible_share,
        "assignment": result.assignment,
        "ambiguous_constant": getattr(problem, "ambiguous_constant", None),
        "encoding": result.encoding,
        **_control_fields(result, 1),
        "polished_assignment": result.polished_assignment,
    }


def _cut_facts(fields: Fields, conditions: str) -> tuple[str, Facts]:
    facts = _shared_facts(fields, "cut", conditions)
    known = fields["max_cut"] is not None
    facts.append(("maximum cut", f"{fields['max_cut']:.10g}" if known else _UNKNOWN))
    if fields["approximation_ratio"] is not None:
        facts.append(("ratio", f"{fields['approximation_ratio']:.4f}, expected over maximum"))
    if fields["partition"]:
        sides = (", ".join(side) or "(none)" for side in fields["partition"])
        facts += zip(("one side", "other side"), sides, strict=True)
    size = f"{counted(fields['num_nodes'], 'node')}, {counted(fields['num_edges'], 'edge')}"
    return size, facts + _control_facts(fields)


def _value_facts(fields: Fields, conditions: str) -> tuple[str, Facts]:
    size = f"{fields['sense']} over {counted(fields['num_variables'], 'variable')}"
    facts = _shared_facts(fields, "value", conditions)
    if fields["num_constraints"]:
        size += f" under {counted(fields['num_constraints'], 'constraint')}"
        facts[0] = (facts[0][0], f"{facts[0][1]}, with any penalties")
    if fields["num_constraints"] and fields["num_samples"]:
        mean = "" if (value := fields["mean_sample_value"]) is None else f", {value:.6g} on average"
        facts.append(
            ("feasible", f"{100 * fields['feasible_share']:.3g}% of the final samples{mean}")
        )
    known = fields["optimal_value"] is not None
    facts.append(("optimum", f"{fields['optimal_value']:.10g}" if known else _UNKNOWN))
    if (constant := fields["ambiguous_constant"]) and fields["assignment"]:
        total = f"{fields['best_value'] + constant:.10g}"
        facts.append(("with the constant", f"{total} at best, unless the terms hold {constant:g}"))
    if assignment := fields["assignment"]:
        facts.append(("assignment", ", ".join(f"{k}={v}" for k, v in assignment.items())))
    return f"{size}, on {counted(fields['num_qubits'], 'qubit')}", facts + _control_facts(fields)


def _shared_facts(fields: Fields, what: str, conditions: str) -> Facts:
    mean = solving.with_stderr(fields[f"expected_{what}"], fields[f"expected_{what}_stderr"], 6)
    facts = [(f"expected {what}", f"{mean}, measured with {conditions}" if conditions else mean)]
    if conditions and (noise_free := fields[f"noise_free_expected_{what}"]) is not None:
        facts.append((f"noise-free {what}", f"{noise_free:.6g}, expected at the same parameters"))
    if (start := fields[f"start_{what}"]) is not None:
        facts.append(("at the start", f"{start:.6g}, expected without noise"))
    if (best := fields[f"best_{what}"]) is not None:
        share = f"{100 * fields[f'best_{what}_share']:.3g}%"
        facts.append((f"best {what}", f"{best:.10g}, in {share} of the final samples"))
    if not fields["num_samples"]:
        facts.append((f"best {what}", "none: there are no samples"))
    return facts


def _control_facts(fields: Fields) -> Facts:
    among = " among the feasible" if fields.get("num_constraints") else ""
    lines = {
        "polished": {"polished": "from the best samples, after classical greedy flips"},
        "random bits": {
            "random": f"on average{among}",
            "random_best": "at best",
            "random_polished": "after greedy flips",
        },
        "classical": {"classical": "by quick heuristics, without the circuit"},
    }
    facts = []
    for label, parts in lines.items():
        texts = [
            f"{value:.{6 if name == 'random' else 10}g} {text}"
            for name, text in parts.items()
            if (value := fields[f"{name}_value"]) is not None
        ]
        facts.append((label, ", ".join(texts) or "nothing feasible"))
    return facts if fields["num_samples"] else facts[1:]


def _plot_samples(result: "QAOAResult", name: str, fields: Fields, path: str) -> None:
    from ..plots import save_figure
    from ..plots.samples import samples_figure

    what, sign = ("cut", -1) if "best_cut" in fields else ("value", 1)
    marks = {
        "best sample": fields[f"best_{what}"],
        "best samples, polished": fields["polished_value"],
        "random bits, polished": fields["random_polished_value"],
        "classical heuristic": fields["classical_value"],
    }
    title = f"{name}: {counted(result.num_samples, 'sample')} at depth {result.depth}"
    if len(result.sample_values) < result.num_samples:
        title += f", {len(result.sample_values):,} feasible"
    values = sign * result.sample_values, sign * result.random_values
    save_figure(samples_figure(*values, marks, title, what), path)


def _plot(problem: "Graph | Hamiltonian | Program", name: str, fields: Fields, path: str) -> None:
    from ..plots import save_figure
    from ..plots.assignment import assignment_figure
    from ..plots.cut import cut_figure
    from ..problems.graphs import Graph

    if isinstance(problem, Graph):
        known = "" if fields["max_cut"] is None else f" (maximum {fields['max_cut']:.6g})"
        sides = [str(node) in fields["partition"][1] for node in problem.nodes()]
        figure = cut_figure(problem, sides, f"{name}: cut {fields['best_cut']:.6g}{known}")
    else:
        optimum = fields["optimal_value"]
        known = "" if optimum is None else f" (optimum {optimum:.6g})"
        title = f"{name}: value {fields['best_value']:.6g}{known}"
        figure = assignment_figure(fields["assignment"], title)
    save_figure(figure, path)
