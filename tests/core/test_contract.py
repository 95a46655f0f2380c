"""What all three optimizers promise."""

import copy
import inspect
import pickle
import random

import numpy as np
import pytest
from qiskit_algorithms.optimizers import Optimizer, OptimizerResult
from qiskit_algorithms.utils import algorithm_globals

from qiskit_hopso import HOPSO, HybridHOPSO, InputError
from qiskit_hopso.run.objective import BatchObjective

X0 = [0.0, -1.0, 2.0]


def test_the_result_is_true(optimizer_class, bowl):
    optimizer = optimizer_class(maxfev=2000, seed=1)
    result = optimizer.minimize(bowl, X0)
    assert isinstance(optimizer, Optimizer)
    assert isinstance(result, OptimizerResult)
    assert result.x == pytest.approx([1, 1, 1], abs=0.01)
    assert bowl.points[0] == X0
    assert result.fun == min(bowl.values)
    assert result.nfev == result.njobs == len(bowl.values) == 2000
    assert (result.njev, result.fun_stderr, result.points, result.values) == (0, None, None, None)
    assert "maxfev" in result.message
    assert len(result.history) == len(result.history_njobs) == result.nit
    assert result.history.tolist() == [min(bowl.values[:nfev]) for nfev in result.history_nfev]
    assert bowl(result.x) == result.fun


def test_points_are_stored_on_request(optimizer_class, bowl):
    result = optimizer_class(maxfev=90, seed=1, store_points=True).minimize(bowl, X0)
    assert (result.points.tolist(), result.values.tolist()) == (bowl.points, bowl.values)


@pytest.mark.parametrize("maxfev", [1, 2, 19, 20, 21, 107, 1e2])
def test_any_budget_is_kept_exactly(optimizer_class, bowl, maxfev):
    result = optimizer_class(maxfev=maxfev, num_particles=20, seed=1).minimize(bowl, X0)
    assert result.nfev == len(bowl.values) == maxfev


def test_the_default_budget(optimizer_class, bowl):
    assert optimizer_class(seed=1, vectorized=True).minimize(bowl, X0).nfev == 5000


def test_the_first_limit_reached_stops_the_run(optimizer_class, bowl):
    by_steps = optimizer_class(maxiter=4, maxfev=9000, seed=1).minimize(bowl, X0)
    assert (by_steps.nit, "maxiter" in by_steps.message) == (4, True)
    by_budget = optimizer_class(maxiter=400, maxfev=50, seed=1).minimize(bowl, X0)
    assert (by_budget.nfev, "maxfev" in by_budget.message) == (50, True)


def test_maxiter_alone_holds_only_the_hybrid_to_the_default_budget(optimizer_class, bowl):
    optimizer = optimizer_class(maxiter=300, seed=1, vectorized=True)
    result = optimizer.minimize(bowl, np.zeros(30))
    if optimizer_class.__name__ == "HybridHOPSO":
        assert result.nfev == 5000
    else:
        assert (result.nit, result.nfev) == (300, 6000)


def test_a_target_stops_at_the_first_step_that_reaches_it(optimizer_class, bowl):
    result = optimizer_class(target=1e-3, seed=1).minimize(bowl, X0)
    assert result.history[-1] <= 1e-3 < result.history[-2]
    assert "target" in result.message


def test_a_seed_gives_one_run_however_it_is_batched(optimizer_class, trajectory):
    def run(seed=1, **options):
        return trajectory(optimizer_class(maxfev=300, seed=seed, **options))

    assert run() == run(vectorized=True) == run(max_evals_grouped=3) != run(seed=2)


def test_without_a_seed_runs_differ_unless_qiskit_has_one(optimizer_class, trajectory):
    optimizer = optimizer_class(maxfev=200)
    assert trajectory(optimizer) != trajectory(optimizer)
    algorithm_globals.random_seed = 5
    try:
        assert trajectory(optimizer) == trajectory(optimizer_class(maxfev=200, seed=5))
    finally:
        algorithm_globals.random_seed = None


def test_a_generator_as_seed_gives_a_repeatable_series_of_runs(optimizer_class, trajectory):
    one, twin = (optimizer_class(maxfev=200, seed=np.random.default_rng(1)) for _ in range(2))
    first = trajectory(one)
    assert first == trajectory(twin) != trajectory(one)


def test_global_random_state_is_left_alone(optimizer_class, trajectory):
    def states():
        return random.getstate(), pickle.dumps(np.random.get_state())  # noqa: NPY002

    before = states()
    trajectory(optimizer_class(maxfev=200))
    assert states() == before


def test_each_run_starts_clean(optimizer_class, trajectory):
    optimizer = optimizer_class(maxfev=200, seed=1)
    settings, first = optimizer.settings, trajectory(optimizer)
    trajectory(optimizer, [5.0], bounds=[(4, 6)])
    assert trajectory(optimizer) == first
    assert optimizer.settings == settings


def test_settings_and_copies_rebuild_the_optimizer(optimizer_class, trajectory):
    options = {"maxfev": 150, "num_particles": 7, "seed": 2, "bounds": [(-2, 9)] * 3, "periods": 5}
    optimizer = optimizer_class(**options)
    assert list(optimizer.settings) == list(inspect.signature(optimizer_class).parameters)
    assert options.items() <= optimizer.settings.items()
    expected = trajectory(optimizer)
    assert trajectory(optimizer_class(**optimizer.settings)) == expected
    assert trajectory(copy.deepcopy(optimizer)) == expected
    assert trajectory(pickle.loads(pickle.dumps(optimizer))) == expected


def test_options_can_be_changed(optimizer_class, bowl):
    optimizer = optimizer_class(maxfev=10, seed=1)
    optimizer.set_options(maxfev=20)
    with pytest.raises(InputError, match="num_particles"):
        optimizer.set_options(maxfev=30, num_particles=0)
    assert optimizer.minimize(bowl, X0).nfev == 20
    optimizer.maxfev = 40
    assert optimizer.minimize(bowl, X0).nfev == 40


def test_support_levels_say_what_is_used(optimizer_class, bowl):
    optimizer, gradients = optimizer_class(maxfev=200, seed=1), []
    result = optimizer.minimize(bowl, X0, jac=lambda x: gradients.append(x) or 2 * (x - 1))
    assert optimizer.is_initial_point_required
    assert not optimizer.is_bounds_ignored
    assert not optimizer.is_bounds_required
    assert optimizer.is_gradient_ignored == (not gradients) == (optimizer_class is not HybridHOPSO)
    # Gradients are counted, but not charged to the budget.
    assert (result.njev, result.nfev) == (len(gradients), 200)


@pytest.mark.parametrize(
    ("options", "batched", "limit"),
    [
        ({}, False, 1),
        ({"max_evals_grouped": 1}, False, 1),
        ({"vectorized": False, "max_evals_grouped": 3}, False, 1),
        ({"max_evals_grouped": 3}, True, 3),
        ({"vectorized": True, "max_evals_grouped": 1}, True, 1),
    ],
    ids=str,
)
def test_batching_is_as_asked(optimizer_class, bowl, options, batched, limit):
    result = optimizer_class(maxfev=100, seed=1, **options).minimize(bowl, X0)
    assert max(bowl.shapes) == ((limit, 3) if batched else (3,))
    assert {len(shape) for shape in bowl.shapes} == {1 + batched}
    assert result.njobs == len(bowl.shapes)


def test_a_vectorized_step_is_one_job(optimizer_class, bowl):
    result = optimizer_class(maxfev=300, seed=1, vectorized=True).minimize(bowl, X0)
    assert result.nit == result.njobs == len(bowl.shapes) < 100


def test_qiskits_switch_for_batching(optimizer_class, bowl):
    optimizer = optimizer_class(maxfev=100, seed=1)
    optimizer.set_max_evals_grouped(4)
    optimizer.minimize(bowl, X0)
    assert max(bowl.shapes) == (4, 3)


def test_a_batch_objective_brings_its_periods_and_its_limit_on_jobs():
    sizes = set()

    class Angles(BatchObjective):
        num_parameters, periods, max_batch = 2, (2 * np.pi, None), 6

        def evaluate(self, points, keys):
            sizes.add(len(points))
            return np.cos(points[:, 0]) + (points[:, 1] - 9) ** 2

        def fingerprint(self):
            return "angles"

    result = HOPSO(maxfev=1000, seed=1, store_points=True).minimize(Angles(), [0, 0])
    assert sizes == {6, 2}
    assert np.abs(result.points[:, 0]).max() <= np.pi
    assert result.x[1] == pytest.approx(9, abs=0.1)
    with pytest.raises(InputError, match="x0 has 1 parameters, but the objective takes 2"):
        HOPSO().minimize(Angles(), [0])


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_objective_may_keep_or_change_its_arrays(optimizer_class, trajectory, vectorized):
    kept, copies, buffer = [], [], np.empty(1000)

    def careless(x):
        copies.extend(np.atleast_2d(x).tolist())
        values = buffer[: x.size // 3]
        values[:] = ((x - 1) ** 2).sum(axis=-1)
        x[...] = -7
        kept.append(x)
        return values

    x0, optimizer = np.array(X0), optimizer_class(maxfev=200, seed=1, max_evals_grouped=4)
    optimizer.vectorized = vectorized
    result = optimizer.minimize(careless, x0)
    assert copies == trajectory(optimizer, X0)
    assert all((x == -7).all() for x in kept)
    result.x[:] = 0
    assert x0.tolist() == X0


def test_every_kind_of_bound_holds(optimizer_class, bowl):
    bounds = [(2, 5), (None, 0), (3, None), (7, 7), (None, None)]
    result = optimizer_class(maxfev=3000, seed=1).minimize(bowl, [4, -1, 4, 7, 0], bounds=bounds)
    assert result.x == pytest.approx([2, 0, 3, 7, 1], abs=0.01)
    assert (np.min(bowl.points, axis=0) >= [2, -np.inf, 3, 7, -np.inf]).all()
    assert (np.max(bowl.points, axis=0) <= [5, 0, np.inf, 7, np.inf]).all()


def test_the_constructors_bounds_apply_together_with_the_calls(optimizer_class, bowl):
    optimizer = optimizer_class(maxfev=600, seed=1, bounds=[(2, 9), None])
    result = optimizer.minimize(bowl, [3, -1], bounds=[None, (-9, 0)])
    assert result.x == pytest.approx([2, 0], abs=1e-3)


def test_with_every_parameter_fixed_there_is_one_evaluation(optimizer_class, bowl):
    result = optimizer_class().minimize(bowl, [2, 3], bounds=[(2, 2), (3, 3)])
    assert (result.x.tolist(), result.fun, result.nfev) == ([2, 3], 5, 1)
    assert "fix every parameter" in result.message


def test_without_bounds_the_search_leaves_its_start_box(optimizer_class, bowl):
    result = optimizer_class(maxfev=3000, seed=1).minimize(bowl, [12.0, -9.0])
    assert result.x == pytest.approx([1, 1], abs=0.01)


def test_an_angle_does_not_stick_at_pi(optimizer_class):
    optimizer = optimizer_class(maxfev=600, seed=1, periods=2 * np.pi)
    result = optimizer.minimize(lambda x: -np.cos(x[0] + 3.1), [3.0], bounds=[(-np.pi, np.pi)])
    assert result.x == pytest.approx([-3.1], abs=0.01)


def test_nan_ranks_worst_and_warns_once(optimizer_class, bowl):
    with pytest.warns(RuntimeWarning, match="NaN") as caught:
        result = optimizer_class(maxfev=1500, seed=1).minimize(
            lambda x: np.nan if x[0] < 0.5 else bowl(x), X0
        )
    assert len(caught) == 1
    assert result.fun == min(bowl.values) < 0.01


@pytest.mark.filterwarnings("ignore:the objective returned NaN")
def test_infinity_beats_nan(optimizer_class):
    optimizer = optimizer_class(maxfev=200, seed=1)
    result = optimizer.minimize(lambda x: np.nan if x[0] == 0 else np.inf, [0.0])
    assert result.fun == np.inf
    assert result.x[0] != 0


def test_the_progress_bar_goes_to_standard_error(optimizer_class, bowl, capsys):
    optimizer_class(maxfev=50).minimize(bowl, X0)
    assert capsys.readouterr() == ("", "")
    optimizer_class(maxfev=50, progress=True).minimize(bowl, X0)
    out, err = capsys.readouterr()
    assert out == ""
    assert "50/50" in err
