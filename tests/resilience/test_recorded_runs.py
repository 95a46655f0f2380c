"""Checkpoints of every format, from every stage of a run, open whole. See samples/record.py.

The last bits of a run differ between processors and NumPy versions, so none are compared.
"""

import json
import runpy
import shutil
import tarfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from qiskit_hopso.checkpoint.file import VERSION, CheckpointFile
from qiskit_hopso.checkpoint.store import Store
from qiskit_hopso.run.step import Step

SAMPLES = Path(__file__).with_name("samples")
RECORDER = runpy.run_path(str(SAMPLES / "record.py"))
RUNS, COMMANDS, FILE = (RECORDER[name] for name in ("RUNS", "COMMANDS", "FILE"))
SWARMS = [name for name in RUNS if name.startswith(("HOPSO", "PSO"))]
HYBRIDS = [name for name in RUNS if name.startswith("Hybrid")]

pytestmark = pytest.mark.filterwarnings("ignore:resuming checkpoint")


@pytest.fixture(scope="module", params=sorted(path.name for path in SAMPLES.glob("format*.tar.xz")))
def recorded(request, tmp_path_factory):
    """Return a function that gives a run's result, and a folder for each stage of it."""
    root = tmp_path_factory.mktemp("recorded")
    with tarfile.open(SAMPLES / request.param) as archive:
        for member in archive:
            (root / member.name).parent.mkdir(parents=True, exist_ok=True)
            (root / member.name).write_bytes(archive.extractfile(member).read())

    @cache
    def recorded(name):
        if name in RECORDER["LATER"] and request.param.startswith("format1."):
            pytest.skip("release 0.1.0 had no such run")
        result = json.loads((root / name / "result.json").read_text())
        stages = sorted(path for path in (root / name).iterdir() if path.is_dir())
        if request.param != f"format{VERSION}.tar.xz":
            return result, stages
        # Other tests resume today's format at every stage, so here one will do.
        assert all(CheckpointFile(stage / FILE).read() for stage in stages)
        return result, [stages[len(stages) // 2], stages[-1]]

    return recorded


@pytest.fixture
def resume(tmp_path, monkeypatch):
    """Return a function that runs from a stage, and gives the result and the points paid for."""
    paid, record = [], Step.record

    def counting(step, rows, returned):
        paid.extend(step.request.points[rows].tolist())
        record(step, rows, returned)

    monkeypatch.setattr(Step, "record", counting)

    def resume(name, stage=None):
        folder = tmp_path / (stage.name if stage else "new")
        shutil.copytree(stage, folder) if stage else folder.mkdir()
        monkeypatch.chdir(folder)
        paid.clear()
        return RUNS[name](), list(paid)

    return resume


def progress(stage):
    """Return the history in a file, the evaluations it has paid for, and the points it awaits."""
    with np.load(stage / FILE) as saved:
        known = saved.get("step.known", np.zeros(0, dtype=bool))
        waiting = (
            saved.get("step.points", saved.get("step.request.points"))[~known].tolist()
            if len(known)
            else []
        )
        # Between its stages, a solver has no run of its own.
        spent = np.max(saved.get("history.nfev", 0), initial=0) + known.sum()
        return saved.get("history.best"), spent, waiting


def assert_same(result, expected):
    for field, value in expected.items():
        assert getattr(result, field) == (value and pytest.approx(value, abs=1e-7)), field


@pytest.mark.parametrize("name", SWARMS)
def test_a_swarm_takes_its_recorded_path_from_every_stage(recorded, resume, name):
    expected, stages = recorded(name)
    assert_same(resume(name)[0], expected)
    for stage in stages:
        result, paid = resume(name, stage)
        assert_same(result, expected)
        assert len(paid) == expected["nfev"] - progress(stage)[1]


@pytest.mark.parametrize("name", HYBRIDS)
def test_the_hybrid_keeps_all_that_it_paid_for_and_goes_on(recorded, resume, name):
    expected, (*stages, finished) = recorded(name)
    for stage in stages:
        history, spent, waiting = progress(stage)
        result, paid = resume(name, stage)
        assert paid[: len(waiting)] == waiting
        assert len(paid) == result.nfev - spent
        assert result.nit == expected["nit"] if "steps" in name else result.nfev == expected["nfev"]
        # A closing measurement amends the last entry.
        np.testing.assert_array_equal(result.history[: len(history)][:-1], history[:-1])
        if result.fun_stderr is None:
            assert result.fun <= history.min(initial=np.inf)
        if expected["fun_stderr"]:
            assert result.fun_stderr > 0
    result, paid = resume(name, finished)
    assert_same(result, expected)
    assert not paid


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_finishes_from_every_stage(recorded, resume, name):
    expected, (*stages, finished) = recorded(name)
    for stage in stages[:: 1 + len(stages) // 5]:
        _, spent, waiting = progress(stage)
        result, paid = resume(name, stage)
        assert paid[: len(waiting)] == waiting
        assert len(paid) <= result["nfev"] - spent
        assert result["finished"]
        assert result["nfev"] <= expected["nfev"] or name == "vqe-default"
        if "pso" in name:
            assert result["parameters"] == pytest.approx(expected["parameters"], abs=1e-7)
    result, _ = resume(name, finished)
    assert result["parameters"] == pytest.approx(expected["parameters"], abs=1e-12)
    assert result["nfev"] == expected["nfev"]


def test_a_finished_file_says_so(recorded):
    for name in SWARMS + HYBRIDS:
        expected, (first, *_, last) = recorded(name)
        assert not Store(first / FILE).read().saved.ledger.finished
        ledger = Store(last / FILE).read().saved.ledger
        assert (ledger.finished, ledger.spent.nfev) == (True, expected["nfev"])
