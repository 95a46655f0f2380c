"""The frame of the command: help, mistakes, and how it prints."""

import json
import subprocess
import sys

import numpy as np
import pytest

from qiskit_hopso.cli.output import print_json, print_table
from qiskit_hopso.quantum import CircuitEnergy
from qiskit_hopso.run.budget import DEFAULT_MAXFEV
from qiskit_hopso.solvers.qaoa import DEFAULT_DEPTH, DEFAULT_SAMPLES


@pytest.mark.parametrize("name", ["", "vqe", "qaoa", "scan", "compare", "bench"])
def test_help_loads_no_heavy_library(name):
    line = [sys.executable, "-X", "importtime", "-m", "qiskit_hopso", *name.split(), "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    loaded = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert done.stdout.startswith(f"usage: qiskit-hopso {name}")
    assert "argparse" in loaded
    assert not loaded & {"numpy", "qiskit", "matplotlib", "rich"}


def test_help_states_the_solvers_defaults(command, capsys):
    # The help cannot import them, so it repeats them.
    with pytest.raises(SystemExit):
        command("qaoa --help")
    text = " ".join(capsys.readouterr().out.split())
    for default in (DEFAULT_DEPTH, DEFAULT_SAMPLES, DEFAULT_MAXFEV):
        assert f"(default: {default})" in text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "choose from vqe, qaoa"),
        ("solve h2", "invalid choice"),
        ("vqe", "NAME_OR_FILE"),
        ("vqe water", "neither a file nor a built-in name"),
        ("vqe .", "cannot be read"),
        ("vqe h2 --depth 2", "unrecognized"),
        ("vqe h2 --maxfev 0", "--maxfev: expected a whole number of at least 1"),
        ("vqe h2 --maxfev 2.5", "whole number"),
        ("vqe h2 --total-shots 3", "total_shots"),
        ("vqe h2 --total-shots 1000 --shots 1000", "total_shots"),
        ("vqe h2 --max-jobs 1 --shots 10", "max_jobs must be at least 2"),
        ("vqe h2 --target low", "--target: expected a number"),
        ("vqe h2 --backend fake_manila --noise 0.01", "cannot be used with a backend"),
        ("vqe h2 --backend nowhere", "fake"),
        ("vqe ising_6 --backend fake_manila", "5 qubits"),
        ("vqe h2 --save-circuit missing/answer.qpy", "no folder"),
        ("vqe h2 --seed -1", "--seed"),
        ("vqe h2 --max-time inf", "above 0"),
        ("vqe h2 --optimizer adam", "hybrid, hopso, pso, cobyla, spsa"),
        ("vqe h2 --ansatz ucc", "real_amplitudes, efficient_su2"),
        ("vqe h2 --hartree-fock 011", "must be 2 digits, 0 or 1"),
        ("vqe h2 --reps 1e9", "at most 1,000"),
        ("vqe h2 --noise 5", "rate from 0 to 1"),
        ("vqe h2 --noise loud", "'loud'"),
        ("vqe h2 --shots 1e12", "at most"),
        ("vqe h2 --method fast", "matrix_product_state"),
        ("vqe ising_40 --backend fake_torino", "leave out --backend"),
        ("vqe ising_14 --noise 0.01", "needs shots"),
        ("vqe h2 --plot missing/curve.png", "no folder 'missing'"),
        ("vqe h2 --plot curve.txt", ".png"),
        ("vqe h2 --checkpoint missing/run", "no folder 'missing'"),
        ("vqe h2 --checkpoint .", "names a folder"),
        ("vqe h2 --checkpoint a.png --plot a.png", "the same file"),
        ("vqe h2 --checkpoint run --optimizer spsa", "SPSA cannot use a checkpoint"),
        ("vqe h2 --workers 1000", "at most"),
        ("qaoa h2", "is a Hamiltonian"),
        ("qaoa complete_200", "Depth 1 fits"),
        ("qaoa ring_4 --cvar 25", "at most 1"),
        ("qaoa ring_4 --samples 1e9", "at most"),
        ("qaoa ring_4 --plot missing/cut.png", "no folder"),
    ],
)
def test_a_mistake_gets_one_line_before_any_evaluation(refusal, monkeypatch, tmp_path, line, cause):
    monkeypatch.setattr(CircuitEnergy, "measure", lambda *_: pytest.fail("evaluated"))
    assert cause in refusal(line)
    assert not list(tmp_path.iterdir())


def test_json_is_standard(capsys):
    print_json({"values": np.array([1.5, np.nan]), "count": np.int64(3), "limit": float("inf")})
    assert json.loads(capsys.readouterr().out) == {"values": [1.5, None], "count": 3, "limit": None}


def test_table_cells_stay_text_and_whole(capsys):
    print_table(["name", "value"], [["[red]a[/b]\x1b[2J", "9" * 200]])
    out = capsys.readouterr().out
    assert r"[red]a[/b]\x1b[2J" in out
    assert "9" * 200 in out
