"""The swarms' own time and memory, and what a second worker gains."""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from ...api.optimizers import HOPSO, PSO
from ...methods.peers.optional import require
from ...run.arrays import Floats
from .ratios import Ratio, fastest, peak_bytes

PARTICLES = 20
BUSY_SECONDS = 0.02


def _bowl(points: Floats) -> Floats:
    values: Floats = (points**2).sum(axis=1)
    return values


def _swarm_run(swarm: Any, particles: int, dimension: int, steps: int, seed: int) -> None:
    optimizer = swarm(maxfev=particles * steps, num_particles=particles, seed=seed, vectorized=True)
    optimizer.minimize(_bowl, np.ones(dimension), bounds=[(-5.0, 5.0)] * dimension)


@contextmanager
def _quiet_pyswarms() -> Iterator[Any]:
    """Keep pyswarms from writing report.log and replacing the logging setup, as it otherwise does.

    It does both on import and for each optimizer, unless LOG_CFG names a configuration.
    """
    with tempfile.TemporaryDirectory() as folder:
        no_change = Path(folder, "logging.yaml")
        no_change.write_text(json.dumps({"version": 1, "incremental": True}))
        with patch.dict(os.environ, LOG_CFG=str(no_change)):
            yield require("pyswarms")


def own_time(repeats: int, seed: int) -> Iterator[Ratio]:
    steps = 500
    for dimension, limit in ((10, 1.0), (100, 1.5)):
        with _quiet_pyswarms() as pyswarms:
            *ours, theirs = fastest(
                2 * repeats,
                partial(_swarm_run, HOPSO, PARTICLES, dimension, steps, seed),
                partial(_swarm_run, PSO, PARTICLES, dimension, steps, seed),
                partial(_pyswarms_run, pyswarms, dimension, steps),
            )
        scale = 1e6 / (PARTICLES * steps)
        for name, seconds in zip(("HOPSO", "PSO"), ours, strict=True):
            case = f"own time, d = {dimension}"
            yield Ratio(case, name, seconds * scale, "pyswarms", theirs * scale, "us", limit)


def _pyswarms_run(pyswarms: Any, dimension: int, steps: int) -> None:
    box = np.full(dimension, -5.0), np.full(dimension, 5.0)
    same_as_ours = {"c1": 1.4962, "c2": 1.4962, "w": 0.7298}
    optimizer = pyswarms.single.GlobalBestPSO(PARTICLES, dimension, same_as_ours, bounds=box)
    optimizer.optimize(_bowl, steps, verbose=False)


def growth(steps: int, repeats: int, seed: int) -> Iterator[Ratio]:
    """Cost per coordinate of the swarm, which stays level if growth is linear."""
    base, limit = (PARTICLES, 1000), 2.0  # the limit leaves room for cache misses
    for swarm in (HOPSO, PSO):
        costs = {}
        for size in (base, (PARTICLES, 10_000), (10 * PARTICLES, 1000)):
            run = partial(_swarm_run, swarm, *size, steps, seed)
            coordinates = size[0] * size[1]
            seconds = fastest(min(repeats, 3), run)[0]
            costs[size] = 1e9 * seconds / steps / coordinates, peak_bytes(run) / coordinates
        base_costs = costs.pop(base)
        for (particles, dimension), size_costs in costs.items():
            for what, unit, cost, base_cost in zip(
                ("time", "memory"), ("ns/(N d)", "B/(N d)"), size_costs, base_costs, strict=True
            ):
                case, against = f"{what}, {particles} x {dimension}", f"{base[0]} x {base[1]}"
                yield Ratio(case, swarm.__name__, cost, against, base_cost, unit, limit)


def _busy_bowl(point: Floats) -> float:
    """Keep a processor busy for a fixed amount of its own time."""
    until = time.thread_time() + BUSY_SECONDS
    while time.thread_time() < until:
        pass
    return float(point @ point)


def two_workers(steps: int, seed: int) -> Iterator[Ratio]:
    def run(pool: ProcessPoolExecutor) -> None:
        optimizer = HOPSO(maxiter=steps, num_particles=PARTICLES, seed=seed, executor=pool)
        optimizer.minimize(_busy_bowl, np.ones(4))

    spawn = get_context("spawn")  # forking a process that has run Aer can hang
    with ProcessPoolExecutor(1, spawn) as one, ProcessPoolExecutor(2, spawn) as two:
        # The first repeat also starts the workers.
        double, single = fastest(3, partial(run, two), partial(run, one))
    scale = 1e3 / (PARTICLES * steps)
    case = f"objective of {1e3 * BUSY_SECONDS:.0f} ms"
    yield Ratio(case, "2 workers", double * scale, "1 worker", single * scale, "ms", 1 / 1.6)
