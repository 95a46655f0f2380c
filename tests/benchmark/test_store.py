"""The results file and the CSV."""

import csv
import json
from pathlib import Path

import pytest

from qiskit_hopso import InputError
from qiskit_hopso.benchmark import load_results, store, write_csv

SAMPLE = Path(__file__).with_name("results_v1.json")


def test_the_stored_sample_of_version_1_still_loads():
    results = load_results(SAMPLE)
    assert results.benchmark == "compare"
    assert list(results.optimizers) == ["hopso:num_particles=5", "spsa"]
    assert results.lowest("h2_2q") == pytest.approx(-1.137306, abs=1e-6)
    assert [(run.seed, run.nfev, run.njobs) for run in results.cells["h2_2q", "spsa"]] == [
        (0, 60, 6),
        (1, 60, 6),
    ]
    assert {"python", "numpy", "qiskit"} < results.environments[0].keys()


def test_the_stored_sample_of_version_2_still_loads():
    results = load_results(SAMPLE.with_name("results_v2.json"))
    (run,) = results.cells["h2_2q", "hybrid"]
    assert (results.problems["h2_2q"]["total_shots"], run.njev) == (20_000, 0)
    assert 0 < run.shots <= 20_000
    assert run.start_value == pytest.approx(-1.116999, abs=1e-6)
    assert 0 < run.reported_stderr < 0.02


@pytest.mark.parametrize("version", [1, 2])
def test_saving_loses_nothing(tmp_path, version):
    results = load_results(SAMPLE.with_name(f"results_v{version}.json"))
    store.save_results(results, tmp_path / "copy.json")
    assert load_results(tmp_path / "copy.json") == results
    assert [path.name for path in tmp_path.iterdir()] == ["copy.json"]


def test_saving_through_a_link_keeps_the_link(tmp_path):
    (tmp_path / "link.json").symlink_to(tmp_path / "real.json")
    store.save_results(load_results(SAMPLE), tmp_path / "link.json")
    assert load_results(tmp_path / "real.json") == load_results(SAMPLE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_on_windows_is_the_same(tmp_path, encoding):
    (tmp_path / "copy.json").write_text(SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    assert load_results(tmp_path / "copy.json") == load_results(SAMPLE)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data.update(version=3), "format version 3"),
        (lambda data: data.pop("format"), "not a results file"),
        (lambda data: data.pop("runs"), "damaged"),
        (lambda data: data["optimizers"].pop("spsa"), "no settings for 'spsa'"),
        (lambda data: data["runs"][0].pop(), "damaged"),
        (lambda data: data["runs"][0][-1].pop(), "cut short"),
        (lambda data: data["runs"][0].__setitem__(3, float("nan")), "finite"),
        (lambda data: data["runs"].append(data["runs"][0]), "listed twice"),
        (lambda data: data["problems"]["h2_2q"].update(budget=0), "budget"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, damage, cause):
    data = json.loads(SAMPLE.read_text())
    damage(data)
    (tmp_path / "bad.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=cause):
        load_results(tmp_path / "bad.json")


@pytest.mark.parametrize(
    "content",
    [b"", b"\xff\x00\x01", b"[" * 100_000, SAMPLE.read_bytes()[:900]],
    ids=["empty", "binary", "nested", "cut"],
)
def test_what_is_not_json_is_refused(tmp_path, content):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(InputError, match="not a results file"):
        load_results(tmp_path / "bad.json")


def test_a_file_past_the_size_limit_is_refused(monkeypatch):
    monkeypatch.setattr(store, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than"):
        load_results(SAMPLE)


def test_the_csv_keeps_names_as_text_and_numbers_as_numbers(results_of, tmp_path):
    results = results_of({("=1+1", 'a,"b"\né'): [-1.5], ("=1+1", "@x"): [-1.75]}, lowest=-2.0)
    write_csv(results, tmp_path / "runs.csv")
    with open(tmp_path / "runs.csv", newline="", encoding="utf-8") as file:
        rows = [
            (r["problem"], r["optimizer"], r["value"], r["error"]) for r in csv.DictReader(file)
        ]
    assert rows == [("'=1+1", 'a,"b"\né', "-1.5", "0.5"), ("'=1+1", "'@x", "-1.75", "0.25")]
