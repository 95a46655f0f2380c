"""Noise as devices make it: the error bar covers the truth, and a good start is kept."""

import numpy as np
import pytest

from qiskit_hopso import HybridHOPSO
from qiskit_hopso.run.closing import Noise, mean_and_error

BEST = np.linspace(-1, 2, 5)
# Of the true values, unit noise, a generator, and the share of the budget that is spent
KINDS = {
    "steady": lambda v, e, rng, t: v + 0.03 * e,
    "heavy": lambda v, e, rng, t: v + 0.3 * e,
    "rising": lambda v, e, rng, t: v + (0.3 if t > 0.3 else 0.03) * e,
    "offset": lambda v, e, rng, t: v + 0.03 * (e + rng.normal()),
    "only an offset": lambda v, e, rng, t: v + 0.1 * rng.normal(),
    "outliers": lambda v, e, rng, t: v + 0.03 * e + 5 * np.sign(e) * (rng.random(len(v)) < 0.01),
    "rounded": lambda v, e, rng, t: np.round(4 * (v + 0.1 * e)) / 4,
}


def true(points):
    return (1 - np.cos(points - BEST)).sum(axis=-1)


def run(kind, budget, seed, distance):
    rng, spent = np.random.default_rng(seed), 0

    def noisy(points):
        nonlocal spent
        spent += len(points)
        return KINDS[kind](true(points), rng.normal(size=len(points)), rng, spent / budget)

    x0 = BEST + distance * rng.normal(size=len(BEST))
    return HybridHOPSO(maxfev=budget, seed=seed, vectorized=True).minimize(noisy, x0)


def covered(results):
    return np.mean([abs(r.fun - true(r.x)) <= 2 * (r.fun_stderr or 0) for r in results])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("short_opening")
def test_a_good_start_is_kept_and_its_error_bar_holds(kind):
    results = [run(kind, 700, seed, 0.03) for seed in range(20)]
    assert covered(results) >= 0.85
    assert sum(true(result.x) > 0.06 for result in results) <= 1


def test_the_error_bar_holds_with_ten_evaluations():
    assert covered([run("steady", 10, seed, 1.0) for seed in range(60)]) >= 0.85


@pytest.mark.parametrize(
    ("kind", "like", "factor"), [("outliers", "steady", 3), ("rising", "heavy", 2)]
)
@pytest.mark.usefixtures("short_opening")
def test_what_rough_noise_costs(kind, like, factor):
    rough, plain = (
        np.median([true(run(each, 700, seed, 1.0).x) for seed in range(15)])
        for each in (kind, like)
    )
    assert rough < factor * plain


def test_the_model_is_not_led_astray_by_outliers():
    assert np.median([true(run("outliers", 120, seed, 1.0).x) for seed in range(7)]) < 0.001


def test_values_that_a_seeded_estimator_repeats_count_once():
    known = Noise(0.25, 1e9)
    assert mean_and_error(np.ones(16), known=known) == pytest.approx((1, 0.5))
    values = np.tile([0.0, 1, 0, 0.5], 4)
    for jobs in (None, np.arange(16) // 4):
        assert mean_and_error(values, None, jobs, known) == pytest.approx((0.375, 0.25))


@pytest.mark.parametrize(("count", "offset"), [(2, 0.0), (4, 0.0), (16, 1.0), (16, 10.0)])
def test_two_standard_errors_cover_the_mean_of_few_values_or_jobs(count, offset):
    rng, jobs = np.random.default_rng(0), np.arange(count) // 2 * (offset > 0)
    draws = rng.normal(size=(1000, count)) + offset * rng.normal(size=(1000, count))[:, jobs]
    means, errors = np.transpose([mean_and_error(values, None, jobs) for values in draws])
    assert 0.92 < np.mean(np.abs(means) <= 2 * errors) < 0.98
