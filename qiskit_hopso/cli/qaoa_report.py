"""What ``qaoa`` shows of a result: its JSON fields, its lines of text, and its pictures."""

from typing import TYPE_CHECKING, Any

from . import solving
from .output import counted

if TYPE_CHECKING:
    from ..problems.graphs import Graph
    from ..problems.hamiltonian import Hamiltonian
    from ..problems.programs.program import Program
    from ..quantum import QAOAResult

Fields = dict[str, Any]
Facts = list[tuple[str, str]]

_UNKNOWN = "not computed"


def _value(energy: float | None, sign: int = 1) -> float | None:
    """Round, so that two ways of summing the same weights do not differ in the last digit."""
    return None if energy is None else float(f"{sign * energy:.13g}") + 0.0


def cut_fields(graph: "Graph", result: "QAOAResult") -> Fields:
    """Return the JSON fields of a graph's result."""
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


def value_fields(problem: "Hamiltonian | Program", result: "QAOAResult", sign: int) -> Fields:
    """Return those of any other cost, whose energies are `sign` times its values."""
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


def cut_facts(fields: Fields, conditions: str) -> tuple[str, Facts]:
    """Return a graph's size in words, and the lines of its result."""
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


def value_facts(fields: Fields, conditions: str) -> tuple[str, Facts]:
    """Return the same for any other cost."""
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


def plot_samples(result: "QAOAResult", name: str, fields: Fields, path: str) -> None:
    """Save a picture of the samples beside the controls."""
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


def plot_answer(
    problem: "Graph | Hamiltonian | Program", name: str, fields: Fields, path: str
) -> None:
    """Save a picture of the cut or the assignment."""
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
