"""A noisy run ends with a measurement, and must go on well from there."""

import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("short_opening")
X0 = np.full(6, -1.0)


def cosines(points):
    return (1 - np.cos(points - 1)).sum(axis=-1)


def bowl(points):
    return ((points - 1) ** 2).sum(axis=-1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def test_a_stop_does_not_cancel_the_race(solve, hydrogen, tmp_path):
    x0 = np.zeros(12)
    x0[[8, 10]] = np.pi
    energies = []
    for seed in range(5):
        options = {"sigma": 0.01, "seed": seed, "checkpoint": tmp_path / f"{seed}.ckpt"}
        stopped = solve(hydrogen, x0, 2500, termination_checker=lambda n, *_: n > 200, **options)
        assert stopped.nfev < 300
        energies.append(hydrogen(solve(hydrogen, x0, 2500, **options).x))
    assert min(energies) < hydrogen(x0) - 0.015


def test_a_stop_in_the_probe_leaves_no_stale_answer(solve, path):
    solve(bowl, X0, 2000, sigma=1e-4, checkpoint=path, max_time=1e-9)
    result = solve(bowl, X0, 2000, sigma=1e-4, checkpoint=path, maxiter=40)
    assert result.fun < 0.01
    assert result.history[len(result.history) // 2] < 1


@pytest.mark.parametrize("raised", [1001, 1050, 1500, 5000])
def test_a_raised_budget_does_no_harm(solve, tmp_path, raised):
    errors, bars = [], []
    for seed in range(8):
        options = {"sigma": 0.05, "seed": seed, "checkpoint": tmp_path / f"{seed}.ckpt"}
        results = [solve(cosines, X0, budget, **options) for budget in (1000, raised)]
        assert results[1].nfev == raised
        bars.append(results[1].fun_stderr)
        errors.append([cosines(result.x) for result in results])
    # A chance sign of an offset per job widens some of them.
    assert np.median(bars) < 0.025
    assert max(bars) < 0.05
    before, after = np.median(errors, axis=0)
    assert after < (1.1 if raised < 1500 else 1) * before


def test_a_lowered_target_continues_the_run_and_the_same_one_does_not(solve, path):
    first, again = (solve(cosines, X0, 2000, sigma=1e-3, checkpoint=path, target=6) for _ in "12")
    lower = solve(cosines, X0, 2000, sigma=1e-3, checkpoint=path, target=first.fun / 2)
    assert (again.nfev, again.fun) == (first.nfev, first.fun)
    assert lower.nfev > first.nfev
    assert lower.fun <= first.fun / 2


def test_a_target_counts_as_reached_only_if_the_measurement_agrees(solve):
    results = [solve(cosines, X0, 2000, sigma=0.05, seed=s, target=-0.02) for s in range(10)]
    assert all((r.fun <= -0.02) if "target" in r.message else r.nfev == 2000 for r in results)
