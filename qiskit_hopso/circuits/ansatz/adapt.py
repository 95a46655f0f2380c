"""What ADAPT-VQE knows before it measures: its circuit, and what it may add to that."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ...problems.basis_states import Amplitudes, BitOperator, HermitianMatrix, gather, locate
from ...run.arrays import Floats, Integers
from ...run.hashing import hash_of
from ..excitations import IDLE, Excitation, excitation_circuit
from ..sector import SectorCircuit

# Basis states, and the amplitude of each
Wave = tuple[Integers, Amplitudes]


@dataclass(frozen=True)
class Grown:
    """A basis state, the excitations that follow it, and their angles."""

    start: int
    excitations: tuple[Excitation, ...] = ()
    angles: tuple[float, ...] = ()

    def extended(self, more: list[Excitation]) -> "Grown":
        """Return the same state, with more gates at the end."""
        return Grown(self.start, (*self.excitations, *more), self.angles + (0.0,) * len(more))

    def at(self, angles: Floats) -> "Grown":
        """Return the same gates with other angles."""
        return Grown(self.start, self.excitations or (IDLE,), tuple(angles.tolist()))

    @property
    def point(self) -> Floats:
        """The values of the `circuit`'s parameters."""
        return np.array(self.angles or [0.0])

    def circuit(self, num_qubits: int) -> QuantumCircuit:
        """Return the circuit, with a parameter for each gate."""
        gates = self.excitations or (IDLE,)
        return excitation_circuit(num_qubits, self.start, [[gate] for gate in gates])

    def wave(self, *, real: bool = True) -> Wave:
        """Simulate the circuit. The amplitudes are real if the gates are, and `real` is true."""
        circuit = SectorCircuit(self.start, self.excitations, real=real)
        return circuit.states, circuit.state(self.point)


def overlap(first: Wave, second: Wave) -> float:
    """Return |<first|second>|^2."""
    return float(abs(np.vdot(first[1], gather(*second, first[0]))) ** 2)


class Branch:
    """The states of one symmetry, which no gate leaves, and a start among them.

    Args:
        lower, lift: States that were found before, and what is added to their energy.

    Attributes:
        energy: That of the start.
    """

    def __init__(
        self,
        operator: BitOperator,
        states: Integers,
        start: Grown,
        pool: list[Excitation],
        lower: Sequence[Wave] = (),
        lift: float = 0.0,
    ) -> None:
        self.operator, self.states, self.start, self._all = operator, states, start, pool
        self._lower, self._lift = [gather(*wave, states) for wave in lower], lift
        if start.excitations or lower:
            self.energy, self.first_slopes = self.slopes(start)
        else:
            self.energy = float(operator.diagonal(np.array([start.start]))[0])

    @cached_property
    def pool(self) -> list[Excitation]:
        """The excitations that move any of the states."""
        return [excitation for excitation in self._all if len(excitation.sources(self.states))]

    @cached_property
    def first_slopes(self) -> Floats:
        """The slopes at the start. They are matrix elements, and need no measurement."""
        start, slopes = np.array([self.start.start]), np.zeros(len(self.pool))
        for index, excitation in enumerate(self.pool):
            if len(excitation.sources(start)):
                coupling = self.operator.elements(excitation.flip, start)
                slopes[index] = 2 * np.vdot(coupling, excitation.elements(start)).real
        return slopes

    def slopes(self, grown: Grown, *, controlled: bool = False) -> tuple[float, Floats]:
        """Return a state's energy, and the slope of each gate of the pool that is put after it.

        Args:
            controlled: Give a row for each gate: its slope with each qubit as a control.
        """
        support, amplitudes = grown.wave(real=np.isrealobj(self.operator.weights))
        state = gather(support, amplitudes, self.states)
        product, qubits = self._matrix @ state, np.arange(self.operator.num_qubits)
        slopes = np.zeros((len(self.pool), len(qubits)) if controlled else len(self.pool))
        for lower in self._lower:
            product = product + self._lift * np.vdot(lower, state) * lower
        for index, excitation in enumerate(self.pool):
            sources = excitation.sources(support)
            moved = excitation.elements(sources) * state[np.searchsorted(self.states, sources)]
            places, _ = locate(self.states, sources ^ excitation.flip)
            if controlled:
                controls = (sources & ~excitation.flip)[:, None] >> qubits & 1
                slopes[index] = 2 * (product[places].conj() * moved).real @ controls
            else:
                slopes[index] = 2 * np.vdot(product[places], moved).real
        return float(np.vdot(state, product).real), slopes

    def fingerprint(self) -> str:
        """Return a hash of the operator, the start and the pool."""
        operator = self.operator
        terms = [part.tolist() for part in (operator.flips, operator.signs, operator.weights)]
        return hash_of((terms, self.start.start, self.pool))

    @cached_property
    def _matrix(self) -> HermitianMatrix:
        return self.operator.matrix(self.states)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_matrix"}
