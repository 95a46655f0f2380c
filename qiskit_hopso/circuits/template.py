"""A circuit reduced to fixed gates and Pauli rotations, each rotation with an angle of its own."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterExpression, ParameterVector
from qiskit.exceptions import QiskitError
from qiskit.transpiler.passes import RemoveResetInZeroState

from ..run.arrays import Floats
from ..run.errors import InputError

# Aer silently ignores bound values in crx, cry, crz and cp, so those must not be listed.
_ROTATIONS = ("rx", "ry", "rz", "p", "rxx", "ryy", "rzz")
_FIXED = ("id", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "sxdg", "cx", "cz", "ecr", "swap")
AER_GATES = _ROTATIONS + _FIXED
IDLE = ("barrier", "delay")


def unroll(circuit: QuantumCircuit, gates: tuple[str, ...]) -> QuantumCircuit:
    """Return the circuit in terms of ``gates``, without a global phase or final measurements."""
    if "measure" in circuit.count_ops():
        circuit = circuit.remove_final_measurements(inplace=False)
    allowed = {*gates, *IDLE}
    if not allowed.issuperset(circuit.count_ops()):
        try:
            circuit = transpile(circuit, basis_gates=list(gates), optimization_level=0)
        except QiskitError as error:
            cause = error.message.splitlines()[0].split(". ")[0]
            raise InputError(f"the circuit cannot be reduced to standard gates: {cause}") from error
        # `initialize` starts with resets, which do nothing at the start of a circuit.
        circuit = RemoveResetInZeroState()(circuit) if "reset" in circuit.count_ops() else circuit
    if others := sorted(set(circuit.count_ops()) - allowed):
        raise InputError(f"the circuit must be unitary, but it contains {others[0]!r}")
    circuit = circuit.copy()
    circuit.global_phase = 0
    return circuit


@dataclass(frozen=True)
class Angle:
    """A rotation's angle: ``offset + sum(slopes[i] * point[i])``, unless it is not linear.

    Attributes:
        offset: The angle at the origin.
        slopes: The coefficient of each parameter that appears, by the parameter's index.
        nonlinear: The expression, if it is not linear. Then ``slopes`` only lists its parameters.
    """

    offset: float
    slopes: dict[int, float]
    nonlinear: ParameterExpression | None = None

    def times(self, factor: float) -> "Angle":
        """Return a multiple of this angle."""
        slopes = {i: factor * slope for i, slope in self.slopes.items()}
        nonlinear = None if self.nonlinear is None else factor * self.nonlinear
        return Angle(factor * self.offset, slopes, nonlinear)


class Template:
    """A circuit whose i-th parameterised gate takes parameter i, and the map to those angles.

    Computing the angles with NumPy spares Qiskit's symbolic binding in every job.
    """

    def __init__(self, unrolled: QuantumCircuit, parameters: list[Parameter]) -> None:
        self._parameters = parameters
        index = {parameter: i for i, parameter in enumerate(parameters)}
        slots = ParameterVector("angle", sum(item.is_parameterized() for item in unrolled.data))
        self.circuit = unrolled.copy_empty_like()
        self.angles: list[Angle] = []
        for item in unrolled.data:
            if item.is_parameterized():
                operation = item.operation.base_class(slots[len(self.angles)])
                self.angles.append(read_angle(item.params[0], index))
                self.circuit.append(operation, item.qubits, copy=False)
            else:
                self.circuit.append(item, copy=False)

        width = max((len(angle.slopes) for angle in self.angles), default=0)
        self._offsets = np.array([angle.offset for angle in self.angles])
        self._sources = np.zeros((width, len(self.angles)), dtype=np.int64)
        self._slopes = np.zeros((width, len(self.angles)))
        for slot, angle in enumerate(self.angles):
            self._sources[: len(angle.slopes), slot] = list(angle.slopes)
            self._slopes[: len(angle.slopes), slot] = list(angle.slopes.values())
        self._nonlinear = [
            (slot, angle.nonlinear, list(angle.slopes))
            for slot, angle in enumerate(self.angles)
            if angle.nonlinear is not None
        ]

    @staticmethod
    def of_angles(
        expressions: Sequence[ParameterExpression], parameters: Sequence[Parameter]
    ) -> "Template":
        """Return a template that only serves to `bind` these expressions."""
        return _of_angles(tuple(expressions), tuple(parameters))

    def bind(self, points: Floats) -> Floats:
        """Return the gates' angles, one row for each point. One that is not real is NaN."""
        angles = np.empty((len(points), len(self.angles)))
        angles[:] = self._offsets
        # No matrix product: its rounding would depend on the number of rows.
        for sources, slopes in zip(self._sources, self._slopes, strict=True):
            angles += points[:, sources] * slopes
        for slot, expression, used in self._nonlinear:
            angles[:, slot] = self._values(expression, used, points)
        return angles

    def pull_back(self, points: Floats, by_angle: Floats) -> Floats:
        """Turn ``(k, angles)`` derivatives by the gates' angles into ``(k, d)`` gradients."""
        gradients = np.zeros(points.shape)
        for sources, slopes in zip(self._sources, self._slopes, strict=True):
            np.add.at(gradients.T, sources, (by_angle * slopes).T)
        for slot, expression, used in self._nonlinear:
            for i in used:
                slope = expression.gradient(self._parameters[i])
                gradients[:, i] += by_angle[:, slot] * self._values(slope, used, points)
        return gradients

    def _values(self, expression: ParameterExpression, used: list[int], points: Floats) -> Floats:
        if not isinstance(expression, ParameterExpression):
            return np.full(len(points), expression)
        results = np.full(len(points), np.nan)
        for row, point in enumerate(points):
            values = {self._parameters[i]: float(point[i]) for i in used}
            with suppress(TypeError, ZeroDivisionError):
                results[row] = float(expression.bind(values, allow_unknown_parameters=True))
        return results

    def gates(self) -> list[tuple[str, list[int], list[Any]]]:
        """Return each gate's name, qubits and fixed parameters."""
        return [
            (
                item.name,
                [self.circuit.find_bit(qubit).index for qubit in item.qubits],
                [] if item.is_parameterized() else [np.ravel(p).tolist() for p in item.params],
            )
            for item in self.circuit.data
        ]

    def describe(self) -> str:
        """Return the text that stands for the circuit in checkpoints of format 1."""
        angles = [(angle.offset, angle.slopes, str(angle.nonlinear)) for angle in self.angles]
        return repr((len(self._parameters), self.gates(), angles))


@lru_cache(maxsize=64)
def _of_angles(
    expressions: tuple[ParameterExpression, ...], parameters: tuple[Parameter, ...]
) -> Template:
    circuit = QuantumCircuit(1)
    for expression in expressions:
        circuit.rz(expression, 0)
    return Template(circuit, list(parameters))


def read_angle(expression: ParameterExpression, index: dict[Parameter, int]) -> Angle:
    """Return an expression as an `Angle`. `index` numbers the circuit's parameters."""
    used = sorted(expression.parameters, key=index.__getitem__)
    try:
        # A derivative converts to a float only if it is constant.
        slopes = {index[parameter]: float(expression.gradient(parameter)) for parameter in used}
        return Angle(float(expression.bind(dict.fromkeys(used, 0.0))), slopes)
    except (TypeError, RuntimeError, ZeroDivisionError):
        return Angle(0.0, {index[parameter]: 0.0 for parameter in used}, expression)
