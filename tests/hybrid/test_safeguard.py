"""The answer is never a point that the run's own values show to be worse."""

import numpy as np
import pytest

from qiskit_hopso import HOPSO, HybridHOPSO
from qiskit_hopso.methods.hybrid.noise import NoiseTracker
from qiskit_hopso.methods.hybrid.safeguard import Record, Safeguard, excess
from qiskit_hopso.methods.local.model_based import ModelBased
from qiskit_hopso.methods.local.protocol import Estimate
from qiskit_hopso.run.closing import Noise

SHAPES = {
    "kinks": lambda z: np.abs(z).sum(axis=-1),
    "ripples": lambda z: (z**2 / 10 + 1 - np.cos(7 * z)).sum(axis=-1),
    "valley": lambda z: (z**2 + 30 * (np.roll(z, 1, axis=-1) - z**2) ** 2).sum(axis=-1),
    "well": lambda z: 1 - np.exp(-20 * (z**2).sum(axis=-1)),
}


@pytest.mark.parametrize("seed", range(32))
def test_a_run_drawn_at_random_ends_no_worse_than_it_began(solve, seed):
    rng = np.random.default_rng(seed)
    shape, size = list(SHAPES.values())[seed % len(SHAPES)], int(rng.integers(1, 13))
    unit, distance, noise = 10 ** rng.uniform([-3, -2.5, -3], [3, 0, -0.5])
    x0 = unit * (1 + distance * rng.normal(size=size))

    def fun(points):
        return shape(points / unit - 1)

    sigma = noise * fun(x0) * (seed % 7 > 0)
    limits = {"max_jobs": int(rng.integers(4, 16)), "sigma": sigma, "seed": seed}
    result = solve(fun, x0, int(rng.integers(10, 300)), **limits)
    assert fun(result.x) <= fun(x0) + 3 * sigma


def test_a_method_that_lies_cannot_spoil_the_answer(solve, monkeypatch):
    monkeypatch.setattr(ModelBased, "estimate", lambda self: Estimate(self.origin + 2, -8.0, 0.01))
    result = solve(SHAPES["kinks"], np.full(3, 0.1), 60, sigma=0.01, seed=1)
    assert SHAPES["kinks"](result.x) < 0.33
    assert result.fun == pytest.approx(SHAPES["kinks"](result.x), abs=0.04)
    assert result.history.min() > -0.05


def test_many_parameters_in_few_jobs(solve):
    def fun(points):
        return (1 - np.cos(points) * np.cos(np.roll(points, 1, axis=-1))).sum(axis=-1)

    x0 = np.random.default_rng(0).normal(0, 0.15, 50)
    result = solve(fun, x0, 400, sigma=0.01, max_jobs=10)
    assert fun(result.x) < 0.2 * fun(x0)
    assert result.history.min() > -0.1


@pytest.mark.parametrize(("kind", "sigma"), [(HybridHOPSO, 0), (HybridHOPSO, 1e-3), (HOPSO, 0)])
def test_a_run_that_cannot_improve_on_its_start_says_so(kind, sigma):
    rng = np.random.default_rng(0)

    def run(start):
        optimizer = kind(maxfev=60, seed=0)
        return optimizer.minimize(lambda x: SHAPES["kinks"](x) + sigma * rng.normal(), [start] * 2)

    assert (run(0.0).x == 0).all()
    assert "nothing better than the start" in run(0.0).message
    assert "start" not in run(2.0).message


def test_a_worse_answer_is_taken_back_and_steps_are_shortened():
    guard, tracker, noise = Safeguard(Record(np.zeros(1))), NoiseTracker(True), Noise(0.01, 100)

    def judge(x, values, job):
        points = np.array([[x], guard.leader.x])
        return guard.judge(points, np.array(values), np.ones(2), job, tracker, noise)

    assert judge(1.0, [-1, 0], 1)
    assert not judge(2.0, [-0.5, -1], 2)
    assert (guard.leader.x, guard.reach) == (1, 0.4)
    assert judge(3.0, [-0.95, -1], 3)
    guard.recover()
    assert (guard.leader.x, guard.reach) == (1, pytest.approx(0.64))


def test_an_offset_per_job_cancels_only_within_a_job():
    def record(value, job):
        return Record(np.zeros(1), np.array([value]), np.ones(1), np.array([job]))

    noise = Noise(1.0, 10, offset=49.0)
    assert excess(record(5.0, 0), record(0.0, 0), noise) == pytest.approx(5 / np.sqrt(2))
    assert excess(record(5.0, 0), record(0.0, 1), noise) == pytest.approx(0.5)


def test_a_faint_job_by_chance_far_off_shows_no_offset():
    tracker = NoiseTracker(noisy=True)
    # Each pair differs by one standard deviation, but the first by three.
    for effort, deviations in [(10, 3), (100, 1), *[(1000, 1)] * 10]:
        tracker.compare_jobs(1.0, 1.0 + deviations * (2 / effort) ** 0.5, effort)
    assert tracker.with_offset(Noise(1.0, 1000)).offset == 0
    assert tracker.with_offset(Noise(0.1, 1000)).offset > 0
