"""Cases drawn at random: the problem, its size, units, start, noise and limits.

Any case number is as good as any other, so there is nothing to tune to. Each case is run with its
budget and with a quarter of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import efficient_su2, real_amplitudes
from scipy.optimize import minimize

from ..energy.objective import CircuitEnergy
from ..problems import lattices
from ..run.arrays import Floats
from . import circuits
from .problem import NOISE_STREAM, BatchFunction, Instance, Problem, stream_seed

QUARTER = "_quarter"


class Landscape(NamedTuple):
    """A function, a start, and the size of each parameter, which only the referee is told."""

    function: BatchFunction
    x0: Floats
    units: Floats


class Case(NamedTuple):
    """`lowest` is what L-BFGS-B reaches from the start on exact values."""

    landscape: Landscape
    start: float
    lowest: float
    sigma: float
    offset: float
    budget: int
    max_jobs: int | None


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _energy(built: circuits.Built) -> BatchFunction:
    energy = CircuitEnergy(*built)
    return lambda points: np.asarray(energy(points))


def _descend(function: BatchFunction, x: Floats, units: Floats) -> tuple[Floats, float]:
    scale = float(np.ptp(function(x + 0.1 * np.vstack([np.diag(units), 0 * x]))))

    def with_slopes(y: Floats) -> tuple[float, Floats]:
        values = function(units * (y + 1e-6 * np.vstack([0 * y, np.eye(len(y))]))) / scale
        return values[0], (values[1:] - values[0]) / 1e-6

    options = {"maxiter": 100, "ftol": 1e-13}
    found = minimize(with_slopes, x / units, jac=True, method="L-BFGS-B", options=options)
    return found.x * units, found.fun * scale


def _layers(rng: np.random.Generator) -> Landscape:
    """A layered circuit on a spin model, from random angles or from beside a minimum."""
    size = int(rng.integers(3, 6))
    model = (lattices.ising, lattices.heisenberg)[rng.integers(2)]
    observable = model(size, lattices.chain(size), rng.uniform(0.4, 1.6))
    ansatz = (real_amplitudes, efficient_su2)[rng.integers(2)]
    built = circuits.layered(ansatz, int(rng.integers(1, 7)), observable)
    function, units = _energy(built), np.ones(built[0].num_parameters)
    x0 = rng.uniform(-np.pi, np.pi, len(units))
    if rng.random() < 0.6:
        x0 = rng.normal(_descend(function, x0, units)[0], _between(rng, 0.05, 0.4))
    return Landscape(function, x0, units)


def _cut(rng: np.random.Generator) -> Landscape:
    """QAOA on a random graph with weights of any size, from a ramp."""
    pairs, depth = list(combinations(range(7), 2)), int(rng.integers(1, 6))
    edges = [pairs[index] for index in rng.permutation(len(pairs))[: rng.integers(9, 17)]]
    weight = _between(rng, 0.01, 300)
    built = circuits.maxcut(edges, depth, (weight * rng.uniform(0.3, 1.7, len(edges))).tolist())
    units, rise = np.repeat([1, 1 / weight], depth), np.arange(1, depth + 1) / (depth + 1)
    x0 = np.append(-0.5 * (1 - rise), 0.5 * rise) * units * rng.uniform(0.5, 1.2)
    return Landscape(_energy(built), x0, units)


def _trotter(rng: np.random.Generator) -> Landscape:
    built = circuits.ising_hva(int(rng.integers(5, 8)), int(rng.integers(2, 6)))
    size = built[0].num_parameters
    return Landscape(_energy(built), rng.uniform(0.05, 0.3, size), np.ones(size))


def _valley(rng: np.random.Generator) -> Landscape:
    """No circuit: a bent valley, with values of any size and offset, and often a start at 0."""
    size = int(_between(rng, 2, 16))
    units = np.full(size, _between(rng, 1e-3, 1e3))
    height, level = _between(rng, 1e-6, 1e6), rng.normal(0, 100)
    centre, bend = rng.normal(0, 1.5 / math.sqrt(size), size), rng.uniform(0, 0.5)
    mixing = np.linalg.qr(rng.normal(size=(size, size)))[0] * rng.uniform(0.3, 2, size)

    def function(points: Floats) -> Floats:
        z = (points / units - centre) @ mixing
        z += bend * np.roll(z, 1, axis=1) ** 2
        return np.asarray(height * (level + np.log1p(z**2).sum(axis=1)))

    return Landscape(function, rng.normal(0, 0.3, size) * units * rng.integers(2), units)


_FAMILIES: tuple[Callable[[np.random.Generator], Landscape], ...] = (
    *(_layers, _cut) * 2,
    _trotter,
    _valley,
)


@lru_cache(maxsize=128)
def draw(number: int) -> Case:
    """Return the case of this number."""
    rng = np.random.default_rng(number)
    landscape = _FAMILIES[number % len(_FAMILIES)](rng)
    start, lowest = landscape.function(landscape.x0[None]).item(), _descend(*landscape)[1]
    # Rounded, so that every processor has the same noise.
    sigma = float(f"{(start - lowest) * _between(rng, 0.002, 0.3):.2g}") * (rng.random() < 0.8)
    offset = sigma * _between(rng, 0.5, 5) * (rng.random() < 0.2)
    max_jobs = int(_between(rng, 6, 80)) if rng.random() < 0.6 else None
    return Case(landscape, start, lowest, sigma, offset, int(_between(rng, 80, 4000)), max_jobs)


@dataclass(frozen=True)
class RandomProblem(Problem):
    """One case with one budget."""

    name: str
    budget: int
    number: int
    max_jobs: int | None = None

    @classmethod
    def both(cls, number: int) -> "tuple[RandomProblem, RandomProblem]":
        """Return a case with its whole budget, and with a quarter."""
        case, name = draw(number), _FAMILIES[number % len(_FAMILIES)].__name__[1:] + f"_{number}"
        whole = cls(name, case.budget, number, case.max_jobs)
        return whole, cls(name + QUARTER, case.budget // 4, number, case.max_jobs)

    @property
    def warm_start(self) -> bool:
        return True

    def instance(self, seed: int) -> Instance:
        case, rng = draw(self.number), np.random.default_rng(stream_seed(seed, NOISE_STREAM))
        exact = case.landscape.function

        def sample(points: Floats) -> Floats:
            return exact(points) + rng.normal(rng.normal(0, case.offset), case.sigma, len(points))

        return Instance(case.landscape.x0, sample, exact, noisy=case.sigma > 0)

    def describe(self) -> dict[str, Any]:
        case = draw(self.number)
        limits = {"budget": self.budget, "max_jobs": self.max_jobs}
        size = len(case.landscape.x0)
        return {"dimension": size, **limits, "sigma": case.sigma, "lowest": case.lowest}
