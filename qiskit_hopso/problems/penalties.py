"""From a `Program` to a QUBO: integers become bits, and constraints become penalties."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, milp

from ..core.arrays import Floats
from ..core.errors import InputError
from .programs import MAX_VARIABLES, SLACK, Program, from_quadratic_program, qubo

# The largest coefficient of a constraint in whole numbers. Its slack takes 20 qubits already.
_FINEST = 10**6
_MARGIN = 1.1
_INFEASIBLE = 2  # The status of `milp`.
_FEASIBILITY_SECONDS = 5.0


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
    """

    qubo: Program
    steps: Floats
    choices: list[Choice]
    penalty: float | None


class _Row(NamedTuple):
    """A constraint on the free variables' steps, in whole numbers with no common factor."""

    coefficients: Floats
    sense: str
    bound: int
    room: int  # The largest value that its slack variable needs.


def encode(program: Program, penalty: float | None, *, keep_choices: bool) -> Encoding:
    """Return the QUBO. With `keep_choices`, disjoint "choose k of n" constraints are left out."""
    free = np.flatnonzero(program.spans)
    spans, unit = np.array(program.spans)[free], program.step * np.eye(len(program.names))[free]
    quadratic = program.sign * unit @ program.quadratic @ unit.T
    slope = program.linear + (program.quadratic + program.quadratic.T) @ program.lower
    linear = program.sign * unit @ slope
    constant = program.sign * float(program.values(program.lower[None])[0])
    rows = list(_whole_rows(program, unit, spans))
    _check_feasible(rows, spans)

    chosen: list[_Row] = []
    penalized: list[_Row] = []
    available = (spans == 1) & keep_choices
    # The widest first: it rules out the most assignments.
    for row in sorted(rows, key=lambda row: -np.count_nonzero(row.coefficients)):
        members = row.coefficients != 0
        is_count = row.sense == "==" and (row.coefficients[members] == 1).all()
        # With none or all of the members chosen, a mixer would have nothing to exchange.
        if is_count and 0 < row.bound < members.sum() and available[members].all():
            available &= ~members
            chosen.append(row)
        else:
            penalized.append(row)

    # A slack of 0 or 1 often needs no qubit, as in x + y <= 1.
    least = sum(int(span).bit_length() for span in spans)
    least += sum(row.room.bit_length() for row in penalized if row.room > 1)
    if least > MAX_VARIABLES:
        raise InputError(
            f"the integers and the inequalities take {least:,} qubits or more: "
            f"the limit is {MAX_VARIABLES}"
        )
    if penalty is None:
        penalty = _default_penalty(quadratic, linear, spans)
    if penalized or spans.max() > 1:
        binary, steps = _convert((quadratic, linear, constant), spans, penalized, penalty)
    else:
        binary, steps = qubo(quadratic + np.diag(linear), constant=constant), np.eye(len(free))
    choices = [
        Choice(np.flatnonzero(steps @ row.coefficients).tolist(), row.bound) for row in chosen
    ]
    return Encoding(binary, steps @ unit / program.step, choices, penalty if penalized else None)


def _whole_rows(program: Program, unit: Floats, spans: Floats) -> Iterator[_Row]:
    """Yield the constraints that can be broken."""
    if (given := program.constraints) is None:
        return
    at_lower = given.rows @ program.lower
    sides = np.column_stack([given.lower - at_lower, given.upper - at_lower])
    for name, row, side in zip(given.names, given.rows @ unit.T, sides, strict=True):
        factor = _whole_factor(row, name)
        row, (low, high) = np.round(factor * row), np.sort(factor * side)
        slack = SLACK * max(1, abs(row).max())
        least, most = np.minimum(row, 0) @ spans, np.maximum(row, 0) @ spans
        low, high = max(np.ceil(low - slack), least), min(np.floor(high + slack), most)
        if low > high:
            raise InputError(f"no assignment meets the constraint {name!r}")
        if (low, high) == (least, most):
            continue
        if low == high:
            yield _Row(row, "==", int(low), 0)
        else:
            sense, bound = ("<=", high) if low == least else (">=", low)
            yield _Row(row, sense, int(bound), int(high - low))


def _whole_factor(row: Floats, name: str) -> float:
    """Return the smallest factor that makes the coefficients whole, and the largest positive."""
    largest = row[abs(row).argmax()]
    if not largest:
        return 1.0
    ratios = np.unique(row / largest)
    size = math.lcm(*(Fraction(ratio).limit_denominator(_FINEST).denominator for ratio in ratios))
    if size > _FINEST or abs(size * ratios - np.round(size * ratios)).max() > SLACK:
        raise InputError(
            f"the coefficients of the constraint {name!r} have too many digits: a penalty needs "
            "them as whole numbers, and each digit takes about three qubits, so round them"
        )
    return float(size / largest)


def _check_feasible(rows: list[_Row], spans: Floats) -> None:
    if not rows:
        return
    constraints = LinearConstraint(
        [row.coefficients for row in rows],
        [-np.inf if row.sense == "<=" else row.bound for row in rows],
        [np.inf if row.sense == ">=" else row.bound for row in rows],
    )
    found = milp(
        np.zeros(len(spans)),
        integrality=1,
        bounds=(0, spans),
        constraints=constraints,
        options={"time_limit": _FEASIBILITY_SECONDS},
    )
    if found.status == _INFEASIBLE:
        raise InputError("no assignment meets all the constraints together")


def _default_penalty(quadratic: Floats, linear: Floats, spans: Floats) -> float:
    """Return a little more than the most that one step of one variable can gain.

    A penalty above the objective's whole range would be safe, but would drown the objective.
    Samples are judged by the constraints themselves, so a weak one gives no wrong answer.
    """
    squares = np.diag(quadratic)
    pairs = abs(quadratic + quadratic.T - 2 * np.diag(squares))
    gains = np.maximum(abs(linear + squares), abs(linear + squares * (2 * spans - 1)))
    return _MARGIN * float((gains + pairs @ spans).max()) or 1.0


def _convert(
    objective: tuple[Floats, Floats, float], spans: Floats, rows: list[_Row], penalty: float
) -> tuple[Program, Floats]:
    """Let qiskit-optimization add the slacks, the bits and the penalties."""
    from qiskit_optimization import QuadraticProgram
    from qiskit_optimization.converters import QuadraticProgramToQubo

    model, (quadratic, linear, constant) = QuadraticProgram(), objective
    for span in spans:
        if span == 1:
            model.binary_var()
        else:
            model.integer_var(0, int(span))
    model.minimize(constant, linear, quadratic)
    for row in rows:
        model.linear_constraint(row.coefficients, row.sense, row.bound)
    converter = QuadraticProgramToQubo(penalty)
    binary = from_quadratic_program(converter.convert(model))
    return binary, np.array([converter.interpret(bit) for bit in np.eye(len(binary.names))])
