"""The compiled loops. `program` explains the masks ``x`` and ``z``, and `stages` the tiles.

A state is an array of floats. If ``imaginary`` is 1, the lowest bit of an index tells an
amplitude's real part from its imaginary part; if it is 0, the amplitudes are real.

Each kernel works on the tiles from ``first`` to ``last``, and adds what it sums over a tile to
the row of ``sums`` for that tile's share of the state.
"""

import math
from typing import Any

import numpy as np

from ....circuits.jit import helper, kernel
from ....run.arrays import Floats, Integers
from .rows import LANE_BITS, LANES, exchanged, full, load, rounded, signed, store, total

# These are compiled in, and Numba renews the code on disk only when this very file changes.
# A tile consists of unbroken chunks of 2**7 floats.
CHUNK_BITS = 7
# From so many Z strings, a Walsh-Hadamard transform is the quicker way to their diagonal.
MANY_TERMS = 6

# Row z holds the sign that the mask z gives to each lane.
_SIGNS = np.array([(-1.0) ** (z & i).bit_count() for z in range(LANES) for i in range(LANES)])
# The Taylor series of cos and sin in turns, highest power first: exact to 1e-15 over half a turn.
_TAYLOR = np.array(
    [(-1) ** (k // 2) * math.tau**k / math.factorial(k) for k in reversed(range(28))]
)
_CHUNK_ROWS = 1 << CHUNK_BITS - LANE_BITS


@kernel
def fuse(
    angles: Floats, gates: Floats, slots: Integers, owners: Integers, steps: Floats, axes: Floats
) -> None:
    """Multiply the gates into their steps, and find each rotation's axis as seen after its step."""
    for gate in range(len(gates) - 1, -1, -1):
        step, slot = steps[owners[gate]], slots[gate]
        a, b, c, d = step[0], step[1], step[2], step[3]
        w, x, y, z = gates[gate, 0], gates[gate, 1], gates[gate, 2], gates[gate, 3]
        if slot >= 0:
            p, q, r = 2 * (c * z - d * y), 2 * (d * x - b * z), 2 * (b * y - c * x)
            axes[slot, 0] = x + a * p + c * r - d * q
            axes[slot, 1] = y + a * q + d * p - b * r
            axes[slot, 2] = z + a * r + b * q - c * p
            w, sine = math.cos(angles[slot] / 2), math.sin(angles[slot] / 2)
            x, y, z = sine * x, sine * y, sine * z
        step[0] = a * w - b * x - c * y - d * z
        step[1] = a * x + b * w + c * z - d * y
        step[2] = a * y - b * z + c * w + d * x
        step[3] = a * z + b * y - c * x + d * w


@kernel
def evolve(
    state: Floats,
    costate: Floats,
    steps: Floats,
    imaginary: int,
    basis: Integers,
    x: Integers,
    z: Integers,
    scratch: Floats,
    sums: Floats,
    first: int,
    last: int,
) -> None:
    """Apply a stage's steps to the state. With a costate, undo them on both, and sum the torques.

    A step's torque is Im <costate| (X, Y, Z) |state> on its qubit. Its product with a rotation's
    axis is the slope of the energy by that angle (Jones and Gacon, arXiv:2009.02823).
    """
    tile, cotile, table = scratch[0], scratch[1], scratch[2]
    count, back = len(x), len(costate) > 0
    turns = np.empty(count)
    for step in range(count):
        turns[step] = math.atan2(steps[step, 3], steps[step, 0]) / math.tau
    for index in range(first, last):
        start = index * len(tile) // LANES
        torques = sums[index * len(tile) * len(sums) // len(state)]
        _move(state, tile, basis, start, True)
        _move(costate, cotile, basis, start, True)
        done = 0
        while done < count:
            low = count - 1 - done if back else done
            high = low + 1
            if x[low] and back:
                _turn_back(tile, cotile, steps[low], x[low], z[low], start, imaginary, torques[low])
            elif x[low]:
                _turn(tile, steps[low], x[low], z[low], start, imaginary)
            else:
                while low > 0 and x[low - 1] == 0:
                    low -= 1
                while high < count and x[high] == 0:
                    high += 1
                if back:
                    _phase_torques(tile, cotile, table, z[low:high], start, torques[low:high])
                _tabulate(table, turns[low:high], z[low:high], start)
                _shift_phases(tile, cotile, table, back)
            done += high - low
        _move(state, tile, basis, start, False)
        _move(costate, cotile, basis, start, False)


@kernel
def observe(
    state: Floats,
    costate: Floats,
    weights: Floats,
    basis: Integers,
    x: Integers,
    z: Integers,
    scratch: Floats,
    sums: Floats,
    first: int,
    last: int,
) -> None:
    """Sum the mean of a stage's terms. If there is a costate, add their product with the state."""
    tile, cotile, table = scratch[0], scratch[1], scratch[2]
    for index in range(first, last):
        start = index * len(tile) // LANES
        _move(state, tile, basis, start, True)
        _move(costate, cotile, basis, start, True)
        mean, low = full(0.0), 0
        while low < len(x):
            high, flip = low + 1, x[low]
            while high < len(x) and x[high] == flip:
                high += 1
            _tabulate(table, weights[low:high], z[low:high], start)
            for row in range(len(tile) // LANES):
                image = load(table, row) * exchanged(load(tile, row ^ flip >> LANE_BITS), flip)
                mean = mean + image * load(tile, row)
                if len(costate):
                    store(cotile, row, load(cotile, row) + image)
            low = high
        sums[index * len(tile) * len(sums) // len(state)] += total(mean)
        _move(costate, cotile, basis, start, False)


@helper
def _move(state: Floats, tile: Floats, basis: Integers, start: int, fetch: bool) -> None:
    """Fetch a tile from the state, or put it back. Its rows are numbered from ``start``."""
    if not len(state):
        return
    rows = len(tile) // LANES
    chunk_rows = min(rows, _CHUNK_ROWS)
    source = previous = 0
    for chunk in range(0, rows, chunk_rows):
        changed, bit = ((start + chunk) ^ previous) // _CHUNK_ROWS, CHUNK_BITS
        previous = start + chunk
        while changed:
            source ^= (changed & 1) * basis[bit] >> LANE_BITS
            changed, bit = changed >> 1, bit + 1
        for row in range(chunk_rows):
            if fetch:
                store(tile, chunk + row, load(state, source + row))
            else:
                store(state, source + row, load(tile, chunk + row))


@helper
def _turned(u: Any, v: Any, w: Any, x: Any, y: Any, z: Any, imaginary: int) -> tuple[Any, Any]:
    """Apply w - i(xX + yY + zZ) to paired rows. The factors carry the signs of Z and of -i."""
    return (
        w * u - y * v + exchanged(x * v + z * u, imaginary & 1),
        w * v + y * u + exchanged(x * u - z * v, imaginary & 1),
    )


@helper
def _turn(tile: Floats, step: Floats, x: int, z: int, start: int, imaginary: int) -> None:
    signs, minus_i = load(_SIGNS, z % LANES), full(-1.0) * load(_SIGNS, imaginary)
    a, b = full(step[0]), full(step[1]) * minus_i
    c, d = full(step[2]) * signs, full(step[3]) * signs * minus_i
    apart = x >> LANE_BITS
    # A pair within one row is worked out from both of its ends.
    for pair in range(len(tile) // LANES >> (apart > 0)):
        row = pair + (pair & -(apart & -apart))
        odd = (start + row) & z >> LANE_BITS
        u, v = load(tile, row), exchanged(load(tile, row ^ apart), x)
        u, v = _turned(u, v, a, b, signed(c, odd), signed(d, odd), imaginary)
        store(tile, row ^ apart, exchanged(v, x))
        store(tile, row, u)


@helper
def _turn_back(
    tile: Floats,
    cotile: Floats,
    step: Floats,
    x: int,
    z: int,
    start: int,
    imaginary: int,
    torque: Floats,
) -> None:
    signs, minus_i = load(_SIGNS, z % LANES), full(-1.0) * load(_SIGNS, imaginary)
    a, b = full(-step[0]), full(step[1]) * minus_i  # The inverse, but for a sign.
    c, d = full(step[2]) * signs, full(step[3]) * signs * minus_i
    apart = x >> LANE_BITS
    about_x = about_y = about_z = full(0.0)
    for pair in range(len(tile) // LANES >> (apart > 0)):
        row = pair + (pair & -(apart & -apart))
        odd = (start + row) & z >> LANE_BITS
        u, v = load(tile, row), exchanged(load(tile, row ^ apart), x)
        p, q = load(cotile, row), exchanged(load(cotile, row ^ apart), x)
        other_p, other_q = exchanged(p, imaginary & 1), exchanged(q, imaginary & 1)
        about_x = about_x + (other_p * v + other_q * u)
        about_y = about_y + signed(signs, odd) * (q * u - p * v)
        about_z = about_z + signed(signs, odd) * (other_p * u - other_q * v)
        u, v = _turned(u, v, a, b, signed(c, odd), signed(d, odd), imaginary)
        p, q = _turned(p, q, a, b, signed(c, odd), signed(d, odd), imaginary)
        store(tile, row ^ apart, exchanged(v, x))
        store(tile, row, u)
        store(cotile, row ^ apart, exchanged(q, x))
        store(cotile, row, p)
    share = 1.0 if apart else 0.5
    torque[0] += share * total(about_x * minus_i)
    torque[1] += share * total(about_y)
    torque[2] += share * total(about_z * minus_i)


@helper
def _tabulate(table: Floats, weights: Floats, z: Integers, start: int) -> None:
    """Fill in a tile's part of the diagonal of a weighted sum of Z strings."""
    rows = len(table) // LANES
    for row in range(rows):
        store(table, row, full(0.0))
    for term in range(len(z)):
        weight, mask = full(weights[term]) * load(_SIGNS, z[term] % LANES), z[term] >> LANE_BITS
        if len(z) < MANY_TERMS:
            for row in range(rows):
                store(table, row, load(table, row) + signed(weight, (start + row) & mask))
        else:
            row = mask & rows - 1
            store(table, row, load(table, row) + signed(weight, start & mask))
    if len(z) >= MANY_TERMS:
        _walsh_hadamard(table)


@helper
def _walsh_hadamard(table: Floats) -> None:
    """Transform along the rows, each lane by itself."""
    rows, apart = len(table) // LANES, 1
    while apart < rows:
        for pair in range(rows // 2):
            row = pair + (pair & -apart)
            u, v = load(table, row), load(table, row + apart)
            store(table, row, u + v)
            store(table, row + apart, u - v)
        apart *= 2


@helper
def _shift_phases(tile: Floats, cotile: Floats, turns: Floats, back: bool) -> None:
    """Multiply by exp(-2 pi i turns), or both tiles by its inverse."""
    direction = full(1.0 if back else -1.0) * load(_SIGNS, 1)
    for row in range(len(tile) // LANES):
        turn = load(turns, row)
        turn = turn - rounded(turn)
        square, sine, cosine = turn * turn, full(_TAYLOR[0]), full(_TAYLOR[1])
        for power in range(2, len(_TAYLOR), 2):
            sine = sine * square + full(_TAYLOR[power])
            cosine = cosine * square + full(_TAYLOR[power + 1])
        sine = sine * turn * direction
        u = load(tile, row)
        store(tile, row, cosine * u + exchanged(sine * u, 1))
        if back:
            u = load(cotile, row)
            store(cotile, row, cosine * u + exchanged(sine * u, 1))


@helper
def _phase_torques(
    tile: Floats, cotile: Floats, table: Floats, z: Integers, start: int, torques: Floats
) -> None:
    """One transform gives the torque about every Z string."""
    rows = len(tile) // LANES
    for row in range(rows):
        store(table, row, exchanged(load(cotile, row), 1) * load(tile, row))
    _walsh_hadamard(table)
    for term in range(len(z)):
        signs, mask = load(_SIGNS, z[term] % LANES ^ 1), z[term] >> LANE_BITS
        torques[term, 2] -= total(signed(signs, start & mask) * load(table, mask & rows - 1))
