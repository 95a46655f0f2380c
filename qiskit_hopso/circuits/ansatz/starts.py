"""Where a search may start: low configurations of each symmetry and total spin.

All of this comes from single matrix elements, as MP2's amplitudes do.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from ...problems.basis_states import MAX_STATES, BitOperator, gather, locate, qubits_of, remainder
from ...problems.hamiltonian import Hamiltonian
from ...problems.molecules.spin import SpinOrbitals, eigenvalue, unpaired
from ...problems.sectors import Sector, conserved_counts
from ...run.arrays import Floats, Integers
from ..excitations import Excitation
from .adapt import Grown
from .pools import compact_pool, electron_pool, term_pool

# Energies this close, as a share of the operator's size, are equal.
_TIE = 1e-10
# Twice the symmetries that a point group without degeneracy can have.
_MOST_BLOCKS = 16
# The starts that are looked at in each symmetry and spin, for each state that is wanted.
_DEPTH = 4
# Correlation is taken to gain between these multiples of its second-order estimate.
_GAINS = (0.5, 1.5)
# In hartree: how far above the wanted spin the others are kept. An error of 0.1 mHa then allows
# them a share of 0.1%.
SPIN_GAP = 0.1


@dataclass(frozen=True)
class Start:
    """One configuration, coupled to a pure spin.

    Attributes:
        block: Numbers its symmetry, which no excitation changes.
        spin: Twice its total spin, or None if that cannot be told.
        gain, push: How far higher basis states lower it and lower ones raise it, in second order.
        spread: The standard deviation of its energy.
        aligned: Whether it is outside the sector, with all of its unpaired electrons alpha.
    """

    grown: Grown
    block: int = 0
    spin: int | None = None
    energy: float = 0.0
    gain: float = 0.0
    push: float = 0.0
    spread: float = 0.0
    aligned: bool = False

    @property
    def estimate(self) -> float:
        """The energy of the state that it leads to. Where gaps close, second order overshoots."""
        return self.energy - min(self.gain, self.spread) + self.push

    @property
    def least(self) -> float:
        """A low estimate of that."""
        return self.energy - _GAINS[1] * min(self.gain, self.spread)

    @property
    def most(self) -> float:
        """A high one."""
        return self.energy - _GAINS[0] * min(self.gain, self.spread) + self.push


class Blocks:
    """The basis states that a search is among, by symmetry.

    Args:
        by_spin: Whether to tell total spins apart, where that is possible.
    """

    def __init__(self, hamiltonian: Hamiltonian, sector: Sector | None, by_spin: bool) -> None:
        self._hamiltonian, self._sector = hamiltonian, sector
        size = hamiltonian.operator.num_qubits
        states = sector.states if sector else np.arange(1 << size)
        assert states is not None
        self._states, self.operator = states, BitOperator(hamiltonian.operator)
        self._counts = sector.counts if sector else conserved_counts(hamiltonian)
        self._orbitals, self._joined = None, self.operator
        if by_spin and sector is not None and has_total_spin(sector):
            # Between distant atoms no term of the Hamiltonian may be left to exchange two spins.
            self._orbitals = sector.orbitals
            self._joined = BitOperator(hamiltonian.operator + sector.spin_squared)
        marks = np.column_stack([self._joined.symmetries(states), self._counts.of(states)])
        self._labels = np.unique(marks, axis=0, return_inverse=True)[1].ravel()
        self._diagonal = self.operator.diagonal(states)

    @staticmethod
    def can_list(hamiltonian: Hamiltonian, sector: Sector | None) -> bool:
        """Return whether the basis states are few enough."""
        size = hamiltonian.operator.num_qubits
        return 1 << size <= MAX_STATES if sector is None else sector.states is not None

    def states(self, start: Start) -> Integers:
        """Return the basis states that excitations can lead to from a start."""
        if not start.aligned:
            states: Integers = self._states[self._labels == start.block]
            return states
        state = start.grown.start
        others = Sector(self._hamiltonian.operator, self._counts, state).states
        assert others is not None
        labels = self._joined.symmetries(np.append(others, state))
        return np.compress(labels[:-1] == labels[-1], others)

    def aligned(self, start: Start) -> Start:
        """Return the member of a start's multiplet that has the highest spin projection."""
        assert self._orbitals is not None
        state = int(unpaired(np.array([start.grown.start]), self._orbitals)[1][0])
        return replace(start, grown=coupled(state, self._orbitals), aligned=True)

    def pool(self, start: Start, *, compact: bool = False) -> list[Excitation]:
        """Return the gates that ADAPT may add after a start.

        Where lone electrons are coupled, how another one moves depends on their spins. So single
        excitations also come with one of those as a control.
        """
        coupled_qubits = qubits_of(reduce(or_, (gate.flip for gate in start.grown.excitations), 0))
        gates = compact_pool(self._pool) if compact else self._pool
        return gates + [
            gate.controlled(qubit)
            for qubit in coupled_qubits
            for gate in gates
            if gate.flip.bit_count() == 2 and not gate.flip >> qubit & 1
        ]

    @cached_property
    def _pool(self) -> list[Excitation]:
        if self._hamiltonian.integrals is None:
            return term_pool(self.operator, self._counts)
        return [gate for gate in electron_pool(self._joined) if self.allows(gate)]

    def allows(self, gate: Excitation) -> bool:
        """Return whether a gate keeps every symmetry."""
        parities = self._sector.parities if self._sector else ()
        return gate.keeps(parities) and not remainder(gate.flip, self._joined.span)

    def size(self, spin: int | None, block: int | None = None) -> int:
        """Return the number of states of a spin and a symmetry. None stands for any."""
        chosen = np.ones(len(self._states), bool) if block is None else self._labels == block
        return int((chosen if spin is None else chosen & (self._spins[0] == spin)).sum())

    def determinants(self, given: int | None) -> list[Start]:
        """Return the given basis state, and the lowest of each other symmetry, lowest first."""
        rows = self._ranked(self._labels, self._diagonal, given, 1)[:_MOST_BLOCKS]
        return [
            Start(Grown(int(self._states[i])), int(self._labels[i]), None, self._diagonal[i])
            for i in rows
        ]

    def starts(self, given: int | None, count: int) -> list[Start]:
        """Return enough starts for `count` states, by their estimates, of every spin."""
        spins, aligned = self._spins
        groups = self._labels * (spins.max() + 1) + spins
        rows = self._ranked(groups, self.operator.diagonal(aligned), given, _DEPTH * count)
        most = _MOST_BLOCKS * (count + 1)
        found = [
            self._start(row)
            for spin in np.unique(spins[rows])
            for row in rows[spins[rows] == spin][:most]
        ]
        return sorted(found, key=lambda start: self.rounded(start.estimate))

    def rounded(self, energy: float) -> float:
        """Return a number by which energies that symmetry makes equal are not told apart."""
        return round(energy / self._tie / 1000)

    @cached_property
    def _tie(self) -> float:
        return _TIE * float(abs(self.operator.weights).sum() or 1)

    @cached_property
    def _spins(self) -> tuple[Integers, Integers]:
        if self._orbitals is None:
            return np.zeros_like(self._states), self._states
        return unpaired(self._states, self._orbitals)

    def _ranked(
        self, groups: Integers, energies: Floats, given: int | None, depth: int
    ) -> Integers:
        """Return the rows of each group's lowest states: the given one first, then by energy."""
        levels = np.where(self._states == given, -np.inf, np.round(energies / self._tie))
        order = np.lexsort((levels, groups))
        firsts = np.searchsorted(groups[order], groups)
        ends = np.searchsorted(groups[order], groups, "right")
        tied = np.flatnonzero(levels <= levels[order[np.minimum(firsts + depth, ends) - 1]])
        # Of equal energies, the state with the strongest couplings has the most to gain.
        couplings = np.zeros(len(tied))
        for flip in self.operator.groups:
            couplings += abs(self.operator.elements(flip, self._states[tied])) ** 2
        ranked: Integers = tied[np.lexsort((-couplings.astype(np.float32), levels[tied]))]
        order = np.argsort(groups[ranked], kind="stable")
        own = groups[ranked][order]
        return ranked[np.sort(order[np.arange(len(own)) - np.searchsorted(own, own) < depth])]

    def _start(self, row: int) -> Start:
        state, orbitals = int(self._states[row]), self._orbitals
        grown = Grown(state) if orbitals is None else coupled(state, orbitals)
        support, amplitudes = grown.wave() if grown.excitations else (np.array([state]), np.ones(1))
        targets, product = self.operator.apply(support, amplitudes)
        own = gather(support, amplitudes, targets)
        energy = float(np.vdot(own, product).real)
        places, inside = locate(self._states, targets)
        couplings, gaps = (
            abs(product - energy * own)[inside],
            self._diagonal[places[inside]] - energy,
        )
        # Epstein and Nesbet's second order, in the form for two levels, which holds at any gap.
        shifts, higher = np.hypot(gaps / 2, couplings) - abs(gaps) / 2, gaps > -1000 * self._tie
        return Start(
            grown,
            int(self._labels[row]),
            None if orbitals is None else int(self._spins[0][row]),
            energy,
            float(shifts[higher].sum()),
            float(shifts[~higher].sum()),
            float(np.linalg.norm(couplings)),
        )


def has_total_spin(sector: Sector) -> bool:
    """Return whether the sector is made of whole spin states: it counts just alpha and beta."""
    return len(sector.counts.weights) == 2 and sector.orbitals is not None


def coupled(state: int, orbitals: SpinOrbitals) -> Grown:
    """Return the pure spin state that a determinant stands for, by the rule of `unpaired`."""
    alphas: list[tuple[int, int]] = []
    betas: list[tuple[int, int]] = []
    gates, angles = [], []

    def exchange(down: tuple[int, int], up: tuple[int, int]) -> Excitation:
        return Excitation.of_electrons((down[1], up[0]), (down[0], up[1]))

    for orbital in zip(orbitals[0].tolist(), orbitals[1].tolist(), strict=True):
        alpha, beta = (state >> qubit & 1 for qubit in orbital)
        if alpha > beta:
            alphas.append(orbital)
        elif beta > alpha and alphas:
            gates.append(exchange(orbital, alphas.pop()))
            angles.append(-math.pi / 4)
        elif beta > alpha:
            betas.append(orbital)
    # The rest share their beta electrons evenly: a Dicke state (Bartschi and Eidenbenz,
    # arXiv:1904.07358).
    lone = alphas + betas
    for size in range(len(lone), 1, -1):
        least = max(1, len(betas) - (len(lone) - size))
        for ones in range(least, min(len(betas), size - 1) + 1):
            gate = exchange(lone[size - 1], lone[size - 1 - ones])
            gates.append(gate.controlled(lone[size - ones][1]) if ones > least else gate)
            angles.append(math.acos(math.sqrt(ones / size)))
    return Grown(state, tuple(gates), tuple(angles))


def spin_weight(start: Start, others: Sequence[Start], projection: int) -> float:
    """Return the multiple of S^2 that keeps a search from this start in its spin.

    It is 0 where the other spins lie `SPIN_GAP` higher anyway. Above the least spin it is
    negative, and then takes away at most half of the gap to a higher spin.
    """
    if start.spin is None:
        return 0.0
    steps = [(eigenvalue(other.spin or 0) - eigenvalue(start.spin), other) for other in others]
    needs = [((SPIN_GAP + start.most - other.least) / step, step) for step, other in steps if step]
    if start.aligned or start.spin == abs(projection):
        weight = max([0.0, *(need for need, step in needs if step > 0)])
    else:
        room = [(start.estimate - other.estimate) / step / 2 for step, other in steps if step > 0]
        weight = min(0.0, max([min([0.0, *(need for need, step in needs if step < 0)]), *room]))
    # Rounded, since a checkpoint must find the same operator again.
    return float(f"{weight:.2g}")
