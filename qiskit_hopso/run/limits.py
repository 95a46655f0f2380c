"""The check of a count that has an upper limit."""

from .checks import whole_number
from .errors import InputError

MAX_SHOTS = 10**9
# Each sampled shot is kept, as a row of bits.
MAX_SAMPLES = 10**6

MAX_LAYERS = 1000
# A state of the first two takes 4 GiB and 1 GiB.
MAX_QUBITS = {"statevector": 28, "density_matrix": 13, "matrix_product_state": 500}


def limited_count(name: str, value: object, most: int, *, minimum: int = 1) -> int:
    """Return the value as an int, if it is a whole number within the limits."""
    count = whole_number(name, value, minimum)
    if count > most:
        raise InputError(f"{name} must be at most {most:,}, got {count:,}")
    return count
