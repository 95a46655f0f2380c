"""What ADAPT-VQE knows before it measures: where to start, and what it may add there."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ...core.arrays import Floats, Integers
from ...core.errors import InputError
from ...core.hashing import hash_of
from ...problems.basis_states import MAX_STATES, Amplitudes, BitOperator, HermitianMatrix, locate
from ...problems.hamiltonian import Hamiltonian
from ...problems.sectors import Sector, conserved_counts
from .excitations import IDLE, Excitation, excitation_circuit
from .pools import electron_pool, term_pool

# Energies this close, as a share of the operator's size, are equal.
_TIE = 1e-10
# Twice the symmetries that a point group without degeneracy can have.
_MOST_BRANCHES = 16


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


class Branch:
    """The states of one symmetry, which no gate leaves, and a start among them.

    Attributes:
        energy: That of the start.
    """

    def __init__(
        self, operator: BitOperator, states: Integers, start: int, pool: list[Excitation]
    ) -> None:
        self.operator, self.states, self.start, self._all = operator, states, start, pool
        self.energy = float(operator.diagonal(np.array([start]))[0])

    @cached_property
    def pool(self) -> list[Excitation]:
        """The excitations that move any of the states."""
        return [excitation for excitation in self._all if len(excitation.sources(self.states))]

    @cached_property
    def first_slopes(self) -> Floats:
        """The slopes at the start. They are matrix elements, and need no measurement."""
        start, slopes = np.array([self.start]), np.zeros(len(self.pool))
        for index, excitation in enumerate(self.pool):
            if len(excitation.sources(start)):
                coupling = self.operator.elements(excitation.flip, start)
                slopes[index] = 2 * np.vdot(coupling, excitation.elements(start)).real
        return slopes

    def slopes(self, support: Integers, amplitudes: Amplitudes) -> tuple[float, Floats]:
        """Return a state's energy, and the slope of each gate of the pool that is put after it."""
        state = np.zeros(len(self.states), amplitudes.dtype)
        state[np.searchsorted(self.states, support)] = amplitudes
        product, slopes = self._matrix @ state, np.zeros(len(self.pool))
        for index, excitation in enumerate(self.pool):
            sources = excitation.sources(support)
            moved = excitation.elements(sources) * state[np.searchsorted(self.states, sources)]
            places, _ = locate(self.states, sources ^ excitation.flip)
            slopes[index] = 2 * np.vdot(product[places], moved).real
        return float(np.vdot(state, product).real), slopes

    def fingerprint(self) -> str:
        """Return a hash of the operator, the start and the pool."""
        operator = self.operator
        terms = [part.tolist() for part in (operator.flips, operator.signs, operator.weights)]
        return hash_of((terms, self.start, self.pool))

    @cached_property
    def _matrix(self) -> HermitianMatrix:
        return self.operator.matrix(self.states)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_matrix"}


def branches(hamiltonian: Hamiltonian, sector: Sector | None, start: int | None) -> list[Branch]:
    """Return a branch for each symmetry that may hold the lowest state.

    The given start's comes first. The others start in their lowest basis state, lowest first.
    """
    size = hamiltonian.operator.num_qubits
    states = sector.states if sector else np.arange(1 << size) if 1 << size <= MAX_STATES else None
    if states is None:
        raise InputError(
            f"adapt works among at most {MAX_STATES:,} basis states, and these {size} qubits "
            "have more: choose another --ansatz"
        )
    operator = BitOperator(hamiltonian.operator)
    counts = sector.counts if sector else conserved_counts(hamiltonian)
    pool = electron_pool(operator) if hamiltonian.integrals else term_pool(operator, counts)
    marks = np.column_stack([operator.symmetries(states), counts.of(states)])
    labels = np.unique(marks, axis=0, return_inverse=True)[1].ravel()

    # Of equal energies, the state with the strongest couplings has the most to gain.
    levels = np.round(operator.diagonal(states) / (_TIE * (abs(operator.weights).sum() or 1)))
    lowest = np.full(labels.max() + 1, np.inf)
    np.minimum.at(lowest, labels, levels)
    tied = np.flatnonzero((levels == lowest[labels]) | (states == start))
    couplings = np.zeros(len(tied))
    for flip in operator.groups:
        couplings += abs(operator.elements(flip, states[tied])) ** 2
    ranked = tied[np.lexsort((-couplings.astype(np.float32), levels[tied], states[tied] != start))]
    firsts = ranked[np.sort(np.unique(labels[ranked], return_index=True)[1])][:_MOST_BRANCHES]
    found = [Branch(operator, states[labels == labels[i]], int(states[i]), pool) for i in firsts]
    if not operator.fits(found[0].states):
        raise InputError("the Hamiltonian's matrix is too large for adapt: choose another --ansatz")
    return [branch for branch in found if operator.fits(branch.states)]
