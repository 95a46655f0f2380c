"""What users stored with the release opens whole. See samples/record_release.py.

These tests use public names alone, and leave the hybrid free to go on in another way.
"""

import json
import runpy
import tarfile
from collections import Counter
from dataclasses import asdict
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from qiskit_hopso.benchmark import load_results

SAMPLES = Path(__file__).with_name("samples")
runs = SimpleNamespace(**runpy.run_path(str(SAMPLES / "release_runs.py")))

with tarfile.open(SAMPLES / "release.tar.xz") as archive:
    STORED = {member.name: archive.extractfile(member).read() for member in archive}
RECORDS = {name: json.loads(STORED[f"{name}/record.json"]) for name in runs.RUNS | runs.BENCHMARKS}
FINGERPRINTS = json.loads(STORED["fingerprints.json"])
# Whether the last bits of the arithmetic are those of the machine that recorded the files
SAME_BITS = runs.machine_fingerprint() == FINGERPRINTS["machine"]
# What a command may word or time in another way
# The verdict is now on the reported energy.
FREE_FIELDS = {"seconds", "message", "simulator", "chemical_accuracy", "advice"}

pytestmark = pytest.mark.filterwarnings("ignore:resuming checkpoint")


def cuts(names):
    return [(name, cut) for name in names for cut in RECORDS[name]["cuts"]]


def stored(folder):
    return {Path(name).name: data for name, data in STORED.items() if name.startswith(f"{folder}/")}


@cache
def bits_differ(molecule, *, start):
    """Whether a molecule's operator has other last bits here or, with `start`, UCCSD's angles."""
    return runs.operator_fingerprint(molecule) != FINGERPRINTS[molecule] or (
        start and runs.start_fingerprint(molecule) != FINGERPRINTS[f"{molecule} start"]
    )


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    """Return a function that fills the current folder with a cut's files and the inputs."""
    monkeypatch.chdir(tmp_path)

    def unpack(name, cut):
        for file, content in (stored("inputs") | stored(f"{name}/{cut}")).items():
            Path(file).write_bytes(content)

    return unpack


@pytest.fixture
def resume(unpack):
    """Return a function that goes on from a cut: it gives the result, the old jobs and the new."""

    def resume(name, cut):
        unpack(name, cut)
        words = " ".join(map(str, runs.RUNS[name].args)).split()
        if not SAME_BITS and hashing(name, cut):
            for molecule in FINGERPRINTS.keys() & words:
                if bits_differ(molecule, start="uccsd" in name):
                    pytest.skip(f"what is computed from {molecule} has other last bits here")
        record = RECORDS[name]
        before = record["paid"][: record["cuts"].get(cut, {}).get("jobs")]
        paid = list(before)
        return runs.RUNS[name](paid), before, paid[len(before) :]

    return resume


def hashing(name, cut):
    """Return those of a cut's files that hash an operator, which a scan's own file does not."""
    return stored(f"{name}/{cut}").keys() - ({runs.FILE} if name in runs.SCANS else set())


def assert_holds(found, expected, tolerance=1e-9, where="result"):
    """Compare JSON values. Later versions may add fields."""
    if isinstance(expected, dict):
        for key in expected.keys() - FREE_FIELDS:
            assert_holds(found[key], expected[key], tolerance, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for i, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, tolerance, f"{where}.{i}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance, nan_ok=True), where
    else:
        assert found == expected, where


def limits(name):
    """Return the limits that a run was given, by the counts that they limit."""
    run = runs.RUNS[name]
    words = " ".join(map(str, run.args)).replace("-", "_").split()
    given = run.keywords | {flag[2:]: value for flag, value in pairwise(words)}
    names = {"nfev": "maxfev", "njobs": "max_jobs", "total_shots": "total_shots"}
    return {count: int(given[limit]) for count, limit in names.items() if limit in given}


def assert_counted(name, cut, result, jobs):
    """Check that the counts are those of the jobs, before the cut and after it."""
    cost = runs.cost_of(jobs)
    pool_jobs = {cut: stood["pool_jobs"] for cut, stood in RECORDS[name]["cuts"].items()}
    if any(pool_jobs.values()):
        # Adapt simulates its pool's slopes without a `CircuitEnergy`, as a point and a gradient.
        unseen = result["njobs"] - cost["njobs"]
        assert unseen >= pool_jobs[cut]
        cost = runs.cost_of(jobs + [runs.job([[0]], gradients=1)] * unseen)
    if runs.RUNS[name].keywords.get("has_jac"):
        cost["njobs"] = result["njobs"]  # A call of `jac` is part of its values' job.
    counts = [count for count in runs.COUNTS if count in result]
    assert {count: result[count] or 0 for count in counts} == {c: cost[c] for c in counts}


@pytest.mark.parametrize("name", runs.RUNS)
def test_a_finished_file_gives_its_answer_and_counts_without_a_job(resume, name):
    expected = RECORDS[name]["result"]
    result, _, new = resume(name, "finished")
    assert not new
    assert_holds(result, expected)
    for field in {"x", "value", "history", "points"} & expected.keys():
        assert_holds(result[field], expected[field], tolerance=0)


@pytest.mark.parametrize(("name", "cut"), cuts(runs.SWARMS))
def test_a_cut_swarm_goes_on_bit_for_bit(resume, name, cut):
    record = RECORDS[name]
    result, before, new = resume(name, cut)
    tolerance = 0 if SAME_BITS else 1e-7
    assert_holds(before + new, record["paid"], tolerance)
    assert_holds(result["x"], record["result"]["x"], tolerance)
    # The last bits of a circuit's value are the simulator's affair.
    simulated = runs.RUNS[name].func not in (runs.function, runs.ask_tell)
    assert_holds(result, record["result"], max(tolerance, 1e-12 * simulated))


@pytest.mark.parametrize(("name", "cut"), cuts(runs.HYBRIDS))
def test_a_cut_hybrid_keeps_what_it_paid_for_and_ends_no_worse(resume, name, cut):
    record = RECORDS[name]
    expected, stood = record["result"], record["cuts"][cut]
    result, before, new = resume(name, cut)

    assert_counted(name, cut, result, before + new)
    assert all(result[count] <= limit for count, limit in limits(name).items())
    if runs.cost_of(before)["nfev"] < expected["nfev"] / 2:
        assert runs.points_of(new)

    noisy = expected["stderr"] is not None
    # A closing measurement amends the last entry.
    kept = np.searchsorted(expected["history_nfev"], stood["history_nfev"], side="right") - noisy
    for field in runs.HISTORY:
        assert result[field][: max(kept, 0)] == expected[field][: max(kept, 0)]

    # A search repeats a few points on purpose: to learn the noise, to start a descent from the
    # best point, to measure its answer, and to hold that against earlier ones.
    old = runs.points_of(before)
    repeats = {x for x, count in Counter(runs.points_of(record["paid"])).items() if count > 1}
    again = set(old) & set(runs.points_of(new)) - repeats - {tuple(result["x"])}
    assert len(again) <= 1 + noisy
    last_job = set(runs.points_of(before[-1:])) - repeats
    assert len(last_job) < 2 or not last_job <= set(runs.points_of(new))

    if noisy:
        assert result["stderr"] > 0
        assert result["true_value"] <= stood.get("true_value", np.inf) + 4 * expected["stderr"]
    elif "cvar" in name:  # The history is of the CVaR, and the value is the mean.
        assert result["history"][-1] <= min(expected["history"][:kept], default=np.inf)
    else:
        assert result["value"] <= min(expected["history"][:kept], default=np.inf) + 1e-12
        if runs.RUNS[name].func in (runs.function, runs.ask_tell):
            assert result["value"] <= runs.bumpy(np.array(old)).min() + 1e-12
            assert result["value"] == pytest.approx(result["true_value"], abs=1e-12)


@pytest.mark.parametrize(("name", "cut"), cuts(runs.SCANS))
def test_a_cut_scan_keeps_its_points_and_the_one_under_way(resume, name, cut):
    expected = RECORDS[name]["result"]["points"]
    done = len(json.loads(stored(f"{name}/{cut}").get(runs.FILE, "{}")).get("points", []))
    result, before, new = resume(name, cut)
    assert result["finished"]
    assert_holds(result["points"][:done], expected[:done], tolerance=0)
    assert_counted(name, cut, result, before + new)
    for point, recorded in zip(result["points"], expected, strict=True):
        assert point["nfev"] <= limits(name)["nfev"]
        assert point["energy"] == pytest.approx(recorded["energy"], abs=1e-4)


def saved_runs(content):
    """Return the runs and the pilot's runs in a results file of version 2."""
    data = json.loads(content)
    return [
        [dict(zip(data["columns"], row, strict=True)) for row in data[part]]
        for part in ("runs", "pilot")
    ]


def assert_keeps_runs(content):
    results = load_results(runs.RESULTS)
    for found, saved in zip((results.runs, results.pilot), saved_runs(content), strict=True):
        by_key = {run.key: asdict(run) for run in found}
        for run in saved:
            # This includes the seconds, which would differ if the run had been made again.
            kept = by_key[run["problem"], run["optimizer"], run["seed"]]
            assert {column: kept[column] for column in run} == run


@pytest.mark.parametrize("name", runs.BENCHMARKS)
def test_finished_results_show_their_recorded_table(unpack, name):
    unpack(name, "finished")
    content = Path(runs.RESULTS).read_bytes()
    assert_keeps_runs(content)
    assert_holds(by_optimizer(runs.printed(f"bench show {runs.RESULTS}")), table(name))
    assert Path(runs.RESULTS).read_bytes() == content


def by_optimizer(rows):
    return {row["optimizer"]: row for row in rows}


def table(name):
    return by_optimizer(RECORDS[name]["result"])


@pytest.mark.parametrize(
    ("name", "cut"), cuts(runs.BENCHMARKS) + [(name, "finished") for name in runs.BENCHMARKS]
)
def test_a_benchmark_makes_only_the_runs_that_its_file_lacks(unpack, name, cut):
    unpack(name, cut)
    content = Path(runs.RESULTS).read_bytes()
    # The runs of a hybrid that has changed since are kept, but no new ones may join them.
    rows = by_optimizer(runs.benchmark(name, ["hopso", "spsa"]))
    assert_keeps_runs(content)
    assert rows.keys() == {"hopso", "spsa"}
    for label, row in rows.items():
        for field in ("runs", "nfev", "njobs", "best_value", "mean_value"):
            assert_holds(row[field], table(name)[label][field], 1e-7, f"{label}.{field}")
