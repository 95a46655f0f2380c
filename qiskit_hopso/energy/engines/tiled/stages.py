"""Cutting a list of steps or terms into stages, each of which is one pass over the memory.

A step pairs index i with ``i ^ x``. A few steps together therefore mix an index only with those
that differ from it by a sum of their masks. Such a set is a *tile*: it fits the processor's cache,
where the whole stage is applied to it, and threads can take different tiles.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....run.arrays import Integers
from .kernels import CHUNK_BITS

# A tile has 2**14 floats, so that three fit a level-2 cache.
TILE_BITS = 14


class Stage(NamedTuple):
    """Consecutive steps or terms, in a basis whose first vectors span a tile.

    Attributes:
        part: Their place in the whole list.
        basis: The change of index that each bit of the new index stands for.
        x, z: Their masks on the new index.
    """

    part: slice
    basis: Integers
    x: Integers
    z: Integers


def plan_stages(x: Sequence[int], z: Sequence[int], bits: int, tile_bits: int) -> list[Stage]:
    """Return stages, each as long as a tile allows, for a state of ``2**bits`` floats."""
    stages: list[Stage] = []
    units, first = [1 << bit for bit in range(bits)], 0
    while first < len(x):
        basis, local = units[:CHUNK_BITS], []
        for index in range(first, len(x)):
            if (mask := _express(x[index], basis, tile_bits)) is None:
                break
            local.append(mask)
        for unit in units:
            _express(unit, basis, bits)
        part = slice(first, first + len(local))
        signs = [
            sum((vector & mask).bit_count() % 2 << bit for bit, vector in enumerate(basis))
            for mask in z[part]
        ]
        stages.append(Stage(part, *(np.array(each, np.int64) for each in (basis, local, signs))))
        first = part.stop
    return stages


def _express(mask: int, basis: list[int], most: int) -> int | None:
    """Return a mask's coordinates, adding a vector to the basis if it must and there is room."""
    coordinates = 0
    for bit, vector in enumerate(basis):
        # Gaussian elimination: no later vector has the lowest bit of an earlier one.
        if mask & vector & -vector:
            mask ^= vector
            coordinates |= 1 << bit
    if not mask:
        return coordinates
    if len(basis) == most:
        return None
    basis.append(mask)
    return coordinates | 1 << len(basis) - 1
