"""What QAOA minimizes, and what a measured state means in the user's own terms."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse import issparse

from ..run.arrays import Floats, Mask
from ..run.checks import positive
from ..run.errors import InputError
from .graphs import Graph, maxcut_operator
from .hamiltonian import Hamiltonian, IsingModel
from .observables import as_observable, ground_energy, is_diagonal
from .programs.feasibility import Constraints
from .programs.penalties import ENCODINGS, Choice, encode
from .programs.program import Objective, Program, from_quadratic_program, qubo
from .spins import SpinPolynomial


class Readings(NamedTuple):
    """For each measured state: the variables, the objective, and whether the constraints hold."""

    points: Floats
    values: Floats
    feasible: Mask


class Cost:
    """A diagonal operator to minimize. Its variables are its qubits.

    Attributes:
        scale: The typical change of the cost in one move of the mixer. QAOA's gammas are in units
            of its inverse, so that they are of the size of the betas whatever the weights are.
        sign: -1 if the user maximizes, so that the operator is minus the objective.
        choices: The constraints that are left to the circuit.
        penalty: The weight of the other constraints in the operator, if there are any.
        encoding: That of the inequalities, if any needs one.
        constraints: All of them, on the bits.
    """

    sign = 1
    choices: Sequence[Choice] = ()
    penalty: float | None = None
    encoding: str | None = None
    constraints: Constraints | None = None

    def __init__(self, operator: object) -> None:
        self.operator = as_observable(operator)
        if not is_diagonal(self.operator):
            raise InputError("QAOA needs a diagonal cost operator: only Z and I")
        self.names: Sequence[str] = [str(qubit) for qubit in range(self.operator.num_qubits)]
        self.scale = cost_scale(self.operator) or 1.0

    @cached_property
    def energy(self) -> SpinPolynomial:
        """The operator."""
        return SpinPolynomial.of(self.operator)

    @cached_property
    def objective(self) -> SpinPolynomial:
        """The operator without its penalties."""
        return self.energy

    def read(self, bits: Mask) -> Readings:
        """Interpret rows of measured bits."""
        values = self.energy.values(bits)
        return Readings(bits.astype(float), values, np.ones(len(bits), dtype=bool))

    def optimum(self) -> float | None:
        """Return the best feasible value of the objective, or None if that would take long."""
        return ground_energy(self.operator)

    def lowest_energy(self) -> float | None:
        """Return `optimum` in the operator's sign."""
        optimum = self.optimum()
        return None if optimum is None else self.sign * optimum


class IsingCost(Cost):
    """An Ising model, whose variables are spins of +1 and -1."""

    def __init__(self, model: IsingModel) -> None:
        super().__init__(model.operator)
        self.names = model.names

    def read(self, bits: Mask) -> Readings:
        return super().read(bits)._replace(points=1.0 - 2 * bits)


class ProgramCost(Cost):
    """A program's objective and penalties. The qubits of its slack variables come last."""

    def __init__(
        self, program: Program, penalty: float | None, keep_choices: bool, encoding: str | None
    ) -> None:
        binary, self._steps, self.choices, self.penalty, self.encoding, self._objective = encode(
            program, penalty, keep_choices=keep_choices, inequalities=encoding
        )
        pairs, linear, constant = _multilinear((binary.quadratic, binary.linear, binary.constant))
        super().__init__(_ising(pairs, linear, constant))
        self._program, self.names, self.sign = program, program.names, program.sign
        if (given := program.constraints) is not None:
            rows, moved = program.step * given.rows @ self._steps.T, given.rows @ program.lower
            self.constraints = Constraints(
                given.names, rows, given.lower - moved, given.upper - moved
            )
        if self.choices:
            # Where all feasible states cost the same, what is left of the scale is rounding.
            within = _scale_within(self.choices, pairs, linear)
            self.scale = within if within > 1e-12 * self.scale else self.scale

    @cached_property
    def objective(self) -> SpinPolynomial:
        if self.constraints is None:
            return self.energy
        return SpinPolynomial.of(_ising(*_multilinear(self._objective)))

    def read(self, bits: Mask) -> Readings:
        program = self._program
        points = program.lower + program.step * (bits @ self._steps)
        return Readings(points, program.values(points), program.feasible(points))

    def optimum(self) -> float | None:
        return self._program.optimum()


def as_cost(
    problem: object,
    penalty: float | None = None,
    *,
    keep_choices: bool = True,
    encoding: str | None = "slack",
) -> Cost:
    """Return the cost of an operator, a matrix, a ``QuadraticProgram``, or a file's problem."""
    penalty = None if penalty is None else positive("penalty", penalty)
    if encoding not in (None, *ENCODINGS):
        raise InputError(f"encoding must be one of {', '.join(ENCODINGS)}, got {encoding!r}")
    if hasattr(problem, "linear_constraints"):
        problem = from_quadratic_program(problem)
    elif _is_matrix(problem):
        problem = qubo(problem)
    elif isinstance(problem, Graph):
        problem = maxcut_operator(problem)
    elif isinstance(problem, Mapping):
        raise InputError("the cost must be an operator, a matrix or a QuadraticProgram, not a dict")
    if isinstance(problem, Program) and (problem.constraints or penalty is None):
        return ProgramCost(problem, penalty, keep_choices, encoding)
    if penalty is not None:
        raise InputError("a penalty is for constraints, and this problem has none")
    if isinstance(problem, IsingModel):
        return IsingCost(problem)
    return Cost(problem.operator if isinstance(problem, Hamiltonian) else problem)


def cost_scale(cost: SparsePauliOp) -> float:
    """Return the root mean square change in a diagonal cost when one bit is flipped."""
    weights = abs(cost.coeffs) * np.sqrt(cost.paulis.z.sum(axis=1) / cost.num_qubits)
    return 2 * math.hypot(*weights)


def _is_matrix(problem: object) -> bool:
    """Tell numbers from the lists and arrays of labels that `SparsePauliOp` takes."""
    if isinstance(problem, list | tuple):
        return any(isinstance(row, list | tuple | np.ndarray | int | float) for row in problem)
    is_array = isinstance(problem, np.ndarray) and problem.dtype.kind in "biufc"
    return is_array or issparse(problem) or hasattr(problem, "to_numpy")


def _multilinear(objective: Objective) -> Objective:
    """Return the arguments of `_ising` for a QUBO, in which the square of a bit is the bit."""
    quadratic, linear, constant = objective
    pairs = quadratic + quadratic.T
    np.fill_diagonal(pairs, 0)
    return pairs, linear + np.diag(quadratic), constant


def _ising(pairs: Floats, linear: Floats, constant: float) -> SparsePauliOp:
    """Put (1 - Z) / 2 for each bit x of ``x @ pairs @ x / 2 + linear @ x + constant``."""
    fields = -linear / 2 - pairs.sum(axis=1) / 4
    terms = [("Z", [i], fields[i]) for i in np.flatnonzero(fields)]
    terms += [("ZZ", [i, j], pairs[i, j] / 4) for i, j in np.argwhere(np.triu(pairs))]
    offset = constant + linear.sum() / 2 + pairs.sum() / 8
    return SparsePauliOp.from_sparse_list([*terms, ("", [], offset)], len(linear))


def _scale_within(choices: Sequence[Choice], pairs: Floats, linear: Floats) -> float:
    """Return about the root mean square change when two bits of a choice are exchanged.

    What the members of a choice have in common adds the same to each state, so it must not count.
    """
    means, centre, pairs = np.full(len(linear), 0.5), np.eye(len(linear)), pairs.copy()
    for qubits, weight in choices:
        block, size = np.ix_(qubits, qubits), len(qubits)
        means[qubits] = weight / size
        centre[block] -= 1 / size
        pairs[qubits, qubits] = pairs[block].sum() / (size * (size - 1))
    slopes = centre @ (linear + pairs @ means)
    spreads = centre @ pairs @ centre * np.sqrt(means * (1 - means))
    return math.hypot(*slopes, *spreads.ravel()) * math.sqrt(2 / len(linear))
