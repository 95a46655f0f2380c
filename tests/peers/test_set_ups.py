"""Each peer is set up as an expert would set it up."""

import numpy as np
import pytest
import scipy
from qiskit_algorithms.optimizers import SPSA

from qiskit_hopso import InputError
from qiskit_hopso.api.seeding import qiskit_seed
from qiskit_hopso.methods.peers.registry import ENTRIES, contender

RESTARTED = ["cobyla", "cobyqa", "lbfgsb", "slsqp"]


def median_error(rotors, run, label, maxfev):
    trials = [run(label, rotors(0.05, seed), maxfev=maxfev) for seed in range(7)]
    return np.median([rotors.exact(search.choice) for search in trials])


@pytest.mark.parametrize("sigma", [0, 0.05])
@pytest.mark.parametrize("name", RESTARTED)
def test_a_descent_is_restarted_until_the_budget_is_spent(rotors, run, name, sigma):
    once = run(name, rotors(sigma), maxfev=1000, local=True)
    nfev = once.budget.spent.nfev
    assert (once.stop_reason, nfev < 1000) == ("tol", True)
    restarted = run(name, rotors(sigma), maxfev=nfev + 20)
    assert (restarted.stop_reason, restarted.budget.spent.nfev) == ("maxfev", nfev + 20)


@pytest.mark.parametrize("name", [*RESTARTED, "parabola"])
def test_with_tol_a_run_ends_once_it_finds_nothing_lower(rotors, run, name):
    search = run(name, rotors(), maxfev=2000, tol=1e-6)
    assert search.stop_reason == "tol"
    assert rotors.exact(search.choice) < 1e-6


@pytest.mark.parametrize(
    ("fair", "plain"), [("nft", "nft:averaged=0"), ("cobyla", "cobyla:restarts=0")]
)
def test_restarts_and_averaging_pay_under_noise(rotors, run, fair, plain):
    assert median_error(rotors, run, fair, 200) < median_error(rotors, run, plain, 200) / 2


def test_the_parabola_lands_on_the_vertex_of_a_quadratic_in_one_sweep(rotors, run):
    objective = rotors(exact=lambda points: ((points - [0.1, -0.2, 0.25]) ** 2 * [1, 5, 9]).sum(1))
    search = run("parabola", objective, maxfev=7)
    assert search.choice == pytest.approx([0.1, -0.2, 0.25], abs=1e-12)
    assert [len(request.points) for request in objective.requests] == [3, 2, 2]


def test_the_parabola_leaves_a_maximum(rotors, run):
    search = run("parabola", rotors(exact=lambda points: np.cos(points).sum(1)), maxfev=150)
    assert np.cos(search.choice) == pytest.approx(-1, abs=1e-8)


def test_on_a_large_budget_spsa_takes_the_steps_of_qiskits_own_calibration(rotors, run):
    ours, theirs = rotors(), []
    run("spsa:step=0.2:perturbation=0.1", ours, maxfev=500, seed=5)

    def recorded(x):
        theirs.append(x)
        return rotors.exact(x)[0]

    with qiskit_seed(5):
        rate, perturbation = SPSA.calibrate(recorded, np.zeros(3), c=0.1, target_magnitude=0.2)
        SPSA(10, learning_rate=rate, perturbation=perturbation).minimize(recorded, np.zeros(3))
    points = np.vstack([request.points for request in ours.requests])
    assert points[:70] == pytest.approx(np.array(theirs[:70]), abs=1e-12)


def test_spsa_does_not_throw_away_a_start_that_is_nearly_optimal(rotors, run):
    def steep(points):
        return 10 * ((np.atleast_2d(points) - 0.001) ** 2).sum(axis=1)

    capped, plain = (run(x, rotors(exact=steep), maxfev=30) for x in ("spsa", "spsa:step=0.01"))
    assert steep(capped.choice) <= steep(np.zeros(3)) < steep(plain.choice) / 100


@pytest.mark.parametrize("name", ENTRIES)
def test_every_setting_of_a_pilot_is_a_label_that_runs(name):
    for warm_start in (False, True):
        found = contender(name, warm_start=warm_start)
        for options in found.candidates:
            assert contender(found.variant(options).label).options == options


def test_a_good_start_gets_small_first_steps(rotors, run):
    objective = rotors()
    run("cobyla", objective, maxfev=2)
    assert np.abs(objective.requests[1].points).max() == pytest.approx(0.3)


def test_an_old_scipy_is_named_for_cobyqa(monkeypatch):
    monkeypatch.setattr(scipy, "__version__", "1.13.1")
    with pytest.raises(InputError, match=r"needs SciPy 1\.14 or later, and this is 1\.13\.1"):
        contender("cobyqa")
