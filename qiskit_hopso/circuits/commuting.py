"""Layers of commuting Z rotations, in other orders and as networks of swaps on a line."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

_DIAGONAL = ("rz", "p", "rzz")
Pair = frozenset[int]


class Term(NamedTuple):
    """Gates, each an operation and its qubits, that stay together, and all of their qubits."""

    gates: list[tuple[Any, tuple[int, ...]]]
    qubits: tuple[int, ...]


class _Meeting(NamedTuple):
    """What happens between the places `left` and ``left + 1`` of a line."""

    left: int
    rotates: bool
    swaps: bool


class Layered:
    """A circuit as layers. The terms of an odd layer are diagonal, so they commute."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._circuit, reached = circuit, [0] * circuit.num_qubits
        layers: dict[int, list[Term]] = defaultdict(list)
        for term, is_diagonal in _terms(circuit):
            level = max(reached[qubit] for qubit in term.qubits)
            level += (level + is_diagonal) % 2
            layers[level].append(term)
            for qubit in term.qubits:
                reached[qubit] = level
        self._layers = [layers[level] for level in range(max(reached) + 1)]

    @property
    def has_choice(self) -> bool:
        """Whether a layer has several terms on two qubits or more."""
        return any(sum(len(t.qubits) > 1 for t in layer) > 1 for layer in self._layers[1::2])

    def reordered(self, order: Callable[[list[tuple[int, ...]]], Sequence[int]]) -> QuantumCircuit:
        """Return the circuit, with each commuting layer in the `order` of its terms' qubits."""
        circuit = self._circuit.copy_empty_like()
        for level, layer in enumerate(self._layers):
            for index in order([t.qubits for t in layer]) if level % 2 else range(len(layer)):
                for operation, qubits in layer[index].gates:
                    circuit.append(operation, qubits, copy=False)
        return circuit

    def on_line(self) -> tuple[QuantumCircuit, list[int]]:
        """Return the circuit with commuting pairs on neighbours, and where each qubit ends up.

        Neighbours swap at even and at odd places in turn, so that any two of n qubits have met
        after n steps (Weidenfeller et al., Quantum 6, 870). Other gates still need routing.
        """
        size = self._circuit.num_qubits
        circuit, line = QuantumCircuit(size), self._narrow_order()
        before: tuple[set[Pair], list[_Meeting]] = set(), []
        for level, layer in enumerate(self._layers):
            pairs: dict[Pair, list[Any]] = defaultdict(list)
            places = np.argsort(line).tolist()
            for term in layer:
                if level % 2 and len(term.qubits) == 2:
                    pairs[frozenset(term.qubits)].append(term.gates[0][0].params[0])
                    continue
                for operation, qubits in term.gates:
                    circuit.append(operation, [places[qubit] for qubit in qubits], copy=False)
            if pairs:
                # A repeated layer runs backwards, which also undoes its swaps.
                meetings = before[1][::-1] if before[0] == set(pairs) else _network(line, {*pairs})
                before = set(pairs), meetings
                _append_network(circuit, line, meetings, pairs)
        return circuit, np.argsort(line).tolist()

    def _narrow_order(self) -> list[int]:
        """Return the qubits in an order that keeps those of a commuting pair near each other."""
        size = self._circuit.num_qubits
        pairs = [t.qubits for layer in self._layers[1::2] for t in layer if len(t.qubits) == 2]
        ends = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
        graph = coo_array((np.ones(len(pairs)), tuple(ends)), (size, size))
        return list(reverse_cuthill_mckee(graph.tocsr()).tolist())


def _terms(circuit: QuantumCircuit) -> Iterator[tuple[Term, bool]]:
    """Yield each gate, or rotation of three Zs or more, and whether it is diagonal."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    gates = [(item.operation, tuple(index[q] for q in item.qubits)) for item in circuit.data]
    names, at = [(operation.name, qubits) for operation, qubits in gates], 0
    while at < len(gates):
        # Such a rotation is an rzz between two equal runs of CX gates onto its first qubit.
        target = names[at][1][-1]
        following = (names[i] for i in range(at, len(names)))
        run = list(takewhile(lambda g: g[0] == "cx" and g[1][1] == target, following))  # noqa: B023
        middle, end = at + len(run), at + 2 * len(run) + 1
        is_rotation = names[middle + 1 : end] == run and names[middle][0] == "rzz"
        term = gates[at : end if is_rotation else at + 1]
        qubits = tuple(dict.fromkeys(qubit for _, each in term for qubit in each))
        if len(term) > 1 and len(qubits) == 2:
            term, is_rotation = term[:1], False
        yield Term(term, qubits), is_rotation or names[at][0] in _DIAGONAL
        at += len(term)


def _network(line: list[int], pairs: set[Pair]) -> list[_Meeting]:
    """Return the meetings after which all pairs have rotated, with the fewest CX gates."""
    networks = (_alternating(list(line), set(pairs), first) for first in (0, 1))
    return min(networks, key=lambda meetings: sum(2 + each.swaps for each in meetings))


def _alternating(line: list[int], waiting: set[Pair], first: int) -> list[_Meeting]:
    meetings, step = [], 0
    while waiting:
        for left in range((first + step) % 2, len(line) - 1, 2):
            pair = frozenset(line[left : left + 2])
            # Swaps in the first step would only amount to another start.
            meetings.append(_Meeting(left, pair in waiting, step > 0))
            waiting.discard(pair)
            if step:
                line[left : left + 2] = line[left + 1], line[left]
        step += 1
    kept, needed = [], set[int]()
    for left, rotates, swaps in reversed(meetings):
        if (swaps := swaps and not needed.isdisjoint((left, left + 1))) or rotates:
            kept.append(_Meeting(left, rotates, swaps))
            needed.update((left, left + 1))
    return kept[::-1]


def _append_network(
    circuit: QuantumCircuit,
    line: list[int],
    meetings: list[_Meeting],
    angles: dict[Pair, list[Any]],
) -> None:
    """Append the meetings' gates, and move the qubits of `line` with them."""
    for left, rotates, swaps in meetings:
        right = left + 1
        angle = sum(angles[frozenset((line[left], line[right]))]) if rotates else None
        if not swaps:
            circuit.rzz(angle, left, right)
            continue
        # A rotation within a swap costs no further CX.
        circuit.cx(left, right)
        if rotates:
            circuit.rz(angle, right)
        circuit.cx(right, left)
        circuit.cx(left, right)
        line[left], line[right] = line[right], line[left]
