"""QAOA's result: its samples, judged against random bits and a classical heuristic."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..problems.costs import Cost
from ..problems.heuristics import classical_states, polish, random_bits
from ..run.arrays import Floats, Mask
from .result import SolverResult

# Two sums of the same numbers differ by less than this share of the largest value.
_ROUNDING = 1e-13
# Fair coins get so many standard errors below the mean of random bits once in 700 runs.
SIGNIFICANT = 3.0
# The fewest random states that are drawn, for their mean and their spread
_LEAST_DRAWS = 1024


@dataclass(frozen=True)
class QAOAResult(SolverResult):
    """A `SolverResult` whose `energy` is the mean cost, also after minimizing a CVaR.

    The energies are those of the operator that was minimized, with any penalties. The values are
    those of the problem's own objective, so the best of a problem to maximize is its largest. A
    value that does not exist, as without a feasible sample, is None.

    Attributes:
        depth: The layers of `circuit`. With growth, that of the best depth tried.
        best_bits: The best feasible state sampled, or None without samples. Entry i is qubit i.
        best_value: Its value, or NaN if no sample was feasible.
        best_share: The share of the samples that were feasible and had this value.
        assignment: That state as the variables' values, or None if no sample was feasible.
        feasible_share: The share of the samples that met all constraints.
        optimal_value: The best feasible value of all, or None if the problem is too large.
        expected_value: `energy` in the objective's sign.
        train: Where the angles were trained: ``simulator`` if on exact values, else ``device``.
        encoding: That of the inequalities that needed one: ``unbalanced`` or ``slack``.
        num_samples: The final samples. If it is 0, `message` says why.
        sample_values, random_values: The value of each feasible sample, and of each feasible one
            among as many random states.
        random_value: The mean value of a feasible random state.
        random_best_value: The best of the `random_values`.
        significance: How many standard errors the samples' mean energy is below that of random
            bits. Under 3, the samples have not been shown to be better.
        polished_value, polished_assignment: The best samples after classical greedy flips.
        random_polished_value: The best random states after the same.
        classical_value: The best that quick classical heuristics find without the samples.
    """

    depth: int
    best_bits: Mask | None
    best_value: float
    best_share: float
    _: KW_ONLY
    assignment: dict[str, int] | None = None
    feasible_share: float = 1.0
    optimal_value: float | None = None
    expected_value: float | None = None
    train: str = "device"
    encoding: str | None = None
    num_samples: int = 0
    sample_values: Floats = field(default_factory=lambda: np.zeros(0), repr=False)
    random_values: Floats = field(default_factory=lambda: np.zeros(0), repr=False)
    random_value: float | None = None
    random_best_value: float | None = None
    significance: float | None = None
    polished_value: float | None = None
    polished_assignment: dict[str, int] | None = field(default=None, repr=False)
    random_polished_value: float | None = None
    classical_value: float | None = None


class _Best(NamedTuple):
    """The best feasible row of some bits, and the values of all feasible ones."""

    values: Floats
    row: int = 0
    value: float | None = None
    assignment: dict[str, int] | None = None


def judge_samples(cost: Cost, bits: Mask, rng: np.random.Generator) -> dict[str, Any]:
    """Return the fields of a `QAOAResult` that tell of the samples, of which there may be none."""
    draws = random_bits(cost, max(len(bits), _LEAST_DRAWS), rng)
    guesses = draws[: len(bits) or None]
    random, polished_guesses = _best(cost, guesses), polish(cost, guesses)
    classical = np.vstack([polish(cost, classical_states(cost, rng)), polished_guesses])
    if cost.constraints is None:
        mean: float | None = cost.sign * cost.objective.constant
    else:
        mean = float(values.mean()) if (values := _best(cost, draws).values).size else None
    states = np.unique(bits, axis=0)
    best, values = _best(cost, states), _best(cost, bits).values
    polished = _best(cost, polish(cost, states))
    value = math.nan if best.value is None else best.value
    ties = abs(values - value) <= _ROUNDING * abs(values).max(initial=0)
    return {
        "num_samples": len(bits),
        "best_bits": states[best.row] if len(bits) else None,
        "best_value": value,
        "best_share": float(ties.sum() / max(len(bits), 1)),
        "assignment": best.assignment,
        "feasible_share": len(values) / len(bits) if len(bits) else math.nan,
        "sample_values": values,
        "random_values": random.values,
        "random_value": mean,
        "random_best_value": random.value,
        "significance": _significance(cost, bits, draws) if len(bits) else None,
        "polished_value": polished.value,
        "polished_assignment": polished.assignment,
        "random_polished_value": _best(cost, polished_guesses).value,
        "classical_value": _best(cost, classical).value,
    }


def _best(cost: Cost, bits: Mask) -> _Best:
    """Judge by the objective and the constraints themselves, not by penalties."""
    points, values, feasible = cost.read(bits)
    if not feasible.any():
        return _Best(values[feasible])
    row = int(np.where(feasible, cost.sign * values, np.inf).argmin())
    assignment = dict(zip(cost.names, map(int, points[row]), strict=True))
    return _Best(values[feasible], row, float(values[row]), assignment)


def _significance(cost: Cost, bits: Mask, draws: Mask) -> float:
    """Compare the mean energies, by the spread that both have if the samples are random too."""
    for qubits, weight in cost.choices:  # The operator has no penalty for breaking these.
        bits = bits[bits[:, qubits].sum(axis=1) == weight]
    if not len(bits):
        return 0.0
    ours, random = (
        (cost.energy.values(each) - cost.energy.constant) / cost.scale for each in (bits, draws)
    )
    error = random.std() * math.sqrt(1 / len(ours) + 1 / len(random))
    return float((random.mean() - ours.mean()) / error) if error > 1e-9 else 0.0
