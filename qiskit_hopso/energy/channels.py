"""The outcome probabilities of a noisy circuit on a few qubits, for many points and bases at once.

A state is its expectation value of every Pauli string, and a gate with its error is a real Pauli
transfer matrix. One-qubit gates are folded into the next two-qubit gate or into the measurement,
so circuits that differ only in their measurement basis share one simulation.
"""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import PTM, Operator
from qiskit_aer.noise import NoiseModel

from ..circuits.template import Template
from ..run.arrays import Floats

ROTATIONS = ("rx", "ry", "rz", "p", "u1", "rxx", "ryy", "rzz")
_STANDARD = get_standard_gate_name_mapping()
# The entries of the states that are simulated together. More would leave the processor's cache.
_ENTRIES_AT_ONCE = 2**16
_ZERO_STATE = np.array([1.0, 0.0, 0.0, 1.0])
_OUTCOMES = np.array([[0.5, 0.0, 0.0, 0.5], [0.5, 0.0, 0.0, -0.5]])


class Gate(NamedTuple):
    """A standard gate on one or two of a device's qubits. Only `ROTATIONS` may be unbound."""

    name: str
    qubits: tuple[int, ...]
    params: tuple[Any, ...]

    @property
    def is_unbound(self) -> bool:
        """Whether its angle depends on the point."""
        return any(isinstance(value, ParameterExpression) for value in self.params)


class Channels:
    """The errors of one of Aer's noise models, as matrices. Aer has no public way to read them."""

    def __init__(self, model: NoiseModel) -> None:
        self._model = model
        self._errors: dict[tuple[str, tuple[int, ...]], Floats] = {}

    def of(self, gate: Gate, angles: Iterator[Floats]) -> Floats:
        """Return a gate's matrix or, if it is unbound, one for each of the next `angles`."""
        if gate.name not in ROTATIONS:
            return self._error(gate) @ _fixed(gate.name, gate.params)
        angle = next(angles)[:, None, None] if gate.is_unbound else gate.params[0]
        constant, even, odd = _rotation(gate.name)
        matrices: Floats = self._error(gate) @ (
            constant + even * np.cos(angle) + odd * np.sin(angle)
        )
        return matrices

    def measurement(self, qubit: int) -> Floats:
        """Return the ``(2, 4)`` matrix that gives the probabilities of reading 0 and 1."""
        model = self._model
        misread = model._local_readout_errors.get((qubit,), model._default_readout_error)
        confusion = np.eye(2) if misread is None else np.asarray(misread.probabilities).T
        matrix: Floats = confusion @ _OUTCOMES @ self._error(Gate("measure", (qubit,), ()))
        return matrix

    def _error(self, gate: Gate) -> Floats:
        if (key := gate[:2]) not in self._errors:
            local = self._model._local_quantum_errors.get(gate.name, {})
            error = local.get(gate.qubits, self._model._default_quantum_errors.get(gate.name))
            self._errors[key] = (
                np.eye(4 ** len(gate.qubits))
                if error is None
                else PTM(error.to_quantumchannel()).data.real
            )
        return self._errors[key]


def angles_of(gates: tuple[Gate, ...], parameters: Sequence[Parameter], points: Floats) -> Floats:
    """Return the angles of the unbound gates, with a row for each point."""
    expressions = [gate.params[0] for gate in gates if gate.is_unbound]
    return Template.of_angles(expressions, parameters if expressions else ()).bind(points)


def split_off_tails(gates: Sequence[Gate]) -> tuple[tuple[Gate, ...], tuple[Gate, ...]]:
    """Return the gates up to each qubit's last two-qubit gate, and the one-qubit gates after."""
    body, tails, entangled = list[Gate](), list[Gate](), set[int]()
    for gate in reversed(gates):
        if len(gate.qubits) == 2:
            entangled.update(gate.qubits)
        (body if gate.qubits[0] in entangled else tails).append(gate)
    return tuple(body[::-1]), tuple(tails[::-1])


def effects(
    channels: Channels, tails: tuple[Gate, ...], angles: Floats, qubits: list[int], read: list[int]
) -> list[Floats]:
    """Return each qubit's ``(k, outcomes, 4)`` measurement. Unless `read`, it has one outcome."""
    turns, columns = dict.fromkeys(qubits, np.eye(4)), iter(angles.T)
    for gate in tails:
        turns[gate.qubits[0]] = channels.of(gate, columns) @ turns[gate.qubits[0]]
    matrices = [channels.measurement(q) @ turns[q] if q in read else np.eye(1, 4) for q in qubits]
    return [np.broadcast_to(each, (len(angles), *each.shape[-2:])) for each in matrices]


def states(
    channels: Channels, body: tuple[Gate, ...], angles: Floats, qubits: list[int]
) -> Iterator[tuple[int, Floats]]:
    """Yield the states for some rows of angles at a time, after the first row's number."""
    blocks = _fused(channels, body, angles)
    at_once = max(1, _ENTRIES_AT_ONCE // 4 ** len(qubits))
    for first in range(0, len(angles), at_once):
        size, axes = len(angles[first : first + at_once]), list[int]()
        state = np.ones(size)
        for pair, matrix in blocks:
            state, axes = _leading(state, axes, pair[::-1])
            matrix = matrix if matrix.ndim == 2 else matrix[first : first + at_once]
            state = (matrix @ state.reshape(size, 16, -1)).reshape(state.shape)
        yield first, _leading(state, axes, qubits)[0].reshape(size, -1)


def probabilities(state: Floats, measurements: list[Floats]) -> Floats:
    """Return each row's probabilities of all outcomes. The first qubit is the highest bit."""
    size = len(state)
    state = state.reshape(size, 1, -1)
    for matrix in measurements:
        state = matrix[:, None] @ state.reshape(size, state.shape[1], 4, -1)
        state = state.reshape(size, -1, state.shape[-1])
    weights = np.maximum(state.reshape(size, -1), 0)
    result: Floats = weights / weights.sum(axis=1, keepdims=True)
    return result


def _leading(state: Floats, axes: list[int], qubits: Sequence[int]) -> tuple[Floats, list[int]]:
    """Return the state with these qubits on its first axes. A qubit joins it when first used."""
    for qubit in qubits:
        if qubit not in axes:
            state, axes = state[..., None] * _ZERO_STATE, [*axes, qubit]
    order = [*qubits, *(qubit for qubit in axes if qubit not in qubits)]
    return state.transpose(0, *(1 + axes.index(qubit) for qubit in order)), order


def _fused(
    channels: Channels, body: tuple[Gate, ...], angles: Floats
) -> list[tuple[tuple[int, ...], Floats]]:
    """Return a matrix for each run of gates on one pair of qubits."""
    blocks: list[tuple[tuple[int, ...], Floats]] = []
    waiting: dict[int, Floats] = {}
    latest: dict[tuple[int, ...], int] = {}
    columns = iter(angles.T)
    for gate in body:
        matrix, qubits = channels.of(gate, columns), gate.qubits
        if len(qubits) == 1:
            waiting[qubits[0]] = matrix @ waiting.get(qubits[0], np.eye(4))
            continue
        low, high = (waiting.pop(qubit, np.eye(4)) for qubit in qubits)
        before = high[..., :, None, :, None] * low[..., None, :, None, :]
        matrix = matrix @ before.reshape(*before.shape[:-4], 16, 16)
        if qubits in latest:
            blocks[latest[qubits]] = qubits, matrix @ blocks[latest[qubits]][1]
        else:
            latest = {pair: at for pair, at in latest.items() if not {*pair} & {*qubits}}
            latest[qubits] = len(blocks)
            blocks.append((qubits, matrix))
    return blocks


@lru_cache(maxsize=256)
def _fixed(name: str, params: tuple[float, ...]) -> Floats:
    matrix: Floats = PTM(Operator(_STANDARD[name].base_class(*params))).data.real
    return matrix


@cache
def _rotation(name: str) -> tuple[Floats, Floats, Floats]:
    """Return a rotation's constant part, and those that go by its angle's cosine and sine."""
    none, quarter, half = (_fixed(name, (angle,)) for angle in (0.0, np.pi / 2, np.pi))
    return (none + half) / 2, (none - half) / 2, quarter - (none + half) / 2
