"""A quadratic objective over bounded integers, under linear constraints. A QUBO is the simplest."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ...run.arrays import Floats, Mask
from ...run.errors import InputError
from .feasibility import SLACK, Constraints, find_point, implied_bounds, infeasible

MAX_VARIABLES = 500
MAX_CONSTRAINTS = 10_000
_MOST_ASSIGNMENTS = 2**24
_CHUNK = 2**13
_LARGEST = 2**53  # Beyond this, floats skip whole numbers.

Objective = tuple[Floats, Floats, float]  # The quadratic, linear and constant parts.


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize or maximize ``x @ quadratic @ x + linear @ x + constant``.

    Attributes:
        names: The variables' names.
        lower, upper: Their bounds.
        step: The distance between a variable's values: 1, or 2 for spins.
        sign: 1 to minimize, and -1 to maximize.
    """

    names: Sequence[str]
    quadratic: Floats = field(repr=False)
    linear: Floats = field(repr=False)
    constant: float
    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    step: int = 1
    sign: int = 1
    constraints: Constraints | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        rows = 0.0 if self.constraints is None else self.constraints.rows
        with np.errstate(over="ignore"):
            sums = [np.abs(a).sum() for a in (self.quadratic, self.linear, self.constant, rows)]
        if not np.isfinite(sums).all():
            raise InputError("every coefficient must be finite, and so must their sum")

    @property
    def spans(self) -> list[int]:
        """The number of steps from each variable's lower bound to its upper bound."""
        return [int(span) for span in (self.upper - self.lower) // self.step]

    def values(self, points: Floats) -> Floats:
        """Return the objective for each row of variables."""
        values: Floats = ((points @ self.quadratic + self.linear) * points).sum(axis=1)
        return values + self.constant

    def feasible(self, points: Floats) -> Mask:
        """Return whether each row of variables meets the constraints."""
        if self.constraints is None:
            return np.ones(len(points), dtype=bool)
        return self.constraints.hold(points)

    def optimum(self) -> float | None:
        """Return the best feasible value, or None if there are too many assignments to try."""
        if count_assignments(self.spans) > _MOST_ASSIGNMENTS:
            return None
        best = math.inf
        for steps in assignments(self.spans):
            points = self.lower + self.step * steps
            costs = self.sign * self.values(points)
            better = costs < best
            best = costs[better][self.feasible(points[better])].min(initial=best)
        if best == math.inf:
            raise infeasible()
        return self.sign * float(best)

    def check_feasible(self) -> None:
        """Refuse a program that no assignment meets, where that can be proved in seconds."""
        bounds = np.array([self.lower, self.upper])
        if self.constraints is not None and find_point(self.constraints, bounds) is None:
            self.optimum()


def count_assignments(spans: Sequence[int]) -> int:
    """Return the number of ways to give each variable from 0 to its span."""
    return math.prod(span + 1 for span in spans)


def assignments(spans: Sequence[int]) -> Iterator[Floats]:
    """Yield all those ways, as the rows of several arrays."""
    counts, total = np.array(spans) + 1, count_assignments(spans)
    strides = np.cumprod(counts) // counts
    for first in range(0, total, _CHUNK):
        yield np.arange(first, min(first + _CHUNK, total))[:, None] // strides % counts


def check_size(num_variables: int, num_constraints: int = 0) -> None:
    """Refuse a problem that is too large, before its matrices are built."""
    if num_variables > MAX_VARIABLES:
        raise InputError(f"too many variables: the limit is {MAX_VARIABLES:,}")
    if num_constraints > MAX_CONSTRAINTS:
        raise InputError(f"too many constraints: the limit is {MAX_CONSTRAINTS:,}")


def qubo(matrix: Any, names: Sequence[str] | None = None, constant: float = 0.0) -> Program:
    """Return the problem of minimizing ``x @ matrix @ x`` over bits, named 0, 1, ... by default."""
    try:
        shape = np.shape(matrix)
        if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
            raise ValueError(f"got the shape {shape}")
        check_size(shape[0])
        entries = np.asarray(matrix.toarray() if issparse(matrix) else matrix, dtype=complex)
        if entries.imag.any():
            raise ValueError("got complex ones")
    except (TypeError, ValueError) as error:
        raise InputError(f"a QUBO needs a square matrix of real numbers: {error}") from None
    zeros, numbers = np.zeros(len(entries)), [str(index) for index in range(len(entries))]
    return Program(names or numbers, entries.real, zeros, constant, zeros, zeros + 1)


def integer_program(
    names: Sequence[str],
    *,
    is_integer: Sequence[bool],
    bounds: tuple[Sequence[float], Sequence[float]],
    objective: Objective,
    sign: int,
    constraints: Constraints,
) -> Program:
    """Check the variables of a model, and return it over its integers.

    A missing bound is taken from the constraints. A continuous variable goes if its bounds fix
    it, as LP files spell a constant, or if an equality defines it, as docplex spells a range.
    """
    integer, limits = np.array(is_integer, dtype=bool), np.array(bounds, dtype=float)
    if len(constraints.rows):
        missing = np.where(integer, ~(abs(limits) < _LARGEST), limits[0] != limits[1])
        objective, constraints, defined = _substituted(
            objective, constraints, limits, missing[0] & ~integer
        )
        limits[:, defined] = 0
        limits = implied_bounds(constraints, limits, missing & ~defined)
        unmet = integer & missing.any(axis=0) & (np.ceil(limits[0]) > limits[1])
        if unmet.any():
            raise infeasible()
    low = np.where(integer, np.ceil(limits[0] - SLACK), limits[0])
    high = np.where(integer, np.floor(limits[1] + SLACK), limits[1])
    faults = {
        "is continuous: QAOA takes only binary and bounded integer ones": ~integer & (low != high),
        "needs a lower and an upper bound": ~(np.maximum(abs(low), abs(high)) < _LARGEST),
        "has no whole value within its bounds, so the problem is infeasible": low > high,
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(f"the variable {names[found.argmax()]!r} {fault}")
    if not (low < high).any():
        raise InputError("no variable is free, so there is nothing to optimize")
    (quadratic, linear, constant), fixed = objective, np.where(integer, 0, low)
    rows, moved = constraints.rows[:, integer], constraints.rows @ fixed
    sides = constraints.lower - moved, constraints.upper - moved
    return Program(
        [name for name, kept in zip(names, integer, strict=True) if kept],
        quadratic[integer][:, integer],
        (linear + (quadratic + quadratic.T) @ fixed)[integer],
        float(constant + (fixed @ quadratic + linear) @ fixed),
        low[integer],
        high[integer],
        sign=sign,
        constraints=Constraints(constraints.names, rows, *sides) if len(rows) else None,
    )


def _substituted(
    objective: Objective, constraints: Constraints, bounds: Floats, continuous: Mask
) -> tuple[Objective, Constraints, Mask]:
    """Solve equalities for continuous variables. Return the model without them, and which went."""
    quadratic, linear, constant = objective
    rows, sides = constraints.rows.copy(), np.array([constraints.lower, constraints.upper])
    defined = np.zeros(len(linear), dtype=bool)
    for index in np.flatnonzero(continuous):
        for row in np.flatnonzero((sides[0] == sides[1]) & (rows[:, index] != 0))[:1]:
            # The equality makes the variable slopes @ x + shift, and then carries its bounds.
            slopes, shift = -rows[row] / rows[row, index], sides[0, row] / rows[row, index]
            slopes[index], defined[index] = 0, True
            change, start = np.eye(len(linear)), np.zeros(len(linear))
            change[index], start[index] = slopes, shift
            constant += float((start @ quadratic + linear) @ start)
            linear = (linear + (quadratic + quadratic.T) @ start) @ change
            quadratic = change.T @ quadratic @ change
            rows[row], sides[:, row] = 0, bounds[:, index]
            rows[row, index] = 1
            sides -= rows @ start
            sizes, rows = abs(rows) @ abs(change), rows @ change
            rows[abs(rows) < SLACK * sizes] = 0  # What cancels must not stay as a rounding error.
    return (quadratic, linear, constant), Constraints(constraints.names, rows, *sides), defined


def from_quadratic_program(model: Any) -> Program:
    """Return the problem that a ``QuadraticProgram`` of qiskit-optimization states."""
    variables, constraints, objective = model.variables, model.linear_constraints, model.objective
    size = len(variables)
    check_size(size, len(constraints))

    def dense(part: Any, *shape: int) -> Floats:
        # A part keeps the size that the model had when the part was added.
        array = np.zeros(shape)
        for index, value in part.to_dict().items():
            array[index] = value
        return array

    program = integer_program(
        [variable.name for variable in variables],
        is_integer=[variable.vartype.name != "CONTINUOUS" for variable in variables],
        bounds=([v.lowerbound for v in variables], [v.upperbound for v in variables]),
        objective=(
            dense(objective.quadratic, size, size),
            dense(objective.linear, size),
            objective.constant,
        ),
        sign=objective.sense.value,
        constraints=Constraints(
            [each.name for each in constraints],
            np.reshape(
                [dense(each.linear, size) for each in constraints], (len(constraints), size)
            ),
            np.array([-np.inf if each.sense.name == "LE" else each.rhs for each in constraints]),
            np.array([np.inf if each.sense.name == "GE" else each.rhs for each in constraints]),
        ),
    )
    if model.quadratic_constraints:
        name = model.quadratic_constraints[0].name
        raise InputError(f"the constraint {name!r} is quadratic: QAOA takes only linear ones")
    return program
