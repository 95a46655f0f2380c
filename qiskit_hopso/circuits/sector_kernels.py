"""The compiled loops of the sector simulator. Amplitudes are all real or all complex.

Gate g turns the pairs of amplitudes ``pairs[edges[g]:edges[g + 1]]``, and `elements` holds the
entry of its -iG that leads from the first of each pair to the second.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..problems.basis_states import Amplitudes
from ..run.arrays import Floats, Integers
from .jit import kernel


@kernel
def evolve(
    state: Amplitudes, angles: Floats, edges: Integers, pairs: Integers, elements: Amplitudes
) -> None:
    """Apply all gates to the state."""
    for gate in range(len(angles)):
        if angles[gate] != 0:
            cos, sin = np.cos(angles[gate]), np.sin(angles[gate])
            for pair in range(edges[gate], edges[gate + 1]):
                i, j, turn = pairs[pair, 0], pairs[pair, 1], sin * elements[pair]
                a, b = state[i], state[j]
                state[i], state[j] = cos * a - np.conj(turn) * b, cos * b + turn * a


@kernel
def multiply(
    state: Amplitudes,
    diagonal: Floats,
    rows: NDArray[Any],
    columns: NDArray[Any],
    values: Amplitudes,
) -> Amplitudes:
    """Return the product of a `HermitianMatrix` with the state, in one pass over its entries."""
    product = diagonal * state
    for entry in range(len(values)):
        i, j = rows[entry], columns[entry]
        product[i] += values[entry] * state[j]
        product[j] += np.conj(values[entry]) * state[i]
    return product


@kernel
def differentiate(
    state: Amplitudes,
    adjoint: Amplitudes,
    angles: Floats,
    edges: Integers,
    pairs: Integers,
    elements: Amplitudes,
) -> Floats:
    """Return the slope in each angle, by undoing the gates on the final state and on H times it."""
    slopes = np.zeros(len(angles))
    for gate in range(len(angles) - 1, -1, -1):
        cos, sin, slope = np.cos(angles[gate]), np.sin(angles[gate]), 0.0
        for pair in range(edges[gate], edges[gate + 1]):
            i, j, element = pairs[pair, 0], pairs[pair, 1], elements[pair]
            a, b, c, d = state[i], state[j], adjoint[i], adjoint[j]
            slope += (np.conj(d) * element * a - np.conj(c * element) * b).real
            turn = sin * element
            state[i], state[j] = cos * a + np.conj(turn) * b, cos * b - turn * a
            adjoint[i], adjoint[j] = cos * c + np.conj(turn) * d, cos * d - turn * c
        slopes[gate] = 2 * slope
    return slopes


def load(kind: np.dtype[Any]) -> None:
    """Compile the loops for amplitudes of this type, or read them from the disk."""
    none, reals, indices = np.zeros(0, kind), np.zeros(0), np.zeros(0, np.int32)
    tables: Any = np.zeros(1, np.int64), np.zeros((0, 2), np.uint32), none
    evolve(none, reals, *tables)
    differentiate(none, none, reals, *tables)
    multiply(none, reals, indices, indices, none)
