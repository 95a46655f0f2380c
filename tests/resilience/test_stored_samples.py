"""The stored samples, each stopped within a step, still open.

The last bits of a run differ between processors and NumPy versions, so none are compared.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from qiskit_hopso.quantum import VQESolver, load_hamiltonian, read_checkpoint

SAMPLES = Path(__file__).with_name("samples")
SPENT, BUDGET = 154, 1000


def test_a_checkpoint_of_format_1_opens_and_finishes(case, path):
    shutil.copy(SAMPLES / f"{case.name}.v1.checkpoint", path)
    with np.load(path) as content:
        assert json.loads(content["header"].item())["version"] == 1
        history = content["history.best"].tolist()
        waiting = content["step.points"][~content["step.known"]].tolist()
    objective = case.objective()
    result = case.run(objective, checkpoint=path, maxfev=BUDGET)
    assert (result.nfev, objective.calls) == (BUDGET, BUDGET - SPENT)
    assert objective.points[: len(waiting)] == waiting
    assert result.history[: len(history)].tolist() == history
    true_value = case.objective.func()(result.x)
    assert result.fun == pytest.approx(true_value, abs=1e-12 + 3 * (result.fun_stderr or 0))
    # The start has the value 1.9, and the four lowest kinds of basin lie between -3 and -0.1.
    assert true_value < -1
    assert (result.fun_stderr is not None) == (case.sigma > 0)


def test_a_scan_of_format_2_goes_on_within_its_second_geometry(tmp_path):
    pytest.importorskip("pyscf")
    for sample in SAMPLES.glob("scan.v2.checkpoint*"):
        shutil.copy(sample, tmp_path)
    path, counts = tmp_path / "scan.v2.checkpoint", []
    assert json.loads(path.read_text())["version"] == 2
    (first,), paid = read_checkpoint(path).points, read_checkpoint(f"{path}.point2").nfev
    scan = runpy.run_path(str(SAMPLES / "record.py"))["scan"]
    points = list(scan(path, lambda nfev, value: counts.append(nfev)))
    assert (len(points), points[0]) == (3, first)
    assert counts[0] >= paid > 4
    assert max(point.error for point in points) < 1e-3


def test_a_wide_run_keeps_the_default_ansatz_that_it_began_with(path):
    shutil.copy(SAMPLES / "ising_21.v2.checkpoint", path)
    for budget in (8, 12):
        options = {"reps": 1, "maxfev": budget, "checkpoint": path}
        result = VQESolver(load_hamiltonian("ising_21"), **options).solve()
        assert (result.ansatz, result.nfev) == ("real_amplitudes", budget)
        assert result.energy <= -2.10201682
