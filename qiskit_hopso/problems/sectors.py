"""The counts that a Hamiltonian conserves, and the states that share them with a start."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import block_diag, null_space
from scipy.sparse import csr_array

from ..run.arrays import Floats, Integers
from ..run.errors import InputError
from .basis_states import MAX_BITS, MAX_STATES, BitOperator, parity, pauli_sum, qubits_of
from .hamiltonian import Hamiltonian
from .levels import Level, lowest_levels
from .molecules.fermions import jordan_wigner, spin_squared
from .molecules.spin import SpinOrbitals

# Pairs of a mask and the parity that a basis state must have on it.
Parities = tuple[tuple[int, int], ...]

# A commutator this small, beside the off-diagonal terms, is the rounding of a file's coefficients.
_COMMUTES = 3e-5
# How far that rounding may move a count's weight from a whole number.
_WHOLE = 0.02


@dataclass(frozen=True)
class Counts:
    """Whole numbers that each basis state has, such as those of its alpha and beta electrons.

    Attributes:
        modes: A mask for each mode, which is occupied if an odd number of those qubits is 1.
        weights: A row for each count: what each occupied mode adds to it.
    """

    modes: Integers
    weights: Integers

    def of(self, states: Integers) -> Integers:
        """Return a row of counts for each state."""
        counts = np.zeros((len(states), len(self.weights)), np.int64)
        for mode, weights in zip(self.modes, self.weights.T, strict=True):
            counts += np.outer(parity(states & mode), weights)
        return counts

    def shared_by(self, states: Integers) -> "Counts":
        """Return those sums of the counts that are the same for all the states."""
        counts = self.of(np.unique(states))
        spread = (counts - counts[0]).T @ (counts - counts[0])
        return _whole_counts(self.modes, null_space(spread).T @ self.weights)

    def violation(self, state: int, num_qubits: int) -> SparsePauliOp:
        """Return the sum of the squared differences from a state's counts."""
        # An occupation is (1 - Z...Z) / 2.
        offsets = self.weights.sum(axis=1) / 2 - self.of(np.array([state]))[0]
        signs, differences = np.append(self.modes, 0), np.column_stack([-self.weights / 2, offsets])
        products = (signs[:, None] ^ signs).ravel()
        squares = (differences.T @ differences).ravel()
        return pauli_sum(0 * products, products, squares, num_qubits).simplify()


def conserved_counts(hamiltonian: Hamiltonian) -> Counts:
    """Return a molecule's alpha and beta electrons, or the counts that commute with an operator."""
    size = hamiltonian.operator.num_qubits
    if hamiltonian.integrals is not None:
        return Counts(1 << np.arange(size), np.repeat(np.eye(2, dtype=np.int64), size // 2, axis=1))
    if size > MAX_BITS:
        return Counts(np.zeros(0, np.int64), np.zeros((0, 0), np.int64))
    operator, qubits = BitOperator(hamiltonian.operator), 1 << np.arange(size)
    flipped = int(np.bitwise_or.reduce(operator.flips))
    # In the right mapping every term moves a counted mode. In another, some may by chance.
    flips = np.fromiter(operator.groups, np.int64)[:, None]
    counts = max(
        (_commuting(operator, modes) for modes in _mappings(size)),
        key=lambda found: int(parity(flips & found.modes).any(axis=1).sum()),
    )
    # Of the qubits that no term flips, only the total is kept.
    still = qubits[qubits & flipped == 0]
    weights = block_diag(counts.weights, np.ones((min(len(still), 1), len(still)), np.int64))
    return Counts(np.append(counts.modes, still), weights)


def _mappings(size: int) -> Iterator[Integers]:
    """Yield the modes of the Jordan-Wigner, the parity and the Bravyi-Kitaev mappings."""
    qubits = 1 << np.arange(size)
    yield qubits
    # With the single qubits, this also covers a parity mapping less its two fixed qubits.
    yield np.append(qubits, 3 * qubits[:-1])
    tree = []
    for qubit in range(size):
        children = [qubit - (1 << level) for level in range((qubit ^ qubit + 1).bit_length() - 1)]
        tree.append([qubit, *children])
    for order in (qubits, qubits[::-1]):
        yield np.array([order[members].sum() for members in tree])


def _commuting(operator: BitOperator, modes: Integers) -> Counts:
    """Return the sums of modes that commute with the operator.

    A mode that commutes by itself is left out. On several qubits it is a spatial symmetry, which
    the lowest state need not share with the start.
    """
    changes = parity(operator.flips[:, None] & modes)
    modes = modes[changes.any(axis=0)]
    terms, columns = np.nonzero(changes[:, changes.any(axis=0)])
    keys = operator.flips[terms] << MAX_BITS | operator.signs[terms] ^ modes[columns]
    products, rows = np.unique(keys, return_inverse=True)
    weights = operator.weights[terms] / np.linalg.norm(operator.weights[np.unique(terms)])
    # Column k is the commutator with mode k, so the null space holds the conserved sums.
    commutators = csr_array((weights, (rows, columns)), shape=(len(products), len(modes)))
    values, vectors = np.linalg.eigh((commutators.conj().T @ commutators).toarray().real)
    return _whole_counts(modes, vectors[:, values < _COMMUTES**2].T)


def _whole_counts(modes: Integers, rows: Floats) -> Counts:
    """Reduce the rows to echelon form, and keep those that scale to whole numbers."""
    rows = rows.copy()
    for index, row in enumerate(rows):
        pivot = np.argmax(abs(row) > abs(row).max() / 4)
        row /= row[pivot]
        others = np.arange(len(rows)) != index
        rows[others] -= np.outer(rows[others, pivot], row)
    rows /= abs(rows).min(axis=1, where=abs(rows) > _WHOLE, initial=1, keepdims=True)
    weights = rows[(abs(rows - rows.round()) < _WHOLE).all(axis=1)].round().astype(np.int64)
    return Counts(modes[weights.any(axis=0)], weights[:, weights.any(axis=0)])


def given_state(hamiltonian: Hamiltonian) -> int | None:
    """Return the Hartree-Fock state as an integer, if there is one."""
    bits, size = hamiltonian.hartree_fock_state, hamiltonian.operator.num_qubits
    if bits is not None and (len(bits) != size or not set(bits) <= {"0", "1"}):
        raise InputError(f"the Hartree-Fock state must be {size} digits, 0 or 1, got {bits!r}")
    return None if bits is None else int(bits, 2)


def start_state(hamiltonian: Hamiltonian) -> int | None:
    """Return that state or, if another irrep is asked for, the lowest determinant of this one."""
    state, parities = given_state(hamiltonian), irrep_parities(hamiltonian)
    if state is None or all((state & mask).bit_count() % 2 == bit for mask, bit in parities):
        return state
    operator = hamiltonian.operator
    states = Sector(operator, conserved_counts(hamiltonian), state, parities).states
    if states is None or not len(states):
        raise InputError(
            "no state of these electrons and orbitals has the symmetry that is asked for (ISYM): "
            "check ORBSYM, or give a larger --active-space or another --spin"
        )
    return int(states[BitOperator(operator).diagonal(states).round(9).argmin()])


def start_counts(hamiltonian: Hamiltonian) -> list[int] | None:
    """Return the start's conserved counts, or None without a start."""
    if (state := given_state(hamiltonian)) is None:
        return None
    counts = conserved_counts(hamiltonian)
    return counts.of(np.array([state]))[0].tolist() if len(counts.weights) else []


def irrep_parities(hamiltonian: Hamiltonian) -> Parities:
    """Return the conditions that a determinant of the requested irrep meets."""
    integrals = hamiltonian.integrals
    if integrals is None or integrals.irrep is None or integrals.irreps is None:
        return ()
    irreps, irrep = np.tile(integrals.irreps, 2), int(integrals.irrep)
    qubits = 1 << np.arange(len(irreps))
    bits = qubits_of(irrep | int(np.bitwise_or.reduce(irreps)))
    return tuple((int((irreps >> bit & 1) @ qubits), irrep >> bit & 1) for bit in bits)


def sector_of(hamiltonian: Hamiltonian, counts: Counts, start: int) -> "Sector":
    """Return the sector of a start, with the total spin and the irrep that a molecule states."""
    sector = Sector(hamiltonian.operator, counts, start, irrep_parities(hamiltonian))
    if (integrals := hamiltonian.integrals) is not None:
        alpha, beta = np.arange(hamiltonian.operator.num_qubits).reshape(2, -1)
        sector.orbitals = alpha, beta
        # A start with another spin projection overrules the file.
        if abs(sector.spin or 0) == integrals.total_spin:
            sector.total_spin = integrals.total_spin
    return sector


class Sector:
    """The basis states whose conserved counts are those of a start, and that meet the parities.

    Attributes:
        total_spin: Twice the total spin, if only the states of one count. It is the least that
            the spin projection allows.
    """

    total_spin: int | None = None

    def __init__(
        self, operator: SparsePauliOp, counts: Counts, start: int, parities: Parities = ()
    ) -> None:
        self.counts, self.start, self.parities = counts, start, parities
        self._operator, self._bits = operator, BitOperator(operator)

    def violation(self) -> SparsePauliOp:
        """Return an operator that is 0 on these basis states, and at least 1 on all others."""
        size = self._bits.num_qubits
        violation = self.counts.violation(self.start, size)
        for mask, bit in self.parities:
            signs = np.array([0, mask])
            violation += pauli_sum(0 * signs, signs, np.array([0.5, bit - 0.5]), size)
        return violation

    @cached_property
    def states(self) -> Integers | None:
        """All of them, or None if they are too many."""
        modes, weights = self.counts.modes, self.counts.weights
        states, missing = np.zeros(1, np.int64), self.counts.of(np.array([self.start]))
        for qubit in range(self._bits.num_qubits):
            states, missing = np.append(states, states | 1 << qubit), np.tile(missing, (2, 1))
            settled, later = modes >> qubit == 1, weights[:, modes >> qubit > 1]
            missing -= Counts(modes[settled], weights[:, settled]).of(states)
            least, most = later.clip(max=0).sum(axis=1), later.clip(min=0).sum(axis=1)
            possible = ((least <= missing) & (missing <= most)).all(axis=1)
            states, missing = states[possible], missing[possible]
            if len(states) > MAX_STATES:
                return None
        for mask, bit in self.parities:
            states = states[parity(states & mask) == bit]
        return states

    def levels(self, count: int) -> list[Level] | None:
        """Return the lowest exact states, or None if the sector is too large."""
        return self._lowest if count == 1 else self._levels(count)

    @property
    def energy(self) -> float | None:
        """The lowest energy, or None if the sector is too large."""
        return None if self._lowest is None else self._lowest[0].energy

    @cached_property
    def _lowest(self) -> list[Level] | None:
        return self._levels(1)

    def _levels(self, count: int) -> list[Level] | None:
        if self.states is None:
            return None
        return lowest_levels(self._operator, self.states, count, self.spin_squared, self.total_spin)

    @property
    def num_electrons(self) -> int | None:
        """The number of qubits that are 1, if that is conserved."""
        return self.start.bit_count() if self._conserves(np.arange(self._bits.num_qubits)) else None

    @property
    def spin(self) -> int | None:
        """The alpha electrons less the beta electrons, if it can be told which are which."""
        if self.orbitals is None:
            return None
        alpha, beta = (int((self.start >> qubits & 1).sum()) for qubits in self.orbitals)
        return alpha - beta

    @cached_property
    def spin_squared(self) -> SparsePauliOp | None:
        """The operator S^2, if it can be told which qubits are which orbital."""
        return None if self.orbitals is None else spin_squared(*self.orbitals)

    @cached_property
    def orbitals(self) -> SpinOrbitals | None:
        """The alpha and the beta qubits: halves, as in Qiskit, or in turn, as in OpenFermion."""
        qubits = np.arange(self._bits.num_qubits)
        if len(qubits) % 2:
            return None
        for alpha, beta in (qubits.reshape(2, -1), qubits.reshape(-1, 2).T):
            if self._conserves(alpha) and self._conserves(beta) and self._is_spin_free(alpha, beta):
                return alpha, beta
        return None

    def _conserves(self, qubits: Integers) -> bool:
        """Whether the number of these qubits that are 1 follows from the counts."""
        row, weights = np.isin(self.counts.modes, 1 << qubits), self.counts.weights
        rank = np.linalg.matrix_rank
        return bool(row.sum() == len(qubits) and rank(np.vstack([weights, row])) == rank(weights))

    def _is_spin_free(self, alpha: Integers, beta: Integers) -> bool:
        """Whether the Hamiltonian commutes with Sx, as it does with Sz."""
        hops = np.column_stack([np.append(alpha, beta), np.append(beta, alpha)])
        product = self._operator @ jordan_wigner(len(hops), (np.ones(len(hops)), hops))
        # Both are Hermitian, so the commutator is the imaginary part of their product.
        before, after = (np.linalg.norm(op.coeffs.imag) for op in (product, product.simplify(0)))
        return bool(after <= _COMMUTES * before)
