"""The compiled loops of the closed form and of the contractions."""

import numpy as np
from numpy.typing import NDArray

from ...circuits.jit import helper, kernel
from ...run.arrays import Floats, Integers

Complexes = NDArray[np.complex128]


@kernel
def neighbour_products(
    starts: Integers, neighbours: Integers, cosines: Complexes, sines: Complexes
) -> Complexes:
    """Return four products over the spins w beside a coupling (u, v), for each with u > v.

    The arguments are a symmetric matrix of angles A in compressed rows. The rows of the result
    are those of cos(A_uw), cos(A_vw), cos(A_uw + A_vw) and cos(A_uw - A_vw).
    """
    size, edge = len(starts) - 1, 0
    products = np.empty((4, len(neighbours) // 2), dtype=np.complex128)
    beside_v = np.full(size, -1)
    for u in range(size):
        for v in neighbours[starts[u] : starts[u + 1]]:
            if v > u:
                continue
            for j in range(starts[v], starts[v + 1]):
                beside_v[neighbours[j]] = j
            of_u = of_v = plus = minus = 1 + 0j
            for i in range(starts[u], starts[u + 1]):
                w = neighbours[i]
                j, beside_v[w] = beside_v[w], -1
                if j >= 0:  # A triangle
                    even, odd = cosines[i] * cosines[j], sines[i] * sines[j]
                    of_u, of_v = of_u * cosines[i], of_v * cosines[j]
                    plus, minus = plus * (even - odd), minus * (even + odd)
                elif w != v:
                    of_u, plus, minus = of_u * cosines[i], plus * cosines[i], minus * cosines[i]
            for j in range(starts[v], starts[v + 1]):
                w = neighbours[j]
                if beside_v[w] >= 0 and w != u:
                    of_v, plus, minus = of_v * cosines[j], plus * cosines[j], minus * cosines[j]
                beside_v[w] = -1
            products[0, edge], products[1, edge] = of_u, of_v
            products[2, edge], products[3, edge] = plus, minus
            edge += 1
    return products


@kernel
def contract(
    steps: Integers,
    leaves: Integers,
    rows: Integers,
    weights: Floats,
    gates: Complexes,
    slopes: Complexes,
    room: Complexes,
) -> float:
    """Return the weighted sum of networks that share a `Contraction`'s steps.

    Args:
        leaves, rows: Leaf i of network n is ``gates[rows[n, leaves[i, 0]], leaves[i, 1]]``.
        slopes: Unless it is empty, the sum's derivatives by the gates' entries are added to it.
        room: A row for the tensors, and with `slopes` another for their adjoints.
    """
    last, total = steps[-1, 2], 0.0
    tensors, adjoints = room[0], room[-1]
    places = np.empty((2, 1 << steps[:, 5].max()), dtype=np.uint32)
    for network in range(len(rows)):
        for leaf in range(len(leaves)):
            row, column = rows[network, leaves[leaf, 0]], leaves[leaf, 1]
            for entry in range(4):
                tensors[4 * leaf + entry] = gates[row, column, entry]
        for step in range(len(steps)):
            out, count = steps[step, 2], _place(steps, step, places)
            for i in range(count):
                a, b = places[0, i], places[1, i]
                zero, one = tensors[a] * tensors[b], tensors[a + 1] * tensors[b + 1]
                if steps[step, 6]:
                    tensors[out + i] = zero + one
                else:
                    tensors[out + 2 * i], tensors[out + 2 * i + 1] = zero, one
        total += weights[network] * tensors[last].real
        if not slopes.size:
            continue
        adjoints[:last] = 0
        adjoints[last] = weights[network]
        for step in range(len(steps) - 1, -1, -1):
            out, count = steps[step, 2], _place(steps, step, places)
            kept = 1 - steps[step, 6]
            for i in range(count):
                a, b, at = places[0, i], places[1, i], out + (i << kept)
                zero, one = adjoints[at], adjoints[at + kept]
                adjoints[a] += zero * tensors[b]
                adjoints[b] += zero * tensors[a]
                adjoints[a + 1] += one * tensors[b + 1]
                adjoints[b + 1] += one * tensors[a + 1]
        for leaf in range(len(leaves)):
            row, column = rows[network, leaves[leaf, 0]], leaves[leaf, 1]
            for entry in range(4):
                slopes[row, column, entry] += adjoints[4 * leaf + entry]
    return total


@helper
def _place(steps: Integers, step: int, places: NDArray[np.uint32]) -> int:
    """Find the pair of entries in each factor for each value of a step's other indices."""
    for factor in range(2):
        places[factor, 0], stride = steps[step, factor], 2
        for bit in range(steps[step, 5]):
            shift = stride * (steps[step, 3 + factor] >> bit & 1)
            for i in range(1 << bit):
                places[factor, (1 << bit) + i] = places[factor, i] + shift
            stride += shift
    return int(1 << steps[step, 5])
