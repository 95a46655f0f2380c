"""The excitations that a circuit may be built from."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import combinations, product

import numpy as np

from ...problems.basis_states import BitOperator, parity, qubits_of, remainder
from ...problems.sectors import Counts
from ..excitations import Compact, Excitation

# A term that changes more modes is left out: the ways in which it can do so double with each.
_MOST_MODES = 10

# The qubits that electrons leave, and those that they go to.
Move = tuple[tuple[int, ...], tuple[int, ...]]


def electron_moves(operator: BitOperator) -> Iterator[Move]:
    """Yield each move of one or two electrons that keeps the spin projection and the symmetry.

    Of a move and its reverse, only one is given.
    """
    size = operator.num_qubits // 2
    for count in (1, 2):
        for sources, targets in combinations(combinations(range(2 * size), count), 2):
            flip = sum(1 << qubit for qubit in {*sources} ^ {*targets})
            spins = [[qubit >= size for qubit in qubits] for qubits in (sources, targets)]
            distinct = flip.bit_count() == 2 * count
            if distinct and spins[0] == spins[1] and not remainder(flip, operator.span):
                yield sources, targets


def electron_pool(operator: BitOperator) -> list[Excitation]:
    """Return a molecule's generalised singles and doubles."""
    return [Excitation.of_electrons(*move) for move in electron_moves(operator)]


def compact_pool(pool: list[Excitation]) -> list[Excitation]:
    """Return a molecule's gates, and those that move the same electrons with fewer CX.

    These are qubit excitations, which lack the Jordan-Wigner string, and the sum and the difference
    of two of those on the same qubits (coupled exchange; Ramoa et al., arXiv:2407.08696).
    """
    gates: list[Excitation] = []
    alike: dict[int, list[Excitation]] = {}
    for gate in pool:
        gates += [
            Compact(**vars(gate)),
            Compact(gate.flip, gate.flip & -gate.flip, gate.conditions),
        ]
        alike.setdefault(gate.flip, []).append(gate)
    for flip, members in alike.items():
        for one, other in combinations(members, 2):
            # Both move an electron between the pivot and one qubit, and between the other two.
            ((near, _),) = {*one.conditions} & {*other.conditions}
            far = flip ^ near
            gates += [Compact(flip, pair & -pair, ((far, 1), (near, 1))) for pair in (near, far)]
    return list(dict.fromkeys(gates))


def term_pool(operator: BitOperator, counts: Counts) -> list[Excitation]:
    """Return the excitations made from an operator's own terms, the largest terms' first.

    Each is the commutator of a term with another string, restricted to the states whose counts
    it keeps. That string is the Z of a mode that the term changes, or else of each of its qubits.
    The terms on one or two qubits, as in a spin model, are also paired with one another.
    """
    is_complex = np.iscomplexobj(operator.weights)
    order = np.argsort(-abs(operator.weights), kind="stable")
    terms = np.column_stack([operator.flips, operator.signs])[order]
    short = terms[np.bitwise_count(terms[:, 0] | terms[:, 1]) <= 2]
    ways = cache(partial(_ways, counts))
    pool: dict[Excitation | None, None] = {}
    for flip, sign in terms[terms[:, 0] != 0].tolist():
        modes = counts.modes[parity(counts.modes & flip) == 1].tolist()[:1]
        others = [(0, mode) for mode in modes or [1 << qubit for qubit in qubits_of(flip)]]
        if is_complex:
            others.append((0, 0))
        if (flip | sign).bit_count() <= 2:
            others += short[parity(short[:, 0] & sign ^ short[:, 1] & flip) == 1].tolist()
        for x, z in others:
            for conditions in ways(flip ^ x) if flip ^ x else []:
                pool[Excitation.reduced(flip ^ x, sign ^ z, conditions)] = None
    return [excitation for excitation in pool if excitation is not None]


def _ways(counts: Counts, flip: int) -> list[list[tuple[int, int]]]:
    """Return the conditions of each way in which a flip can leave all counts as they are."""
    changed = parity(counts.modes & flip) == 1
    if not changed.any():
        return [[]]
    if changed.sum() > _MOST_MODES:
        return []
    first, *others = counts.modes[changed].tolist()
    # The first mode is empty, and is filled. The same gate also goes the opposite way.
    return [
        [(first ^ mode, bit) for mode, bit in zip(others, bits, strict=True)]
        for bits in product((0, 1), repeat=len(others))
        if not (counts.weights[:, changed] @ (1 - 2 * np.array([0, *bits]))).any()
    ]
