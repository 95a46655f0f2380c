"""From a `Program` to a QUBO: integers become bits, and constraints become penalties."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...run.arrays import Floats
from ...run.errors import InputError
from .feasibility import SLACK, Constraints, infeasible
from .program import MAX_VARIABLES, Objective, Program, assignments, count_assignments
from .unbalanced import unbalanced_squares

ENCODINGS = ("unbalanced", "slack")

# The largest coefficient of a constraint in whole numbers. Its slack takes 20 qubits already.
_FINEST = 10**6
# A constraint with more digits is rounded to at most this size: 8 qubits of slack, or a few more.
_ROUNDED = 256
_MOST_COMPARED = 2**16
_MARGIN = 1.1
# The usual 1,024 samples find any state of so many qubits, even by guessing.
_FEW_QUBITS = 8


class Choice(NamedTuple):
    """Exactly `weight` of these qubits are 1."""

    qubits: list[int]
    weight: int


class Encoding(NamedTuple):
    """A program as a QUBO to minimize.

    Attributes:
        steps: ``bits @ steps`` is how many steps each variable is above its lower bound.
        choices: The constraints that got no penalty, which the circuit must keep.
        penalty: The cost of missing any other constraint by one, or None if there is no other.
        inequalities: Which of the `ENCODINGS` they have, or None if none needs one.
        objective: The QUBO without its penalties.
    """

    qubo: Program
    steps: Floats
    choices: list[Choice]
    penalty: float | None
    inequalities: str | None
    objective: Objective


class _Row(NamedTuple):
    """``low <= coefficients @ steps <= high`` for the free variables' steps, in whole numbers."""

    coefficients: Floats
    low: int
    high: int


class _Square(NamedTuple):
    """The penalty ``weight * (coefficients @ steps - centre) ** 2``."""

    coefficients: Floats
    weight: float
    centre: float


def encode(
    program: Program,
    penalty: float | None,
    *,
    keep_choices: bool,
    inequalities: str | None = "slack",
) -> Encoding:
    """Return the QUBO. With `keep_choices`, disjoint "choose k of n" constraints are left out.

    Args:
        inequalities: One of the `ENCODINGS`, or None for the one that suits the program.
    """
    free = np.flatnonzero(program.spans)
    spans, unit = np.array(program.spans)[free], program.step * np.eye(len(program.names))[free]
    quadratic = program.sign * unit @ program.quadratic @ unit.T
    slope = program.linear + (program.quadratic + program.quadratic.T) @ program.lower
    linear = program.sign * unit @ slope
    constant = program.sign * float(program.values(program.lower[None])[0])
    rows = list(_whole_rows(program, unit, spans))
    program.check_feasible()

    chosen: list[_Row] = []
    penalized: list[_Row] = []
    available = (spans == 1) & keep_choices
    # The widest first: it rules out the most assignments.
    for row in sorted(rows, key=lambda row: -np.count_nonzero(row.coefficients)):
        members = row.coefficients != 0
        is_count = row.low == row.high and (row.coefficients[members] == 1).all()
        # With none or all of the members chosen, a mixer would have nothing to exchange.
        if is_count and 0 < row.low < members.sum() and available[members].all():
            available &= ~members
            chosen.append(row)
        else:
            penalized.append(row)

    loose = [row.low < row.high and _without_slack(row, spans) is None for row in penalized]
    squares: list[_Square] = []
    inequalities = inequalities or _suitable_encoding(list(compress(penalized, loose)), spans)
    if inequalities == "unbalanced" and any(loose):
        given = Constraints([], *map(np.array, zip(*penalized, *chosen, strict=True)))
        found = zip(penalized, unbalanced_squares(quadratic, linear, spans, given), strict=False)
        squares = [_Square(row.coefficients, *square) for row, square in compress(found, loose)]
        penalized = [row for row, is_loose in zip(penalized, loose, strict=True) if not is_loose]
        if penalty is not None and not penalized:
            raise InputError("unbalanced penalties set their own weights, so a penalty has no use")
    if penalty is None:
        penalty = _default_penalty(quadratic, linear, spans)
    binary, steps = _penalized((quadratic, linear, constant), spans, penalized, penalty, squares)
    choices = [Choice(np.flatnonzero(steps @ row.coefficients).tolist(), row.low) for row in chosen]
    return Encoding(
        binary,
        steps @ unit / program.step,
        choices,
        penalty if penalized else None,
        inequalities if any(loose) else None,
        (steps @ quadratic @ steps.T, steps @ linear, constant),
    )


def _suitable_encoding(rows: list[_Row], spans: Floats) -> str:
    """Choose unbalanced penalties, except where their lowest state too often hides the optimum.

    That is so on a few qubits, where QAOA reaches that state, and with coefficients of both signs,
    as in ``x + y + z <= 3 w``, whose relaxation is far from the optimum.
    """
    qubits = sum(len(_digits(int(span))) for span in [*spans, *(r.high - r.low for r in rows)])
    mixes_signs = any(row.coefficients.min() < 0 < row.coefficients.max() for row in rows)
    return "slack" if qubits <= _FEW_QUBITS or mixes_signs else "unbalanced"


def _whole_rows(program: Program, unit: Floats, spans: Floats) -> Iterator[_Row]:
    """Yield the constraints that can be broken."""
    if (given := program.constraints) is None:
        return
    at_lower = given.rows @ program.lower
    sides = np.column_stack([given.lower - at_lower, given.upper - at_lower])
    for name, row, side in zip(given.names, given.rows @ unit.T, sides, strict=True):
        if (factor := _whole_factor(row)) is None:
            row, side = _rounded(row, side, spans)
        else:
            row, side = np.round(factor * row), np.sort(factor * side)
        slack = SLACK * max(1, abs(row).max())
        least, most = _extremes(row, spans)
        low, high = max(np.ceil(side[0] - slack), least), min(np.floor(side[1] + slack), most)
        if low > high:
            raise infeasible(name)
        if (low, high) != (least, most):
            yield _Row(row, int(low), int(high))


def _extremes(row: Floats, spans: Floats) -> Floats:
    """Return the least and the most that ``row @ steps`` can be."""
    return np.array([np.minimum(row, 0) @ spans, np.maximum(row, 0) @ spans])


def _whole_factor(row: Floats) -> float | None:
    """Return the smallest factor that makes the coefficients whole, and the largest positive."""
    largest = row[abs(row).argmax()]
    if not largest:
        return 1.0
    ratios = np.unique(row / largest)
    size = math.lcm(*(Fraction(ratio).limit_denominator(_FINEST).denominator for ratio in ratios))
    if size > _FINEST or abs(size * ratios - np.round(size * ratios)).max() > SLACK:
        return None
    return float(size / largest)


def _rounded(row: Floats, side: Floats, spans: Floats) -> tuple[Floats, Floats]:
    """Return small whole coefficients, and sides, that admit all that this constraint does.

    Where the assignments can be listed, these are the smallest that admit the fewest others,
    often none. Any others escape the penalty, but samples are judged by the true constraint.
    """
    largest, members = row[abs(row).argmax()], row != 0
    row, side = row / largest, np.sort(side / largest) + np.array([-SLACK, SLACK])
    if count_assignments(spans[members].tolist()) > _MOST_COMPARED:
        whole = np.round(_ROUNDED * row)
        return whole, _ROUNDED * side + _extremes(whole - _ROUNDED * row, spans)
    points = np.concatenate(list(assignments(spans[members].tolist()))).astype(float)
    sums = points @ row[members]
    inside, options = (sums >= side[0]) & (sums <= side[1]), []
    for size in range(1, _ROUNDED + 1):
        sums = points @ np.round(size * row[members])
        reach = sums[inside].min(initial=np.inf), sums[inside].max(initial=-np.inf)
        options.append((np.count_nonzero((sums >= reach[0]) & (sums <= reach[1])), size, reach))
    _, size, reach = min(options)
    return np.round(size * row), np.array(reach)


def _default_penalty(quadratic: Floats, linear: Floats, spans: Floats) -> float:
    """Return a little more than the most that one step of one variable can gain.

    A penalty above the objective's whole range would be safe, but would drown the objective.
    Samples are judged by the constraints themselves, so a weak one gives no wrong answer.
    """
    squares = np.diag(quadratic)
    pairs = abs(quadratic + quadratic.T - 2 * np.diag(squares))
    gains = np.maximum(abs(linear + squares), abs(linear + squares * (2 * spans - 1)))
    return _MARGIN * float((gains + pairs @ spans).max()) or 1.0


def _penalized(
    objective: Objective, spans: Floats, rows: list[_Row], penalty: float, squares: list[_Square]
) -> tuple[Program, Floats]:
    """Return the QUBO with ``penalty * (row @ steps + slack - side) ** 2`` for each row.

    The `squares` are added too. The sums keep their order: a checkpoint knows its operator by the
    last bit of each coefficient.
    """
    quadratic, linear, constant = objective
    if rows or spans.max() > 1:
        quadratic = _upper(quadratic)
    squared = []
    for row in rows:
        if (terms := _without_slack(row, spans)) is None:
            squared.append(row)
        else:
            quadratic, linear = quadratic + penalty * terms[0], linear + penalty * terms[1]
            constant += penalty * terms[2]

    digits = [_digits(int(span)) for span in [*spans, *(row.high - row.low for row in squared)]]
    if (size := sum(map(len, digits))) > MAX_VARIABLES:
        raise InputError(
            f"the integers and the inequalities take {size:,} qubits: the limit is {MAX_VARIABLES}"
        )
    owners = np.repeat(np.arange(len(digits)), list(map(len, digits)))
    weights = np.concatenate(digits)
    steps = (owners[:, None] == np.arange(len(spans))) * weights[:, None]
    # Each product has one term, so none of them rounds differently on another processor.
    quadratic, linear = steps @ quadratic @ steps.T, steps @ linear
    if rows or spans.max() > 1:
        quadratic = _upper(quadratic)
    on_bits = [square._replace(coefficients=steps @ square.coefficients) for square in squares]
    for slack, (coefficients, low, high) in enumerate(squared, start=len(spans)):
        sign, side = (1, high) if low == _extremes(coefficients, spans)[0] else (-1, low)
        bits = steps @ coefficients + sign * weights * (owners == slack)
        on_bits.append(_Square(bits, penalty, side))
    for bits, weight, centre in on_bits:
        constant += weight * centre**2
        linear = linear + weight * -2 * bits * centre
        quadratic = quadratic + np.outer(weight * bits, bits)
    zeros = np.zeros(size)
    return Program([""] * size, quadratic, linear, constant, zeros, zeros + 1), steps


def _without_slack(row: _Row, spans: Floats) -> Objective | None:
    """Return the penalty, if the inequality is one of those on bits that need no slack."""
    ones, count = row.coefficients, int(np.count_nonzero(row.coefficients))
    if count < 2 or row.high != row.low + 1 or (abs(ones) * spans != (ones != 0)).any():
        return None
    pairs = np.triu(np.outer(ones, ones), 1)
    if ones.sum() == count and row.high == count:  # All but at most one: the pairs of zeros.
        return pairs, (1 - count) * ones, count * (count - 1) // 2
    if ones.sum() == count and row.low == 0:  # At most one: the pairs of ones.
        return pairs, 0 * ones, 0
    if ones.sum() == 0 and count == 2:  # x <= y: x - x y.
        return pairs, 1.0 * (ones == (1 if row.high == 0 else -1)), 0
    return None


def _digits(span: int) -> Floats:
    """Return the fewest weights of bits whose sums are all numbers from 0 to `span`."""
    powers = [2**power for power in range(span.bit_length() - 1)]
    return np.array([*powers, span - sum(powers)] if span else [], dtype=float)


def _upper(matrix: Floats) -> Floats:
    """Return the upper triangular matrix of the same quadratic form."""
    return np.triu(matrix) + np.tril(matrix, -1).T
