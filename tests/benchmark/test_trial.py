"""Every optimizer is counted, stopped and judged from outside."""

import numpy as np
import pytest
from qiskit_algorithms.utils import algorithm_globals

from qiskit_hopso import InputError
from qiskit_hopso.benchmark.contenders import contenders, expand_groups
from qiskit_hopso.benchmark.results import curve_marks
from qiskit_hopso.benchmark.trial import run_trial
from qiskit_hopso.methods.peers import optional
from qiskit_hopso.methods.peers.registry import ENTRIES, Contender, Entry, contender


def run(problem, label, seed=0):
    return run_trial(problem, contender(label), seed, True)


@pytest.mark.parametrize("label", ENTRIES)
@pytest.mark.parametrize(("budget", "dimension"), [(1, 3), (77, 3), (130, 1)])
def test_the_budget_and_the_box_hold_and_the_counts_are_true(bowl, label, budget, dimension):
    batches = []
    outcome = run(bowl(budget=budget, dimension=dimension, bounded=True, batches=batches), label)
    points = np.vstack(batches)
    assert outcome.nfev == len(points) <= budget
    assert outcome.njobs == len(batches)
    assert np.abs(points).max() <= 2
    assert len(outcome.curve_values) == len(curve_marks(budget))


@pytest.mark.parametrize("label", [label for label in ENTRIES if label != "nft"])
def test_each_optimizer_finds_the_bottom_of_a_bowl(bowl, label):
    budget = 100 if label.startswith("coby") else 1500
    assert run(bowl(budget=budget, bounded=True), label).value < 1e-2


@pytest.mark.parametrize("label", ENTRIES)
def test_a_seed_fixes_the_run_and_no_global_state_changes(bowl, label, monkeypatch):
    monkeypatch.setattr(algorithm_globals, "random_seed", 5)
    numpy_state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (run(bowl(budget=120, sigma=0.1), label, seed) for seed in (3, 3, 4))
    assert first.curve_values == again.curve_values != other.curve_values
    assert algorithm_globals.random_seed == 5
    assert (np.random.get_state()[1] == numpy_state).all()  # noqa: NPY002


@pytest.mark.parametrize(("budget", "first"), [(20, 4), (100, 10), (600, 50)])
def test_spsa_is_batched_and_calibrates_on_a_small_share_of_its_budget(bowl, budget, first):
    batches = []
    run(bowl(budget=budget, batches=batches), "spsa")
    assert [len(batch) for batch in batches] == [first] + [2] * ((budget - first) // 2)


def test_a_run_is_judged_by_the_noise_free_value_of_its_answer(bowl):
    def recommends_the_origin(trial):
        trial.evaluate(np.ones((5, 3)))
        trial.recommend(np.zeros(3))

    assert (
        run_trial(
            bowl(sigma=10.0), Contender("x", Entry("x", recommends_the_origin)), 0, False
        ).value
        == 3
    )


def test_a_curve_never_credits_a_job_before_it_has_ended(bowl):
    def two_jobs(trial):
        trial.evaluate(np.zeros((10, 3)))
        trial.evaluate(np.ones((40, 3)))

    problem = bowl()
    start = problem.instance(0)
    outcome = run_trial(problem, Contender("x", Entry("x", two_jobs)), 0, True)
    marks = np.array(curve_marks(50))
    expected = np.select([marks < 10, marks < 50], [start.exact(start.x0[None])[0], 3], 0)
    assert outcome.curve_values == pytest.approx(expected, rel=1e-3)
    assert outcome.curve_njobs == np.select([marks < 10, marks < 50], [0, 1], 2).tolist()


def test_a_diverging_optimizer_keeps_its_last_finite_answer(bowl):
    def diverges(trial):
        trial.recommend(np.zeros(3))
        trial.recommend(np.full(3, np.nan))
        trial.evaluate(np.full(3, np.inf))

    outcome = run_trial(bowl(), Contender("x", Entry("x", diverges)), 0, False)
    assert (outcome.value, outcome.nfev) == (3, 0)


@pytest.mark.parametrize(
    ("given", "label"),
    [
        ("L-BFGS-B", "lbfgsb"),
        ("CMA-ES", "cma"),
        ("HybridHOPSO", "hybrid"),
        (" HOPSO:num_particles=4e1:s=0.5", "hopso:num_particles=40:s=0.5"),
    ],
)
def test_names_are_read_as_people_spell_them(given, label):
    assert contender(given).label == label


@pytest.mark.parametrize(
    "part", ["swarm", "small-angles", "rotations", "coordinate-scan", "cma-es", "multistart"]
)
def test_the_hybrid_runs_without_a_part(bowl, part):
    (found,) = contenders(f"hybrid-no-{part}", [bowl()])
    assert run_trial(bowl(budget=700), found, 0, False).value < 1e-6


def test_a_group_stands_for_its_members():
    labels = expand_groups(["nft", "sizes"])
    assert labels[:3] == ["nft", "hopso:num_particles=10", "hopso:num_particles=20"]
    assert expand_groups(["ablation"])[0] == "hybrid"


@pytest.mark.parametrize(
    ("label", "cause"),
    [
        ("adam", "choose from hybrid, hopso, pso, cobyla"),
        ("hopso:size=3", "no option 'size'"),
        ("hopso:num_particles=0", "num_particles must be"),
        ("cma:sigma=0", "sigma must be positive"),
        ("spsa:step", "expected option=number"),
        ("spsa:step=nan", "expected option=number"),
    ],
)
def test_a_bad_label_is_refused_before_any_run(label, cause):
    with pytest.raises(InputError, match=cause):
        contender(label)


def test_a_missing_peer_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(optional, "find_spec", lambda _: None)
    with pytest.raises(InputError, match="pip install cma"):
        contender("cma")
