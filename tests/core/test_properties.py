"""What holds for any problem. Each seed draws one, so a failure repeats from its test's name."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np
import pytest

from qiskit_hopso import HybridHOPSO, InputError

SEEDS = range(60)
SHAPES = {
    "bowl": lambda z: ((z - 0.3) ** 2).sum(),
    "rotations": lambda z: np.cos(z).sum() + np.sin(z).prod(),
    "bumps": lambda z: (0.1 * z**2 - np.cos(5 * z)).sum(),
    "cone": lambda z: np.abs(z).max(),
    "stairs": lambda z: np.floor(np.abs(z)).sum(),
    "slope": lambda z: z.sum(),
    "flat": lambda z: 0.0,
}


@dataclass
class Problem:
    """A random objective with holes in it, its bounds, and options to run it with."""

    x0: np.ndarray
    low: np.ndarray
    high: np.ndarray
    options: dict
    shape: str
    x_scale: float
    y_scale: float
    holes: list
    sigma: float = 0.0
    points: list = field(default_factory=list)
    values: list = field(default_factory=list)

    def true_value(self, x):
        z = x / self.x_scale
        for index, hole in enumerate(self.holes):
            if math.sin(1.7 * z[index % len(z)] + 2 * index) > 0.7:
                return hole
        return self.y_scale * float(SHAPES[self.shape](z))

    def gradient(self, x):
        """Rough, and NaN or infinite near the holes."""
        self.check(x)
        shifts, value = 1e-6 * self.x_scale * np.eye(len(x)), self.true_value(x)
        return [(self.true_value(x + shift) - value) / (1e-6 * self.x_scale) for shift in shifts]

    def check(self, x):
        assert np.isfinite(x).all()
        assert ((self.low <= x) & (x <= self.high)).all()

    def run(self, optimizer_class, jac=None, **options):
        """Return the result, or None if every value was NaN. Check what holds in every run."""
        noise = np.random.default_rng(0)
        self.points, self.values = [], []

        def objective(x):
            if x.ndim == 2:
                return [objective(point) for point in x]
            self.check(x)
            self.points.append(x.tolist())
            self.values.append(self.true_value(x) + self.sigma * self.y_scale * noise.normal())
            return self.values[-1]

        options = self.options | options
        bounds = list(zip(self.low, self.high, strict=True))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", "the objective returned NaN")
            try:
                result = optimizer_class(**options).minimize(objective, self.x0, jac, bounds)
            except InputError:
                if not self.values or not np.isnan(self.values).all():
                    raise
                return None
        self.check(result.x)
        assert self.points[0] == self.x0.tolist()
        assert result.nfev == len(self.points) == result.history_nfev[-1]
        assert result.nfev <= (options["maxfev"] or math.inf)
        assert result.nit == len(result.history) <= options.get("maxiter", math.inf)
        assert not math.isnan(result.fun)
        return result

    def assert_exact(self, result):
        if result is not None:
            assert result.fun == self.true_value(result.x) == np.fmin.reduce(self.values)
            # Until many repeats have agreed, stairs may be the rounding of noisy values.
            assert result.fun_stderr is None or (self.shape == "stairs" and result.nit < 25)


def draw(seed):
    rng = np.random.default_rng(seed)
    dimension = rng.choice([1, 1, 2, 3, 5, 12])
    x_scale, y_scale = (10.0 ** rng.choice([0, rng.uniform(-9, 9), -9, 9]) for _ in range(2))
    x0 = x_scale * rng.normal(size=dimension) * rng.choice([0, 1, 1, 30])
    # Each side is x0 itself, near, far or missing; so some parameters are fixed.
    odds = [[0.15, 0.45, 0.1, 0.3], [0, 1, 0, 0], [0, 0, 0, 1]][rng.choice(3, p=[0.6, 0.2, 0.2])]
    reach = rng.choice([0, 3, 1e3, np.inf], (2, dimension), p=odds)
    below, above = x_scale * reach * rng.uniform(0.1, 2, reach.shape)
    some_periods = [rng.choice([None, x_scale, 2 * np.pi * x_scale]) for _ in x0]
    options = {
        "seed": seed,
        "maxfev": int(
            rng.choice([rng.integers(1, 12), rng.integers(12, 99), rng.integers(99, 600)])
        ),
        "num_particles": int(rng.choice([1, 2, 7, 20, 20])),
        "periods": [None, None, 2 * np.pi * x_scale, some_periods][rng.integers(4)],
        "max_evals_grouped": rng.choice([None, 3, 1000]),
    }
    holes = rng.choice([np.nan, np.inf, -np.inf], rng.choice([0, 0, 1, 2]), p=[0.5, 0.4, 0.1])
    shape = rng.choice(list(SHAPES))
    return Problem(x0, x0 - below, x0 + above, options, shape, x_scale, y_scale, holes.tolist())


@pytest.mark.parametrize("seed", SEEDS)
def test_exact(optimizer_class, seed):
    problem = draw(seed)
    problem.assert_exact(problem.run(optimizer_class))
    all_fixed = (problem.low == problem.high).all()
    assert len(problem.points) == (1 if all_fixed else problem.options["maxfev"])


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_limit_on_steps(optimizer_class, seed):
    problem, maxiter = draw(1000 + seed), 1 + seed
    problem.sigma = 0.1 * (seed % 2)
    result = problem.run(optimizer_class, maxiter=maxiter, maxfev=None, vectorized=True)
    if result is not None and (problem.low < problem.high).any():
        assert result.nit == maxiter


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_batching_changes_nothing(optimizer_class, seed):
    problem = draw(2000 + seed)
    problem.sigma = 0.1 * (seed % 2)
    problem.run(optimizer_class, max_evals_grouped=None)
    one_by_one = problem.points
    problem.run(optimizer_class, max_evals_grouped=5)
    assert problem.points == one_by_one


@pytest.mark.parametrize("seed", SEEDS)
def test_the_hybrid_under_noise(seed):
    problem = draw(3000 + seed)
    problem.sigma = [1e-7, 0.02, 3.0][seed % 3]
    noise = [None, problem.sigma * problem.y_scale][seed % 2]
    result = problem.run(HybridHOPSO, [None, problem.gradient][seed % 5 == 0], noise=noise)
    if result is not None:
        assert not math.isnan(problem.true_value(result.x))
        assert result.fun_stderr is None or 0 <= result.fun_stderr < math.inf
        tolerance = 6 * problem.sigma * problem.y_scale
        assert result.fun == pytest.approx(problem.true_value(result.x), abs=tolerance, rel=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_hybrid_with_a_gradient(seed):
    problem = draw(4000 + seed)
    problem.assert_exact(problem.run(HybridHOPSO, problem.gradient, noise=[None, 0][seed % 2]))
