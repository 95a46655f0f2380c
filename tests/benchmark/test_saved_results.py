"""The saved runs are those of today's code, and the docs' tables are those of the runs."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy

from qiskit_hopso.api.optimizers import HybridHOPSO
from qiskit_hopso.benchmark import load_results
from qiskit_hopso.benchmark.classical import published_mean
from qiskit_hopso.benchmark.runner import run_plan
from qiskit_hopso.benchmark.store import save_results
from qiskit_hopso.benchmark.suites import Choices, paper_plan
from qiskit_hopso.cli import main
from qiskit_hopso.methods.hybrid.parts import Parts
from test_functions import SUITE

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
import pages
from saved import BENCHMARKS, saved

HOPSO = "hopso:num_particles=10"
PUBLISHED_RUNS, PUBLISHED_ROUNDING = 50, 5e-5
SEEDS = 3


@pytest.fixture
def repeats(tmp_path):
    """Make some saved runs again by their own command, and count those that come out the same.

    Another BLAS kernel rounds differently, and on some problems that sends every run another way.
    Those below were checked to be stable under other values of ``OPENBLAS_CORETYPE``.
    """

    def repeats(name, label, problem):
        before, path = saved(name), tmp_path / "again.json"
        save_results(replace(before, runs=[]), path)
        command = f"bench {BENCHMARKS[name].command} --optimizers {label} --problems {problem}"
        assert main([*command.split(), f"--runs={SEEDS}", "--workers=1", f"--save={path}"]) == 0
        again = load_results(path).cells[problem, label]
        return sum(
            (new.nfev, new.njobs) == (old.nfev, old.njobs)
            and new.value - before.lowest(problem)
            == pytest.approx(old.value - before.lowest(problem), rel=1e-3, abs=1e-9)
            for old, new in zip(before.cells[problem, label], again, strict=False)
        )

    return repeats


@pytest.mark.filterwarnings("error:.*has changed since")
@pytest.mark.parametrize(
    ("name", "label", "problem"),
    [
        *(("small_noisy_50", label, "qaoa_glass_p3") for label in pages.ON_DEVICE),
        *(("small_exact_50", label, "warm_ising") for label in pages.ON_DEVICE[1:]),
        ("small_noisy_300", "hybrid", "qaoa_glass_p3"),
        ("total_shots", "hybrid", "qaoa_dense_p2"),
        ("total_shots", "parabola", "qaoa_dense_p2"),
        ("rough_noise", "hybrid", "steady"),
        ("vqa_noisy_1000", "hybrid", "h2_4q"),
        ("vqa_noisy_1000", "hybrid", "maxcut_8_p4"),
        ("vqa_noisy_1000", "spsa", "h2_4q"),
        ("vqa_noisy_1000", "cma", "h2_4q"),
        ("vqa_exact_1000", "hybrid", "heisenberg_6"),
        ("vqa_exact_1000", "lbfgsb", "h4_6q"),
        ("paper", HOPSO, "drop_wave"),
        ("paper", "pso:num_particles=10", "beale"),
    ],
)
def test_saved_runs_are_those_of_todays_optimizer(repeats, name, label, problem):
    if label == "cobyla" and np.lib.NumpyVersion(scipy.__version__) < "1.16.0":
        pytest.skip("the runs are those of the COBYLA that SciPy has had since 1.16")
    assert repeats(name, label, problem) > SEEDS / 2, (
        f'python benchmarks/refresh.py --redo "{label}*"'
    )


@pytest.mark.parametrize(
    ("part", "name", "problem"),
    [
        ("model", "small_noisy_50", "qaoa_glass_p3"),
        ("small_angles", "vqa_noisy_1000", "maxcut_8_p4"),
    ],
)
def test_a_change_of_the_hybrid_would_be_noticed(repeats, monkeypatch, part, name, problem):
    monkeypatch.setattr(HybridHOPSO, "_PARTS", Parts(**{part: False}))
    assert repeats(name, "hybrid", problem) < SEEDS / 2


def no_worse_than_published(results, name):
    """Allow three standard errors of the difference of the two means."""
    errors = results.errors(name, HOPSO)
    spread = saved("paper").errors(name, HOPSO).std(ddof=1)
    allowance = 3 * spread * np.sqrt(1 / len(errors) + 1 / PUBLISHED_RUNS) + PUBLISHED_ROUNDING
    published = published_mean(name, results.problems[name], HOPSO)
    return results.lowest(name) + errors.mean() <= published + allowance


@pytest.mark.parametrize("name", SUITE)
def test_hopso_is_no_worse_than_published_in_the_saved_runs_and_in_fresh_ones(name):
    fresh = run_plan(paper_plan(Choices(optimizers=[HOPSO], problems=[name], runs=8, seed=100)))
    assert no_worse_than_published(saved("paper"), name)
    assert no_worse_than_published(fresh, name)


def test_the_tables_in_the_docs_are_those_of_the_saved_runs():
    tables = pages.tables()
    texts = {str(page): page.read_text(encoding="utf-8") for page in pages.PAGES}
    marked = {found[2] for text in texts.values() for found in pages.MARKED.finditer(text)}
    assert "device" in marked
    assert [name for name, text in texts.items() if pages.fill(text, tables) != text] == []
