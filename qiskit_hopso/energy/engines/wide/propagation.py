"""Exact Pauli propagation, worked out once for all angles.

A rotation by t about G turns a Pauli string P that anticommutes with G into
``cos(t) P + sin(t) iGP``. So the mean of a string after a rotation is a sum of two means before
it. Following all terms back to the start gives a graph of such sums, from which only the nodes
that are 0 at all angles are left out.

Three things keep the graph small. The Clifford gates are moved out of the circuit. The basis is
changed so that each qubit stays at |0> until an X rotation *opens* it, before which its Z is 1 and
its X and Y are 0. And the rotations are sorted so that the qubits open late, one after another
along a line: the strings then differ only along a front, as in a transfer matrix.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ....circuits.frequencies import CliffordFrame, PauliString, as_rotations
from ....circuits.gates import leaves
from ....circuits.template import Angle
from ....run.arrays import Floats, Integers
from ....run.interrupts import interrupts_deferred

# Hermitian strings: the words of the X bits, then those of the Z bits, and a column for each.
Strings = NDArray[np.uint64]
_ZERO, _ONE = 0, 1
# Looking at a string that a rotation leaves alone takes about this share of making a node.
_LOOK = 1 / 30
# Strings that multiply without end are noticed early: a front is at most this share of the work.
_FRONT = 1 / 32


@dataclass(frozen=True)
class PauliGraph:
    """The terms' means as sums of products of sines and cosines.

    Attributes:
        nodes: Rows of a turn and two earlier nodes, whose means its cosine and its sine multiply.
            Turn 2r is by the angle of rotation r, and turn 2r + 1 by minus that.
        slots: Each rotation's place among the template's angles, or -1 if it is fixed.
        offsets: The angles of the fixed ones.
        terms, signs: Each term's node, and the sign by which their means differ.
        coefficients: The terms' weights in the energy.
    """

    nodes: NDArray[np.int32]
    slots: Integers
    offsets: Floats
    terms: Integers
    signs: Integers
    coefficients: Floats

    def means(self, angles: Floats, slopes: Floats | None = None) -> Floats:
        """Return the terms' means. `slopes` gets the energy's derivative by each angle."""
        turns = np.outer(np.append(angles, 0.0)[self.slots] + self.offsets, (1, -1)).ravel()
        cos, sin, means = np.cos(turns), np.sin(turns), np.empty(len(self.nodes))
        # Numba does not recover from being stopped while it loads.
        with interrupts_deferred():
            from .kernels import propagate, propagate_back

            propagate(self.nodes, cos, sin, means)
            if slopes is not None:
                weights = np.zeros(len(means))
                np.add.at(weights, self.terms, self.signs * self.coefficients)
                by_turn = propagate_back(self.nodes, cos, sin, means, weights)
                free = self.slots >= 0
                slopes[self.slots[free]] = (by_turn[::2] - by_turn[1::2])[free]
        return self.signs * means[self.terms]


def pauli_graph(
    circuit: QuantumCircuit, observable: SparsePauliOp, line: Integers, most: float
) -> PauliGraph | None:
    """Return the graph of a template's circuit, or None if that takes the work of `most` nodes.

    Args:
        line: The qubits in an order in which few gates cross any cut.
    """
    size = circuit.num_qubits
    axes, angles, terms = without_cliffords(circuit, observable)
    if _LOOK * len(axes) * (len(axes) / 4 + len(terms)) > most:
        return None
    order = _sweep(axes, line)
    angles = [angles[i] for i in order]
    axes, terms, opens = _in_opening_basis([axes[i] for i in order], terms, size)
    # An axis with a minus sign is a rotation by minus the angle.
    flipped = np.array([axis.is_negative for axis in axes])
    found = _follow(_packed(axes, size), flipped, opens, _packed(terms, size), most)
    if found is None:
        return None
    return PauliGraph(
        found[0],
        np.array([next(iter(angle.slopes), -1) for angle in angles], dtype=np.int64),
        np.array([angle.offset for angle in angles]),
        found[1],
        np.where([term.is_negative for term in terms], -1, 1),
        observable.coeffs.real,
    )


def without_cliffords(
    circuit: QuantumCircuit, observable: SparsePauliOp
) -> tuple[list[PauliString], list[Angle], list[PauliString]]:
    """Return the other rotations' axes and angles, and the terms, that give the same means."""
    frame, axes, angles = CliffordFrame(), [], []
    index = {slot: slot.index for slot in circuit.parameters}
    for letters, qubits, angle in as_rotations(leaves(circuit), index):
        if angle.slopes or not frame.absorb(letters, qubits, angle.offset):
            axes.append(frame.image(letters, qubits))
            angles.append(angle)
    terms = [frame.image(letters, qubits) for letters, qubits, _ in observable.to_sparse_list()]
    return axes, angles, terms


def _sweep(axes: list[PauliString], line: Integers) -> Integers:
    """Return an equivalent order of the rotations, along the line in the better direction.

    A rotation's level is the farthest place on the line that it flips a qubit at, or that an
    earlier rotation which it does not commute with has as its level.
    """
    strings, size = _packed(axes, len(line)), len(line)
    x = np.ascontiguousarray(strings[: len(strings) // 2].T, dtype="<u8").view(np.uint8)
    flips = np.unpackbits(x, axis=1, count=size, bitorder="little")[:, line]
    places = np.array([np.arange(size), np.arange(size)[::-1]], dtype=np.int32)
    levels = np.array([(flips * each).max(axis=1) for each in places])
    for i in range(1, len(axes)):
        before = levels[:, np.flatnonzero(_anticommute(strings[:, :i], strings[:, i]))]
        levels[:, i] = np.maximum(levels[:, i], before.max(axis=1, initial=0))
    return np.argsort(min(levels, key=lambda each: (np.bincount(each) ** 2).sum()), kind="stable")


def _in_opening_basis(
    axes: list[PauliString], terms: list[PauliString], size: int
) -> tuple[list[PauliString], list[PauliString], list[int]]:
    """Change the basis by CX gates, which leave |0...0> alone. Also say what each rotation opens.

    An axis whose X bits are independent of all earlier ones then flips just one qubit, which none
    of those does. That is the qubit it opens; -1 stands for none.
    """
    # By leading bit: a sum of the new basis vectors, and which of them it is the sum of.
    echelon: dict[int, tuple[int, int]] = {}
    basis: list[int] = []

    def coordinates(x: int) -> int:
        found = 0
        while x.bit_length() in echelon:
            vector, parts = echelon[x.bit_length()]
            x, found = x ^ vector, found ^ parts
        if x:
            echelon[x.bit_length()] = x, found | 1 << len(basis)
        return -1 if x else found

    xs, opens = [], []
    for string in axes + terms:
        found = coordinates(string.x)
        opens.append(len(basis) if found < 0 else -1)
        xs.append(1 << len(basis) if found < 0 else found)
        basis += [string.x] * (found < 0)
    # Z on an old qubit is Z on every new one whose basis vector has that bit.
    duals = [
        sum((vector >> old & 1) << new for new, vector in enumerate(basis)) for old in range(size)
    ]

    def dual(z: int) -> int:
        found = 0
        while z:
            old = z.bit_length() - 1
            z, found = z ^ 1 << old, found ^ duals[old]
        return found

    strings = [PauliString(x, dual(s.z), s.phase) for x, s in zip(xs, axes + terms, strict=True)]
    return strings[: len(axes)], strings[len(axes) :], opens[: len(axes)]


def _follow(
    axes: Strings, flipped: NDArray[np.bool_], opens: list[int], terms: Strings, most: float
) -> tuple[NDArray[np.int32], Integers] | None:
    """Follow the terms back through the rotations. Return the nodes, and those of the terms."""
    words, count = len(terms) // 2, 2 + terms.shape[1]
    live, names, work = terms, np.arange(2, count, dtype=np.int32), 0.0
    steps = []
    for rotation in reversed(range(axes.shape[1])):
        axis, word, bit = axes[:, rotation], *divmod(opens[rotation], 64)
        moves = _anticommute(live, axis)
        stays, parents = ~moves, names[moves]
        kept = live.compress(moves, axis=1)
        both = np.hstack([kept, kept ^ axis[:, None]])
        turns = 2 * rotation + (_product_is_negative(axis, kept) ^ flipped[rotation])
        counts = np.ones(both.shape[1], dtype=bool)
        if opens[rotation] >= 0:
            mask = np.uint64(1 << bit)
            stays &= live[word] & mask == 0
            counts = both[word] & mask == 0
        children, which = _distinct(both.compress(counts, axis=1))
        below = np.full(len(counts), _ZERO, dtype=np.int32)
        below[counts] = count + which
        steps.append((parents, np.column_stack([turns, *below.reshape(2, -1)]).astype(np.int32)))
        live = np.hstack([live.compress(stays, axis=1), children])
        names = np.append(names[stays], np.arange(children.shape[1], dtype=np.int32) + count)
        count += children.shape[1]
        if opens[rotation] >= 0:
            live[words + word] &= ~mask
        work += len(parents) + _LOOK * len(names)
        if work > most or len(names) - terms.shape[1] > _FRONT * most:
            return None

    # Number the nodes in the circuit's direction, without those that are always 0.
    numbers = np.full(count, _ZERO, dtype=np.int32)
    numbers[names[~live[:words].any(axis=0)]] = _ONE
    nodes, total = [np.zeros((2, 3), dtype=np.int32)], 2
    for parents, rows in reversed(steps):
        rows[:, 1:] = numbers[rows[:, 1:]]
        counts = (rows[:, 1] != _ZERO) | (rows[:, 2] != _ZERO)
        nodes.append(rows[counts])
        numbers[parents[counts]] = total + np.arange(len(nodes[-1]))
        total += len(nodes[-1])
    return np.vstack(nodes), numbers[2 : 2 + terms.shape[1]].astype(np.int64)


def _packed(strings: list[PauliString], size: int) -> Strings:
    length = 8 * -(-size // 64)
    data = b"".join(
        s.x.to_bytes(length, "little") + s.z.to_bytes(length, "little") for s in strings
    )
    return np.frombuffer(data, "<u8").reshape(-1, length // 4).T.astype(np.uint64, order="C")


def _anticommute(strings: Strings, axis: NDArray[np.uint64]) -> NDArray[np.bool_]:
    overlap = np.zeros(strings.shape[1], dtype=np.uint64)
    for word in np.flatnonzero(axis):
        overlap ^= strings[word - len(axis) // 2] & axis[word]
    return np.asarray(np.bitwise_count(overlap) & 1 == 1)


def _product_is_negative(axis: NDArray[np.uint64], strings: Strings) -> NDArray[np.bool_]:
    """Whether i times the axis times each string, which anticommute, has a minus sign."""
    words = len(axis) // 2
    quarters = np.ones(strings.shape[1], dtype=np.uint8)
    for word in np.flatnonzero(axis[:words] | axis[words:]):
        a, b, x, z = axis[word], axis[words + word], strings[word], strings[words + word]
        quarters += np.bitwise_count(a & b) + np.bitwise_count(x & z) + 2 * np.bitwise_count(b & x)
        quarters -= np.bitwise_count((a ^ x) & (b ^ z))
    return np.asarray(quarters & 3 == 2)


def _distinct(strings: Strings) -> tuple[Strings, Integers]:
    """Return the strings without repeats, and where each went. Equal hashes only cost a repeat."""
    hashes = np.zeros(strings.shape[1], dtype=np.uint64)
    for word in strings:
        hashes = (hashes ^ hashes >> np.uint64(29) ^ word) * np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(hashes)
    ordered = strings.take(order, axis=1)
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    which = np.empty(len(order), dtype=np.int64)
    which[order] = np.cumsum(is_new) - 1
    return ordered.compress(is_new, axis=1), which
