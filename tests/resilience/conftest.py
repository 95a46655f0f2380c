import time
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from qiskit_hopso import HOPSO, PSO, HybridHOPSO

CASES = {
    "HOPSO": (HOPSO, 0.0),
    "PSO": (PSO, 0.0),
    "hybrid-exact": (HybridHOPSO, 0.0),
    "hybrid-noisy": (HybridHOPSO, 0.05),
}


class Landscape:
    """A bumpy bowl that records its calls, and raises `error` in place of those in `fail_at`.

    Its noise depends only on how many values it has given, so a resumed run meets the same.
    """

    def __init__(self, sigma=0.0, fail_at=(), error=None):
        self.sigma, self.fail_at, self.error = sigma, set(fail_at), error
        self.calls = 0
        self.points, self.values = [], []
        self._rng = np.random.default_rng(0)

    def __call__(self, x):
        self.calls += 1
        if self.calls in self.fail_at:
            raise self.error
        batch = np.atleast_2d(x)
        values = (0.1 * batch**2 - np.cos(2 * batch)).sum(axis=1)
        values += self.sigma * self._rng.normal(size=len(batch))
        self.points += batch.tolist()
        self.values += values.tolist()
        return values if x.ndim == 2 else values[0]


@dataclass
class Case:
    """An optimizer, and an objective for it."""

    name: str
    optimizer_class: type
    sigma: float
    x0 = (1.0, -2.0, 2.5)

    def optimizer(self, **options):
        return self.optimizer_class(**{"maxfev": 300, "num_particles": 10, "seed": 3} | options)

    @property
    def objective(self):
        return partial(Landscape, self.sigma)

    def run(self, objective=None, **options):
        return self.optimizer(**options).minimize(objective or self.objective(), self.x0)


@pytest.fixture(params=CASES)
def case(request):
    return Case(request.param, *CASES[request.param])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture
def clock(monkeypatch):
    """Return the list of waits so far. Only waiting passes time."""
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    monkeypatch.setattr(time, "monotonic", lambda: sum(waits))
    return waits


@pytest.fixture(scope="session")
def exactly():
    """Return a function that gives a result's contents, for comparing them bit for bit."""

    def exactly(result, without=()):
        names = "x fun fun_stderr nfev njev nit njobs message history history_nfev history_njobs"
        names = [name for name in [*names.split(), "points", "values"] if name not in without]
        return {name: np.asarray(getattr(result, name)).tolist() for name in names}

    return exactly
