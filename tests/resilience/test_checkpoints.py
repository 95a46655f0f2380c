"""A resumed run is the uninterrupted one, and a file that cannot be resumed is left alone."""

import json
import shutil

import numpy as np
import pytest

from qiskit_hopso import HOPSO, PSO, CheckpointError, HybridHOPSO


def finish(case, objective, error_type, **options):
    """Start a new optimizer after each failure, as a restarted program would."""
    for failures in range(len(objective.fail_at) + 1):
        try:
            return case.run(objective, **options), failures
        except error_type:
            pass
    raise AssertionError("the run did not finish")


def interrupt(case, path, at=55, **options):
    objective = case.objective([at], ConnectionError())
    with pytest.raises(ConnectionError):
        case.run(objective, checkpoint=path, **options)
    return objective


def assert_refused(path, cause, run):
    """`run` takes an objective. It must fail without calling it or changing the file."""
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match=cause):
        run(lambda x: pytest.fail("an evaluation was spent"))
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"store_points": True}, ConnectionError()),
        ({"max_evals_grouped": 4}, KeyboardInterrupt()),
        ({"periods": [None, 7, None]}, KeyboardInterrupt()),
    ],
    ids=["one by one", "batches of 4", "periodic"],
)
def test_resumed_run_is_the_uninterrupted_one(case, path, exactly, error, options):
    unbroken = case.objective()
    expected = case.run(unbroken, **options)
    # The first call, the last one (under noise, the closing measurement) and many between.
    calls = np.unique(np.linspace(1, unbroken.calls, 10).astype(int))
    objective = case.objective(calls + np.arange(len(calls)), error)
    result, failures = finish(case, objective, type(error), checkpoint=path, **options)
    assert failures == len(calls)
    assert exactly(result) == exactly(expected)
    assert objective.points == unbroken.points  # None was evaluated twice.


@pytest.mark.parametrize("dimension", [1, 4, 30])
@pytest.mark.parametrize("sigma", [0, 1e-6, 0.05])
@pytest.mark.parametrize("shape", ["rotations", "valley"])
def test_hybrid_resumes_in_each_of_its_stages(path, exactly, shape, sigma, dimension):
    """Stopping all along runs on unlike problems shows any state that the file lacks."""

    def run(every):
        rng, calls = np.random.default_rng(0), 0

        def objective(points):
            nonlocal calls
            calls += 1
            if every and calls % every == 0:
                raise ConnectionError
            if shape == "rotations":
                values = np.cos(points).sum(axis=1) + np.sin(points[:, :3]).prod(axis=1)
            else:
                values = (np.cumsum(points, axis=1) ** 2 - np.cos(3 * points)).sum(axis=1)
            return values + sigma * rng.normal(size=len(points))

        options = {"maxfev": 1200, "seed": 1, "vectorized": True}
        while True:
            try:
                optimizer = HybridHOPSO(**options, checkpoint=path if every else None)
                return optimizer.minimize(objective, np.linspace(1, 2, dimension))
            except ConnectionError:
                pass

    expected = run(None)
    assert exactly(run(2 + expected.njobs // 8)) == exactly(expected)


def test_a_failing_gradient_repeats_no_evaluation(path, exactly):
    def run(fail_at):
        points, gradients = [], []

        def fun(x):
            points.append(x.tolist())
            return float((x**4).sum())

        def jac(x):
            gradients.append(x)
            if len(gradients) == fail_at:
                raise ConnectionError
            return 4 * x**3

        optimizer = HybridHOPSO(maxfev=200, seed=1, checkpoint=path if fail_at else None)
        if fail_at:
            with pytest.raises(ConnectionError):
                optimizer.minimize(fun, [1, 2], jac)
        return exactly(optimizer.minimize(fun, [1, 2], jac)), points

    assert run(fail_at=2) == run(fail_at=None)


def test_a_failing_callback_repeats_no_evaluation(case, path, exactly):
    def fail_later(nfev, *_):
        if nfev > 100:
            raise KeyboardInterrupt

    objective = case.objective()
    with pytest.raises(KeyboardInterrupt):
        case.run(objective, checkpoint=path, callback=fail_later)
    assert exactly(case.run(objective, checkpoint=path)) == exactly(case.run())
    assert objective.calls == 300


def test_an_unseeded_run_resumes_from_its_saved_generator(case, path, exactly):
    objective = interrupt(case, path, seed=None)
    twin = shutil.copy(path, path.with_name("twin"))
    twin_objective = case.objective()
    twin_objective(np.array(objective.points))
    result = case.run(objective, checkpoint=path, seed=None)
    assert exactly(case.run(twin_objective, checkpoint=twin, seed=None)) == exactly(result)


def test_ask_and_tell_resume_with_the_same_points(case, path, exactly):
    objective = case.objective()
    expected, optimizer = case.run(vectorized=True, maxfev=60), case.optimizer(maxfev=60)
    optimizer.checkpoint = path
    for _ in range(expected.njobs):
        points = optimizer.start(case.x0).ask()
        optimizer.start(case.x0).tell(objective(points))
    run = optimizer.start(case.x0)
    assert run.done
    assert exactly(run.result()) == exactly(expected)


def test_a_restart_calls_back_for_no_step_twice(path):
    counts = []
    optimizer = PSO(
        maxfev=60, checkpoint=path, callback=lambda nfev, *_: counts.append(nfev), seed=1
    )
    for _ in range(3):
        run = optimizer.start([1.0])
        run.tell(run.ask()[:, 0])
    assert counts == [20, 40, 60]


def test_ask_and_tell_take_over_a_step_that_a_callback_broke_off(case, path, exactly):
    def fail(*_):
        raise ConnectionError

    objective = case.objective()
    with pytest.raises(ConnectionError):
        case.run(objective, checkpoint=path, callback=fail, vectorized=True, maxfev=60)
    run = case.optimizer(checkpoint=path, maxfev=60).start(case.x0)
    while not run.done:
        assert len(run.ask()) > 0
        run.tell(objective(run.ask()))
    assert exactly(run.result()) == exactly(case.run(vectorized=True, maxfev=60))


@pytest.mark.parametrize("options", [{}, {"maxiter": 5}, {"target": -1.5}], ids=str)
def test_a_finished_checkpoint_returns_its_result(case, path, exactly, options):
    result = case.run(checkpoint=path, **options)
    content, objective = path.read_bytes(), case.objective()
    assert exactly(case.run(objective, checkpoint=path, **options)) == exactly(result)
    assert objective.calls == 0
    assert path.read_bytes() == content


@pytest.mark.parametrize("first_budget", [1, 7, 105, 300])
def test_a_larger_budget_continues(case, path, first_budget):
    objective = case.objective()
    first = case.run(objective, checkpoint=path, maxfev=first_budget)
    second = case.run(objective, checkpoint=path, maxfev=900)
    assert second.nfev == objective.calls == 900
    assert second.history[: first.nit].tolist() == first.history.tolist()
    assert second.fun <= first.fun + 3 * np.hypot(first.fun_stderr or 0, second.fun_stderr or 0)
    assert (second.fun_stderr is not None) == (case.sigma > 0)


def test_a_budget_below_what_was_spent_is_refused(case, path):
    case.run(checkpoint=path)
    assert_refused(path, "at least 300", lambda f: case.run(f, checkpoint=path, maxfev=100))


def test_the_file_holds_only_plain_arrays(case, path):
    case.run(checkpoint=path)
    with np.load(path, allow_pickle=False) as content:
        assert {content[name].dtype.kind for name in content.files} <= set("biufU")
        assert json.loads(content["header"].item())["version"] == 3
    assert list(path.parent.iterdir()) == [path]


def rewrite(path, change):
    with np.load(path) as content:
        arrays = dict(content)
    header = json.loads(arrays.pop("header").item())
    change(header, arrays)
    with path.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "damaged"),
        (lambda path: path.write_text("my notes"), "not a checkpoint"),
        (lambda path: rewrite(path, lambda header, _: header.update(version=99)), "99, newer"),
        (lambda path: rewrite(path, lambda header, _: header.update(format="x")), "not a check"),
        (lambda path: rewrite(path, lambda header, _: header.pop("generator")), "damaged"),
        (lambda path: rewrite(path, lambda _, arrays: arrays.pop("run.x0")), "damaged"),
        (lambda path: rewrite(path, lambda _, a: a.update(stop=np.array([print]))), "damaged"),
    ],
    ids=["empty", "cut", "text", "newer", "foreign", "no generator", "no count", "pickle"],
)
def test_an_unusable_file_is_refused(case, path, spoil, cause):
    interrupt(case, path)
    spoil(path)
    assert_refused(path, cause, lambda objective: case.run(objective, checkpoint=path))


def test_a_flipped_bit_is_refused_or_harmless(path, exactly):
    def run():
        return PSO(maxfev=60, seed=1, checkpoint=path).minimize(np.linalg.norm, [1.0, 2.0])

    expected, content, refusals = exactly(run()), path.read_bytes(), 0
    for position in np.random.default_rng(0).integers(len(content), size=100):
        spoilt = bytearray(content)
        spoilt[position] ^= 0x10
        path.write_bytes(spoilt)
        try:
            assert exactly(run()) == expected
        except CheckpointError:
            refusals += 1
        assert path.read_bytes() == spoilt
    assert refusals > 50


@pytest.mark.parametrize(
    ("options", "x0", "cause"),
    [
        ({"seed": 4}, None, "seed was 3, and is now 4"),
        ({"num_particles": 11}, None, "num_particles"),
        ({"bounds": [(-9, 9)] * 3}, None, "another problem"),
        ({"periods": 7}, None, "period"),
        ({}, [1.0, -2.0, 2.4], "x0"),
        ({}, [1.0, -2.0], "dimension"),
    ],
)
def test_another_problem_or_setting_is_refused(case, path, options, x0, cause):
    interrupt(case, path)
    optimizer = case.optimizer(checkpoint=path, **options)
    assert_refused(path, cause, lambda objective: optimizer.minimize(objective, x0 or case.x0))


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (HOPSO, PSO, "optimizer was 'HOPSO'"),
        (HOPSO, lambda **options: HOPSO(s=1, **options), "s was 10"),
        (HybridHOPSO, lambda **options: HybridHOPSO(noise=0.1, **options), "noise"),
    ],
)
def test_another_method_is_refused(path, first, second, cause):
    first(maxfev=50, checkpoint=path).minimize(np.linalg.norm, [1.0])
    assert_refused(path, cause, lambda f: second(maxfev=50, checkpoint=path).minimize(f, [1.0]))


@pytest.mark.parametrize(
    "name", ["missing/run", "file/run", "folder", "x" * 300], ids=lambda n: n[:9]
)
def test_an_unwritable_path_fails_before_the_first_evaluation(case, tmp_path, name):
    """None of these depends on permissions, which do not bind root."""
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    objective = case.objective()
    with pytest.raises(CheckpointError, match=r"cannot be (written|read)"):
        case.run(objective, checkpoint=tmp_path / name)
    assert objective.calls == 0


def test_losing_the_folder_midway_does_not_end_the_run(case, tmp_path, exactly):
    folder = tmp_path / "folder"
    folder.mkdir()
    with pytest.warns(RuntimeWarning, match="cannot be written.*the run goes on"):
        result = case.run(
            checkpoint=folder / "run", callback=lambda *_: shutil.rmtree(folder, ignore_errors=True)
        )
    assert exactly(result) == exactly(case.run())
