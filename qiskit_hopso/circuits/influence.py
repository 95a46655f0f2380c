"""Prove which terms of an observable each parameter can move: its light cone.

The Clifford gates are moved to the end of the circuit, which leaves Pauli rotations and Pauli
terms. Taken backwards through the circuit, a term becomes a sum of products of itself and the
rotations' axes that it has met. A rotation that commutes with the term and with all those axes
cannot move it. This needs no topology, and a transpiled circuit gives what its original does.
"""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..problems.observables import commuting_pairs
from ..run.arrays import Integers, Mask
from ..run.traits import Influence
from .frequencies import CliffordFrame, Rotation

# The table of all pairs of rotations and terms takes a few seconds and 0.5 GB at this size.
_MOST_STRINGS = 6000


def find_influence(
    rotations: list[Rotation], observable: SparsePauliOp, num_parameters: int
) -> Influence | None:
    """Return the light cones, or None for a circuit with nonlinear angles or too many gates."""
    frame, axes = CliffordFrame(), []
    kept: list[int] = []
    for index, (letters, qubits, angle) in enumerate(rotations):
        if angle.nonlinear is not None or len(kept) > _MOST_STRINGS:
            return None
        if angle.slopes or not frame.absorb(letters, qubits, angle.offset):
            axes.append(frame.image(letters, qubits))
            kept.append(index)
    if len(kept) + len(observable) > _MOST_STRINGS:
        return None
    axes += [frame.image(letters, tuple(on)) for letters, on, _ in observable.to_sparse_list()]
    x = _bits([axis.x for axis in axes], observable.num_qubits)
    z = _bits([axis.z for axis in axes], observable.num_qubits)
    cones = dict(zip(kept, _cones(~commuting_pairs(x, z), len(kept)), strict=True))

    # The distance of a rotation from a term: the fewest steps from qubit to qubit along gates.
    hops = np.where((observable.paulis.x | observable.paulis.z).T, 0, np.inf).astype(np.float32)
    distances = np.full((num_parameters, len(observable)), np.inf, np.float32)
    bandwidths = np.zeros(distances.shape)
    for index, (letters, qubits, angle) in reversed(list(enumerate(rotations))):
        on = [qubit for letter, qubit in zip(letters, qubits, strict=True) if letter != "I"]
        if not on or (len(on) == 1 and not angle.slopes):
            continue
        nearest = hops[on].min(axis=0)
        hops[on] = np.minimum(hops[on], nearest + 1)
        for parameter, slope in angle.slopes.items():
            np.minimum(distances[parameter], nearest, out=distances[parameter], where=cones[index])
            bandwidths[parameter] += abs(slope) * cones[index]
    terms, parameters = np.nonzero((np.isfinite(distances) & (observable.coeffs != 0)).T)
    ranks = _ranks(terms, distances[parameters, terms].astype(np.int64))
    return Influence(parameters, terms, ranks, len(observable), bandwidths.max(axis=1))


def _cones(anticommute: Mask, count: int) -> Mask:
    """Return which terms each of the first `count` strings can move. The terms follow them."""
    cones = np.packbits(anticommute[:count, count:], axis=1)
    for row in reversed(range(count)):
        later = row + 1 + np.flatnonzero(anticommute[row, row + 1 : count])
        cones[row] |= np.bitwise_or.reduce(cones[later], axis=0)
    return np.unpackbits(cones, axis=1, count=len(anticommute) - count) > 0


def _ranks(terms: Integers, hops: Integers) -> Integers:
    """Number each term's distances without gaps, so that a detour by swaps does not count."""
    span = hops.max(initial=0) + 1
    levels, which = np.unique(terms * span + hops, return_inverse=True)
    return np.asarray(which - np.searchsorted(levels, terms * span))


def _bits(numbers: list[int], count: int) -> Mask:
    packed = b"".join(number.to_bytes(count // 8 + 1, "little") for number in numbers)
    rows = np.frombuffer(packed, np.uint8).reshape(len(numbers), -1)
    return np.unpackbits(rows, axis=1, count=count, bitorder="little") > 0
