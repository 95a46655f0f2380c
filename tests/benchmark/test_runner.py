"""Plans: equal starts, pilots, resuming and redoing."""

from dataclasses import replace

import numpy as np
import pytest

from qiskit_hopso import InputError
from qiskit_hopso.benchmark import load_results
from qiskit_hopso.benchmark.runner import Plan, run_plan
from qiskit_hopso.methods.peers.registry import Contender, Entry, contender


def plan_of(problem, *labels, runs=3, **options):
    return Plan("vqa", [problem], [contender(label) for label in labels], runs, **options)


def values(results):
    return {run.key: run.value for run in results.runs}


def custom(label, function, **fields):
    return Contender(label, Entry(label, function), **fields)


def go_to(trial, place=0.0):
    trial.evaluate(np.full(3, place))


def test_all_optimizers_get_the_same_starts(bowl):
    starts = {"a": [], "b": []}
    contenders = [
        custom(label, lambda trial, seen=seen: seen.append((*trial.x0, trial.seed)))
        for label, seen in starts.items()
    ]
    run_plan(Plan("vqa", [bowl()], contenders, 3))
    assert starts["a"] == starts["b"]
    assert len(set(starts["a"])) == 3


def test_the_pilot_picks_the_best_setting_on_seeds_of_its_own(bowl):
    candidates = ({"place": 0.0}, {"place": 0.5}, {"place": 3.0})
    peer = custom("peer", go_to, candidates=candidates)
    results = run_plan(Plan("vqa", [bowl()], [peer], 2, pilot_runs=2))
    assert results.optimizers["peer"]["options"] == {"place": 0.5}
    assert results.errors("bowl", "peer").tolist() == [0.75, 0.75]
    assert not {run.seed for run in results.pilot} & {run.seed for run in results.runs}


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ConnectionError])
def test_an_interrupted_plan_continues_without_repeating_a_run(bowl, tmp_path, failure):
    started = []

    def fails_once(trial):
        started.append(trial.seed)
        if len(started) == 3:
            raise failure
        contender("nft").entry.function(trial)

    plan, path = Plan("vqa", [bowl()], [custom("nft", fails_once)], 4), tmp_path / "runs.json"
    with pytest.raises(failure):
        run_plan(plan, path=path)
    assert len(load_results(path).runs) == 2
    resumed = run_plan(plan, path=path)
    assert len(started) == 5
    assert values(resumed) == values(run_plan(plan_of(bowl(), "nft", runs=4)))


def test_a_file_keeps_the_runs_that_a_plan_does_not_name(bowl, tmp_path):
    path = tmp_path / "runs.json"
    run_plan(plan_of(bowl(), "hopso"), path=path)
    asked = run_plan(plan_of(bowl(), "pso", runs=1), path=path)
    assert list(values(asked)) == [("bowl", "pso", 0)]
    assert len(load_results(path).runs) == 4


def test_redo_repeats_only_the_named_optimizers(bowl, tmp_path):
    def plan(place):
        labels = ["ours", "ours:option=1", "peer"]
        return Plan("vqa", [bowl()], [custom(x, lambda t: go_to(t, place)) for x in labels], 1)

    run_plan(plan(0.0), path=tmp_path / "runs.json")
    redone = run_plan(plan(1.0), path=tmp_path / "runs.json", redo=["ours"])
    assert {run.optimizer: run.value for run in redone.runs} == {
        "ours": 0,
        "ours:option=1": 0,
        "peer": 3,
    }
    with pytest.raises(InputError, match="cannot redo 'typo'"):
        run_plan(plan(1.0), path=tmp_path / "runs.json", redo=["typo"])


def test_runs_with_other_settings_are_not_mixed_in(bowl, tmp_path):
    path, plan = tmp_path / "runs.json", plan_of(bowl(), "hopso")
    run_plan(plan, path=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match="budget 50, not 60"):
        run_plan(plan_of(bowl(budget=60), "hopso"), path=path, redo=["hopso"])
    with pytest.raises(InputError, match="benchmark 'vqa', not 'bbob'"):
        run_plan(replace(plan, benchmark="bbob"), path=path)
    assert path.read_bytes() == before


def test_saved_runs_of_an_optimizer_that_has_since_changed_get_a_warning(bowl, tmp_path):
    path, nft = tmp_path / "runs.json", contender("nft")
    older = replace(nft, entry=replace(nft.entry, revision=0))
    run_plan(Plan("vqa", [bowl()], [older], 1), path=path)
    with pytest.warns(UserWarning, match="nft has changed since"):
        run_plan(plan_of(bowl(), "nft"), path=path)


def test_an_unwritable_path_fails_before_any_evaluation(bowl, tmp_path):
    batches = []
    with pytest.raises(InputError, match="cannot write"):
        run_plan(plan_of(bowl(batches=batches), "hopso"), path=tmp_path / "missing" / "runs.json")
    assert not batches


@pytest.mark.parametrize(
    ("labels", "runs", "cause"),
    [
        ([], 1, "at least one optimizer"),
        (["pso", "PSO"], 1, "listed twice"),
        (["pso"], 0, "number of runs"),
        (["pso"], 10**12, "at most 10,000"),
    ],
)
def test_a_bad_plan_is_refused(bowl, labels, runs, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(bowl(), *labels, runs=runs)
