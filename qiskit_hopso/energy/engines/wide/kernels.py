"""The inner loops of Pauli propagation and of sampling a matrix product state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....circuits.jit import kernel
from ....run.arrays import Floats, Mask


@kernel
def propagate(nodes: NDArray[np.int32], cos: Floats, sin: Floats, means: Floats) -> None:
    """Fill in the mean of each node of a `PauliGraph`. The first two are the constants 0 and 1."""
    means[0], means[1] = 0.0, 1.0
    for node in range(2, len(nodes)):
        turn, kept, turned = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        means[node] = cos[turn] * means[kept] + sin[turn] * means[turned]


@kernel
def propagate_back(
    nodes: NDArray[np.int32], cos: Floats, sin: Floats, means: Floats, weights: Floats
) -> Floats:
    """Return the derivative of ``weights @ means`` by each turn. `weights` is overwritten."""
    slopes = np.zeros(len(cos))
    for node in range(len(nodes) - 1, 1, -1):
        turn, kept, turned, weight = nodes[node, 0], nodes[node, 1], nodes[node, 2], weights[node]
        slopes[turn] += weight * (cos[turn] * means[turned] - sin[turn] * means[kept])
        weights[kept] += weight * cos[turn]
        weights[turned] += weight * sin[turn]
    return slopes


@kernel
def measure_sites(
    entries: NDArray[Any], bonds: NDArray[np.int64], turns: NDArray[Any], uniforms: Floats
) -> Mask:
    """Measure one site after another, each given the outcomes so far.

    Args:
        entries: For each value of the qubit, the sites' right-canonical matrices end to end, each
            indexed by right bond and left bond.
        bonds: The dimension to the left of each site, and a last 1.
        turns: Each site's change of basis.
        uniforms: Random numbers, with a row for each site and a column for each shot, as the bits.
    """
    shots, start = uniforms.shape[1], 0
    left, bits = np.ones((1, shots), entries.dtype), np.empty(uniforms.shape, np.bool_)
    for site in range(len(uniforms)):
        before, after = bonds[site], bonds[site + 1]
        turned = np.empty((2, after * before), entries.dtype)
        for outcome in range(2):
            for i in range(after * before):
                turned[outcome, i] = (
                    turns[site, outcome, 0] * entries[0, start + i]
                    + turns[site, outcome, 1] * entries[1, start + i]
                )
        start += after * before
        both = turned.reshape(2 * after, before) @ left
        zero, one = np.zeros(shots), np.zeros(shots)
        for bond in range(after):
            for shot in range(shots):
                a, b = both[bond, shot], both[after + bond, shot]
                zero[shot] += a.real * a.real + a.imag * a.imag
                one[shot] += b.real * b.real + b.imag * b.imag
        for shot in range(shots):
            is_one = uniforms[site, shot] * (zero[shot] + one[shot]) < one[shot]
            bits[site, shot] = is_one
            scale = 1 / np.sqrt(one[shot] if is_one else zero[shot])
            zero[shot], one[shot] = scale * (not is_one), scale * is_one
        left = both[:after]
        for bond in range(after):
            for shot in range(shots):
                left[bond, shot] = (
                    zero[shot] * left[bond, shot] + one[shot] * both[after + bond, shot]
                )
    return bits
