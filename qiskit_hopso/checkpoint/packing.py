"""Storing large tables whose rows hardly differ, as the points of a gradient's stencil do."""

import numpy as np

from ..run.state import Arrays

# Smaller tables stay as they are, for those who look into a file.
LEAST_PACKED = 2**14
_CHANGES, _VALUES, _SHAPE = ":changes", ":values", ":shape"


def pack(arrays: Arrays) -> Arrays:
    """Keep of each such table only the entries that differ from the one above."""
    packed: Arrays = {}
    for name, array in arrays.items():
        if np.ndim(array) == 2 and array.size >= LEAST_PACKED and array.dtype == float:
            bits, changed = array.view(np.int64), np.ones(array.shape, dtype=bool)
            np.not_equal(bits[1:], bits[:-1], out=changed[1:])
            if np.count_nonzero(changed) < array.size / 4:
                packed[name + _CHANGES] = np.flatnonzero(changed)
                packed[name + _VALUES] = array[changed]
                packed[name + _SHAPE] = np.array(array.shape)
                continue
        packed[name] = array
    return packed


def unpack(packed: Arrays) -> Arrays:
    """Undo `pack`, bit for bit."""
    arrays = dict(packed)
    for name in [key.removesuffix(_SHAPE) for key in packed if key.endswith(_SHAPE)]:
        changes, values = arrays.pop(name + _CHANGES), arrays.pop(name + _VALUES)
        latest = np.zeros(arrays.pop(name + _SHAPE), dtype=np.int64)
        latest.flat[changes] = np.arange(len(changes))
        arrays[name] = values[np.maximum.accumulate(latest, axis=0)]
    return arrays
