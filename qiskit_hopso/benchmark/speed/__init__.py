"""Speed, as ratios within one run, so that they mean the same on any machine."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from unittest.mock import patch

from ...methods.peers.optional import check_installed
from ..environment import current_environment
from ..tables import Table
from . import energies, simulation, swarms
from .ratios import Clock, Ratio

__all__ = ["Ratio", "factor", "figure", "measurements", "speed_table"]

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "QULACS", "RAYON")


def measurements(*, quick: bool = False, seed: int = 0) -> list[Callable[[], Iterator[Ratio]]]:
    """Return the measurements, ready to be made. `quick` takes fewer repeats and sizes."""
    for package in ("pyswarms", "qulacs", "pennylane"):
        check_installed(package)
    repeats, sizes = (1, (4, 8)) if quick else (5, (4, 8, 12, 16))
    return [
        partial(swarms.own_time, repeats, seed),
        partial(swarms.growth, 4 if quick else 30, repeats, seed),
        *(partial(energies.exact_energy, qubits, repeats, seed) for qubits in sizes),
        partial(energies.sampled_energy, repeats, seed),
        partial(swarms.two_workers, 1 if quick else 3, seed),
        *(partial(_on_threads, count, _simulations(quick, seed)) for count in (1, 2)[: 2 - quick]),
    ]


def _simulations(quick: bool, seed: int) -> list[Callable[[Clock], Iterator[Ratio]]]:
    if quick:
        return [
            partial(simulation.gradient, 12, 3, seed),
            partial(simulation.qaoa, 14, 3, seed),
            partial(simulation.time_to_energy, "ising_10", 1, seed),
        ]
    return [
        *(partial(simulation.gradient, *each, seed) for each in ((12, 50), (16, 10), (20, 2))),
        partial(simulation.qaoa, 20, 5, seed),
        partial(simulation.memory, 20, seed),
        partial(simulation.time_to_energy, "ising_16", 5, seed),
        partial(simulation.time_to_energy, "heisenberg_14", 5, seed),
    ]


def _on_threads(count: int, steps: list[Callable[[Clock], Iterator[Ratio]]]) -> Iterator[Ratio]:
    """Measure in a new process, since the libraries read their number of threads only once."""
    with patch.dict(os.environ, {f"{name}_NUM_THREADS": str(count) for name in _THREAD_VARIABLES}):
        pool = get_context("spawn").Pool(1)
    # On one thread the processor's time is the same but for other load.
    clock = time.process_time if count == 1 else time.perf_counter
    with pool:
        for step in steps:
            for row in pool.apply(_listed, (step, clock)):
                yield replace(row, threads=count)


def _listed(step: Callable[[Clock], Iterator[Ratio]], clock: Clock) -> list[Ratio]:
    return list(step(clock))


def figure(value: float) -> str:
    """Write a value to three digits."""
    return f"{float(f'{value:.3g}'):g}"


def factor(ratio: float) -> str:
    """Write a ratio as 0.25 or, if it is small, as 1/40."""
    return f"1/{1 / ratio:.0f}" if ratio < 0.1 else f"{ratio:.2f}"


def speed_table(ratios: list[Ratio]) -> Table:
    def verdict(row: Ratio) -> str:
        if row.limit is None:
            return ""
        return f"{factor(row.limit)}, {'met' if row.ratio <= row.limit else 'missed'}"

    rows = [
        [
            row.problem,
            row.optimizer,
            row.reference,
            row.unit,
            str(row.threads or ""),
            *map(figure, (row.value, row.reference_value)),
            factor(row.ratio),
            verdict(row),
        ]
        for row in ratios
    ]
    columns = ["case", "of", "against", "unit", "threads", "ours", "theirs", "ratio", "limit"]
    note = f"Measured on {os.cpu_count()} cores of {current_environment()['processor']}."
    return Table("Cost per evaluation, unless the unit says otherwise", columns, rows, note, 4)
