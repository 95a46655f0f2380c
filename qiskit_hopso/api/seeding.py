"""Seeding Qiskit's own optimizers, which take no seed."""

from collections.abc import Iterator
from contextlib import contextmanager

from qiskit_algorithms.utils import algorithm_globals


@contextmanager
def qiskit_seed(seed: int) -> Iterator[None]:
    """Seed the global generator that Qiskit's optimizers draw from, and then put it back."""
    before = dict(vars(algorithm_globals))
    algorithm_globals.random_seed = seed
    try:
        yield
    finally:
        vars(algorithm_globals).update(before)
