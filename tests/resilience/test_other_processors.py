"""A molecule's checkpoint goes on where Hartree-Fock has other last bits, or other orbitals."""

import json
import os
import platform
import runpy
import subprocess
import sys
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from qiskit_hopso import CheckpointError
from qiskit_hopso.problems.hamiltonian import molecular_hamiltonian
from qiskit_hopso.quantum import VQESolver, load_hamiltonian, read_checkpoint

pytest.importorskip("pyscf")

SAMPLES = Path(__file__).with_name("samples")
RUNS = runpy.run_path(str(SAMPLES / "release_runs.py"))["RUNS"]
with tarfile.open(SAMPLES / "nehalem.tar.xz") as archive:
    STORED = {member.name: archive.extractfile(member).read() for member in archive}
CUTS = sorted({tuple(name.split("/")[:2]) for name in STORED if name.count("/") == 2})
# The options of a run that is cut after its second step
KINDS = [
    {"ansatz": "adapt", "maxfev": 40},
    {"ansatz": "uccsd", "maxfev": 12},
    {"ansatz": "uccsd", "optimizer": "hopso", "maxfev": 70, "shots": 100},
    {"ansatz": "adapt", "states": 2, "maxfev": 60},
]
BEGIN = """
import json, sys
from contextlib import suppress
from qiskit_hopso.quantum import VQESolver, load_hamiltonian

for number, options in enumerate(json.loads(sys.argv[1])):
    steps = iter(range(2))
    def cut(*_):
        1 / (1 - next(steps))
    with suppress(ZeroDivisionError):
        VQESolver(load_hamiltonian("h4.xyz"), checkpoint=f"run{number}", **options).solve(cut)
    whole = VQESolver(load_hamiltonian("h4.xyz"), **options).solve()
    print(json.dumps([whole.nfev, whole.energy]))
"""


def unpack(folder):
    for name, content in STORED.items():
        if name.startswith(("inputs/", f"{folder}/")):
            Path(Path(name).name).write_bytes(content)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    unpack("inputs")


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs x86 kernels")
def test_a_run_begun_with_other_kernels_ends_as_it_would_have():
    root = str(Path(__file__).parents[2])
    environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem", "PYTHONPATH": root}
    command = [sys.executable, "-c", BEGIN, json.dumps(KINDS)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    for number, (options, line) in enumerate(zip(KINDS, done.stdout.splitlines(), strict=True)):
        before = read_checkpoint(path := f"run{number}")
        result = VQESolver(load_hamiltonian("h4.xyz"), checkpoint=path, **options).solve()
        assert 0 < before.nfev < result.nfev
        assert [result.nfev, result.energy] == pytest.approx(json.loads(line), abs=1e-7)


def test_a_run_keeps_its_orbitals_where_their_signs_differ():
    own = load_hamiltonian("h4.xyz")
    signs, integrals = np.array([1, -1, 1, 1]), own.integrals
    pairs = np.outer(signs, signs)
    two_body = integrals.two_body * np.multiply.outer(pairs, pairs)
    flipped = replace(integrals, one_body=integrals.one_body * pairs, two_body=two_body)
    other = molecular_hamiltonian(flipped, "")
    assert not other.operator.equiv(own.operator)
    first = VQESolver(own, ansatz="uccsd", maxfev=4, checkpoint="run").solve()
    result = VQESolver(other, ansatz="uccsd", maxfev=40, checkpoint="run").solve()
    assert result.history[:3].tolist() == first.history[:3].tolist()
    assert result.energy < first.energy
    assert result.error < 1e-3


def stretch():
    lines = Path("h4.xyz").read_text().splitlines()
    symbol, x, y, z = lines[-1].split()
    Path("h4.xyz").write_text("\n".join([*lines[:-1], f"{symbol} {x} {y} {float(z) + 1e-5}"]))


def test_a_slightly_different_geometry_is_another_problem():
    VQESolver(load_hamiltonian("h4.xyz"), maxfev=4, checkpoint="run").solve()
    stretch()
    with pytest.raises(CheckpointError, match="another problem"):
        VQESolver(load_hamiltonian("h4.xyz"), maxfev=8, checkpoint="run").solve()


@pytest.mark.parametrize(("name", "cut"), CUTS)
def test_a_released_file_from_other_kernels_opens(name, cut):
    unpack(f"{name}/{cut}")
    expected, result = json.loads(STORED[f"{name}/record.json"])["result"], RUNS[name]([])
    for found, then in zip(*(r.get("points", [r]) for r in (result, expected)), strict=True):
        key = "energy" if "energy" in then else "value"
        assert found[key] == pytest.approx(then[key], abs=1e-12 if cut == "finished" else 1e-3)
        assert cut != "finished" or found["nfev"] == then["nfev"]


@pytest.mark.parametrize("cut", ["finished", "LBFGS"])
def test_a_released_file_whose_values_are_not_reproduced_is_refused(cut):
    unpack(f"VQESolver-uccsd-xyz/{cut}")
    stored = Path("run.checkpoint").read_bytes()
    stretch()
    with pytest.raises(CheckpointError, match="another problem"):
        RUNS["VQESolver-uccsd-xyz"]([])
    assert Path("run.checkpoint").read_bytes() == stored


def test_a_released_scan_goes_on_if_its_comment_is_now_understood():
    unpack("scan-adapt/between")
    lines = Path("h3.xyz").read_text().splitlines()
    Path("h3.xyz").write_text("\n".join([lines[0], "singlet H3, charge=1", *lines[2:]]))
    stored = json.loads(Path("run.checkpoint").read_text())["points"]
    points = RUNS["scan-adapt"]([])["points"]
    assert (len(stored), len(points), points[0]["energy"]) == (2, 3, stored[0]["energy"])
