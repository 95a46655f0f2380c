"""The excitations that a circuit may be built from."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from ...problems.basis_states import BitOperator, parity, qubits_of, remainder
from ...problems.sectors import Counts
from .excitations import Excitation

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


def term_pool(operator: BitOperator, counts: Counts) -> list[Excitation]:
    """Return the excitations made from an operator's own terms, the largest terms' first.

    Each is the commutator of a term with a Z string, restricted to the states whose counts the
    term keeps. The strings are the modes that the term changes, or else its qubits. For a term on
    one or two qubits, as in a spin model, they are the diagonal terms too.
    """
    is_complex = np.iscomplexobj(operator.weights)
    couplings = operator.signs[operator.flips == 0]
    couplings = couplings[np.bitwise_count(couplings) <= 2]
    ways = {flip: _ways(flip, counts) for flip in operator.groups}
    pool: dict[Excitation | None, None] = {}
    for term in np.argsort(-abs(operator.weights), kind="stable"):
        flip, sign = int(operator.flips[term]), int(operator.signs[term])
        strings = counts.modes[parity(counts.modes & flip) == 1].tolist()[:1]
        strings = strings or [1 << qubit for qubit in qubits_of(flip)]
        if (flip | sign).bit_count() <= 2:
            strings += couplings[parity(couplings & flip) == 1].tolist()
        for string, conditions in product(strings + [0] * is_complex, ways.get(flip, [])):
            pool[Excitation.reduced(flip, sign ^ string, conditions)] = None
    return [excitation for excitation in pool if excitation is not None]


def _ways(flip: int, counts: Counts) -> list[list[tuple[int, int]]]:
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
