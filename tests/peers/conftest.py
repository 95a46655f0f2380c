from dataclasses import replace

import numpy as np
import pytest

from qiskit_hopso.methods.peers.registry import contender
from qiskit_hopso.run.budget import Budget
from qiskit_hopso.run.evaluation import Evaluations
from qiskit_hopso.run.objective import BatchObjective
from qiskit_hopso.run.runner import Runner


class Rotors(BatchObjective):
    """Coupled rotations with the minimum 0 at 0.5. `requests` records every job."""

    num_parameters = 3
    least_shots = 2

    def __init__(self, sigma=0.0, seed=0, **traits):
        self.noise, self.requests = sigma, []
        self._sigma, self._rng = sigma, np.random.default_rng(seed)
        vars(self).update(traits)

    @staticmethod
    def exact(points):
        cosines = np.cos(np.atleast_2d(points) - 0.5)
        return 4 - cosines.sum(axis=1) - cosines.prod(axis=1)

    def measure(self, request, keys, receipt=None):
        self.requests.append(request)
        points, rows = request.points, request.gradient_rows
        stderrs = (
            np.full(len(points), self._sigma) if request.shots is None else request.shots**-0.5
        )
        gradients = None
        if rows is not None:
            steps = 1e-6 * np.eye(3)
            gradients = np.array(
                [(self.exact(x + steps) - self.exact(x - steps)) / 2e-6 for x in points[rows]]
            )
        values = self.exact(points) + stderrs * self._rng.standard_normal(len(points))
        deviations = None if request.shots is None else np.tile([1.0, 2.0], (len(points), 1))
        return Evaluations(values, stderrs, gradients, request.shots, deviations)

    def fingerprint(self):
        return "rotors"


@pytest.fixture
def rotors():
    return Rotors


@pytest.fixture
def run():
    """Run an optimizer from the origin, and return its search."""

    def run(optimizer, objective, *, seed=1, tol=None, local=False, options=None, **limits):
        found = contender(optimizer, warm_start=True)
        minimizer, usual = found.prepared(objective, Budget(**limits), seed)
        runner = Runner(minimizer, replace(usual, **options or {}))
        runner.minimize(lambda: objective, np.zeros(3), tol=tol, local=local)
        return runner.search

    return run
