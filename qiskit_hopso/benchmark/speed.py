"""Speed, as ratios within one run, so that they mean the same on any machine."""

import json
import os
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import transpile
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BackendEstimatorV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2

from ..core.arrays import Floats
from ..optimizers import HOPSO, PSO
from ..problems.chains import heisenberg_chain
from ..quantum.loaders import load_hamiltonian
from ..quantum.objective import CircuitEnergy
from .circuits import Built
from .environment import current_environment
from .optional import check_installed, require
from .tables import Table

PARTICLES = 20
BATCH = 20
SHOTS = 1024
BUSY_SECONDS = 0.02


@dataclass(frozen=True)
class Ratio:
    """One measurement beside its reference.

    Attributes:
        limit: The highest `ratio` that we accept, if there is one.
    """

    problem: str
    optimizer: str
    value: float
    reference: str
    reference_value: float
    unit: str
    limit: float | None = None

    @property
    def ratio(self) -> float:
        return self.value / self.reference_value


def measurements(*, quick: bool = False, seed: int = 0) -> list[Callable[[], Iterator[Ratio]]]:
    """Return the measurements, ready to be made. `quick` takes fewer repeats and sizes."""
    check_installed("pyswarms")
    repeats, sizes = (1, (4, 8)) if quick else (5, (4, 8, 12, 16))
    return [
        partial(_own_time, repeats, seed),
        partial(_growth, 4 if quick else 30, repeats, seed),
        *(partial(_exact_energy, qubits, repeats, seed) for qubits in sizes),
        partial(_sampled_energy, repeats, seed),
        partial(_two_workers, 1 if quick else 3, seed),
    ]


def speed_table(ratios: list[Ratio]) -> Table:
    def factor(ratio: float) -> str:
        return f"1/{1 / ratio:.0f}" if ratio < 0.1 else f"{ratio:.2f}"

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
            *(f"{float(f'{value:.3g}'):g}" for value in (row.value, row.reference_value)),
            factor(row.ratio),
            verdict(row),
        ]
        for row in ratios
    ]
    columns = ["case", "of", "against", "unit", "ours", "theirs", "ratio", "limit"]
    note = f"Measured on {os.cpu_count()} cores of {current_environment()['processor']}."
    return Table("Cost per evaluation, unless the unit says otherwise", columns, rows, note, 4)


def _fastest(repeats: int, *actions: Callable[[], object]) -> list[float]:
    """Time the actions in turns, so that other load on the machine hits them alike."""
    fastest = [np.inf] * len(actions)
    for _ in range(repeats):
        for index, action in enumerate(actions):
            started = time.perf_counter()
            action()
            fastest[index] = min(fastest[index], time.perf_counter() - started)
    return fastest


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
    previous = os.environ.get("LOG_CFG")
    with tempfile.TemporaryDirectory() as folder:
        no_change = Path(folder, "logging.yaml")
        no_change.write_text(json.dumps({"version": 1, "incremental": True}))
        os.environ["LOG_CFG"] = str(no_change)
        try:
            yield require("pyswarms")
        finally:
            del os.environ["LOG_CFG"]
            if previous is not None:
                os.environ["LOG_CFG"] = previous


def _own_time(repeats: int, seed: int) -> Iterator[Ratio]:
    steps = 500
    for dimension, limit in ((10, 1.0), (100, 1.5)):
        with _quiet_pyswarms() as pyswarms:
            *ours, theirs = _fastest(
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


def _growth(steps: int, repeats: int, seed: int) -> Iterator[Ratio]:
    """Cost per coordinate of the swarm, which stays level if growth is linear."""
    base, limit = (PARTICLES, 1000), 2.0  # the limit leaves room for cache misses
    for swarm in (HOPSO, PSO):
        costs = {}
        for size in (base, (PARTICLES, 10_000), (10 * PARTICLES, 1000)):
            run = partial(_swarm_run, swarm, *size, steps, seed)
            coordinates = size[0] * size[1]
            seconds = _fastest(min(repeats, 3), run)[0]
            costs[size] = 1e9 * seconds / steps / coordinates, _peak_bytes(run) / coordinates
        base_costs = costs.pop(base)
        for (particles, dimension), size_costs in costs.items():
            for what, unit, cost, base_cost in zip(
                ("time", "memory"), ("ns/(N d)", "B/(N d)"), size_costs, base_costs, strict=True
            ):
                case, against = f"{what}, {particles} x {dimension}", f"{base[0]} x {base[1]}"
                yield Ratio(case, swarm.__name__, cost, against, base_cost, unit, limit)


def _peak_bytes(action: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _circuit_of(qubits: int) -> Built:
    """LiH with 32 and 80 parameters, and beyond that Heisenberg chains."""
    if qubits > 8:
        return efficient_su2(qubits, reps=2), heisenberg_chain(qubits)
    observable = load_hamiltonian(f"lih_{qubits}q").operator
    return efficient_su2(qubits, reps=3 if qubits == 4 else 4), observable


def _milliseconds_per_point(
    qubits: int, estimator: Any, shots: int | None, repeats: int, seed: int
) -> tuple[float, float]:
    """Time our objective on batches, and `estimator` on one point per job."""
    circuit, observable = _circuit_of(qubits)
    energy = CircuitEnergy(circuit, observable, shots=shots, seed=seed)
    ready = transpile(circuit, basis_gates=["rx", "ry", "rz", "cx"], optimization_level=1)
    points = np.random.default_rng(seed).uniform(-np.pi, np.pi, (BATCH, circuit.num_parameters))
    ours, theirs = _fastest(
        1 + repeats * (2 if shots or qubits > 8 else 10),
        lambda: energy(points),
        lambda: estimator.run([(ready, observable, points[0])]).result(),
    )
    return 1e3 * ours / BATCH, 1e3 * theirs


def _exact_energy(qubits: int, repeats: int, seed: int) -> Iterator[Ratio]:
    ours, theirs = _milliseconds_per_point(qubits, EstimatorV2(), None, repeats, seed)
    case, limit = f"exact energy, {qubits} qubits", 1 / 50 if qubits <= 8 else None
    yield Ratio(case, "CircuitEnergy", ours, "Aer's EstimatorV2", theirs, "ms", limit)


def _sampled_energy(repeats: int, seed: int) -> Iterator[Ratio]:
    options = {"default_precision": SHOTS**-0.5}
    estimator = BackendEstimatorV2(backend=AerSimulator(), options=options)
    ours, theirs = _milliseconds_per_point(4, estimator, SHOTS, repeats, seed)
    case = f"{SHOTS} shots, 4 qubits"
    yield Ratio(case, "CircuitEnergy", ours, "BackendEstimatorV2", theirs, "ms", 1 / 20)


def _busy_bowl(point: Floats) -> float:
    """Keep a processor busy for a fixed amount of its own time."""
    until = time.thread_time() + BUSY_SECONDS
    while time.thread_time() < until:
        pass
    return float(point @ point)


def _two_workers(steps: int, seed: int) -> Iterator[Ratio]:
    def run(pool: ProcessPoolExecutor) -> None:
        optimizer = HOPSO(maxiter=steps, num_particles=PARTICLES, seed=seed, executor=pool)
        optimizer.minimize(_busy_bowl, np.ones(4))

    spawn = get_context("spawn")  # forking a process that has run Aer can hang
    with ProcessPoolExecutor(1, spawn) as one, ProcessPoolExecutor(2, spawn) as two:
        # The first repeat also starts the workers.
        double, single = _fastest(3, partial(run, two), partial(run, one))
    scale = 1e3 / (PARTICLES * steps)
    case = f"objective of {1e3 * BUSY_SECONDS:.0f} ms"
    yield Ratio(case, "2 workers", double * scale, "1 worker", single * scale, "ms", 1 / 1.6)
