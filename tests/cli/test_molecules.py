"""``qiskit-hopso vqe`` on molecules and sectors, and ``qiskit-hopso scan``."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import qpy
from qiskit_aer import AerSimulator

from qiskit_hopso.quantum import read_hamiltonian
from qiskit_hopso.solvers import scan as scanning

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests" / "molecules" / "samples"
H4 = "4\n\nH 0 0 0\nH 0 0 1\nH 0 0 2\nH 0 0 3\n"


@pytest.fixture
def files(command):
    """Put the example molecules into the command's folder."""
    pytest.importorskip("pyscf")
    shutil.copytree(ROOT / "examples" / "molecules", ".", dirs_exist_ok=True)
    Path("h4.xyz").write_text(H4)


@pytest.mark.parametrize(
    ("line", "energy", "electrons"),
    [
        ("vqe h2_4q --hartree-fock 0001", -0.53637008, 1),
        ("vqe sector.txt --hartree-fock 01", -0.55901699, 1),
        ("vqe heh_cation.txt --hartree-fock 0011", -2.85114059, 2),
        ("vqe sector.txt --ansatz sector_ansatz.qasm", -0.55901699, 1),
        ("vqe h2_slash.fcidump", -1.13414767, 2),
    ],
)
def test_the_right_sector(answer, line, energy, electrons):
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    fields = answer(line)
    assert [fields["energy"], fields["exact_energy"]] == pytest.approx([energy] * 2, abs=2e-6)
    assert (fields["num_electrons"], fields["in_sector"]) == (electrons, True)


def test_without_a_sector_the_exact_energy_says_so(command):
    assert "-1, the lowest over all states" in command("vqe --maxfev 9", SAMPLES / "sector.txt").out


def test_the_result_shows_the_state(files, command):
    out = command("vqe oh_radical.xyz --freeze-core").out
    facts = {line[:14].strip(): line[14:] for line in out.splitlines()}
    assert facts["electrons"] == "7 active and 2 frozen, spin projection 0.5"
    assert float(facts["<S^2>"]) == pytest.approx(0.75, abs=1e-3)
    assert float(facts["start energy"]) == pytest.approx(-74.36156196)
    assert facts["simulator"] == "electron sector"
    assert "within chemical accuracy" in facts["error"]


@pytest.mark.parametrize("ansatz", ["adapt", "uccsd"])
def test_the_saved_circuit_and_hamiltonian_give_the_energy_on_aer(files, answer, ansatz):
    fields = answer(f"vqe h4.xyz --ansatz {ansatz} --save-circuit c.qpy --save-hamiltonian h.json")
    with open("c.qpy", "rb") as file:
        (circuit,) = qpy.load(file)
    assert circuit.num_nonlocal_gates() == fields["num_two_qubit_gates"]
    hamiltonian = read_hamiltonian("h.json")
    assert hamiltonian.hartree_fock_state == "00110011"
    circuit.save_expectation_value(hamiltonian.operator, circuit.qubits)
    energy = AerSimulator().run(circuit).result().data()["expectation_value"]
    assert energy == pytest.approx(fields["energy"], abs=1e-9)


def test_advice_names_what_would_help(files, answer):
    for line in ("vqe h4 --reps 1", "vqe h6_stretched.xyz --spin 0 --ansatz uccsd"):
        fields = answer(line)
        advice = fields["advice"]
        assert "further" not in fields["message"]
        assert "--ansatz adapt" in advice[0]
        assert not any("--maxfev" in each or "--seed" in each for each in advice)
    assert "--maxfev" in answer("vqe h4.xyz --maxfev 10")["advice"][0]
    assert "--spin 2" in answer("vqe ch2_triplet.xyz --freeze-core --maxfev 3")["advice"][0]


def test_a_spin_chain_is_judged_by_its_relative_error(command, answer):
    line = "vqe heisenberg_4 --reps 0 --maxfev 200"
    fields, out = answer(line), command(line).out
    assert fields["chemical_accuracy"] is None
    assert fields["relative_error"] == pytest.approx(1 - 3 / 6.4641016, abs=1e-3)
    assert "relative error" in out
    assert "chemical" not in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("vqe h2o.xyz --spin 1", "--spin counts the unpaired electrons"),
        ("vqe h2o.xyz --basis cc-pvdz", "try --active-space"),
        ("vqe h2o.xyz --active-space 4", "two positive whole numbers"),
        ("vqe h2o.xyz --save-hamiltonian h2o.xyz", "the same file"),
        ("vqe h4.xyz --hartree-fock 00010001 --charge 1", "sets the electrons itself"),
        ("scan h4.xyz", "one frame"),
        ("scan h4.xyz --range 1:2:3", "needs --bond"),
        ("scan h4.xyz --bond 1,5 --range 1:2:3", "from 1 to 4"),
        ("scan lih.xyz --range 0.01:2:3", "overlap"),
        ("scan lih.xyz --range 1:2:0.1", "whole number"),
        ("scan lih.fcidump", "not an XYZ file"),
        ("scan lih.xyz --range 1:2:3 --csv lih.xyz", "the same file"),
        ("scan lih.xyz --range 1:2:3 --checkpoint h2o.xyz", "not the checkpoint of a scan"),
    ],
)
def test_refusals(files, refusal, line, cause):
    assert cause in refusal(line)


@pytest.mark.parametrize("ansatz", ["adapt", "uccsd"])
def test_a_scan_agrees_with_single_points(files, answer, ansatz):
    line = f"scan h4.xyz --bond 2,3 --range 0.96:1:2 --ansatz {ansatz}"
    warm = answer(f"{line} --csv curve.csv --plot curve.png")["points"][1]
    alone = answer(f"vqe h4.xyz --ansatz {ansatz}")
    assert warm["energy"] == pytest.approx(alone["energy"], abs=2e-4)
    for name in ("exact_energy", "hartree_fock_energy"):
        assert warm[name] == pytest.approx(alone[name], abs=1e-8)
    with open("curve.csv", newline="") as file:
        assert [float(row["bond_length"]) for row in csv.DictReader(file)] == [0.96, 1]
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("ansatz", ["adapt", "uccsd"])
def test_a_warm_start_survives_orbitals_that_change_sign_and_order(
    files, answer, monkeypatch, ansatz
):
    hartree_fock, starts = scanning.hartree_fock, []
    turns = iter([np.eye(4), np.eye(4)[:, [1, 0, 3, 2]] * [-1, 1, 1, -1]])
    is_lower = scanning._is_lower

    def noting(search, start, circuit, warm, usual):
        starts.append(search.energies.measured(circuit)(warm))
        return is_lower(search, start, circuit, warm, usual)

    monkeypatch.setattr(scanning, "hartree_fock", lambda *a: hartree_fock(*a)._rotated(next(turns)))
    monkeypatch.setattr(scanning, "_is_lower", noting)
    Path("twice.xyz").write_text(H4 * 2)
    first, _ = answer(f"scan twice.xyz --ansatz {ansatz}")["points"]
    assert starts == [pytest.approx(first["energy"], abs=2e-5)]


def test_a_scan_resumes(files, command, answer, refusal, monkeypatch):
    line = "scan h4.xyz --bond 2,3 --range 0.8:1.6:3"
    whole, hartree_fock, solved = answer(line), scanning.hartree_fock, []

    def interrupted_once(geometry, options):
        solved.append(geometry.distance(1, 2))
        if len(solved) == 3:
            raise KeyboardInterrupt
        return hartree_fock(geometry, options)

    monkeypatch.setattr(scanning, "hartree_fock", interrupted_once)
    done = command(f"{line} --checkpoint run --json")
    assert (done.status, json.loads(done.out)["points"]) == (130, whole["points"][:2])
    assert answer(f"{line} --checkpoint run") == whole
    assert solved == pytest.approx([0.8, 1.2, 1.6, 1.6])
    assert not list(Path().glob("run.point*"))
    assert "its basis is None, not '6-31g'" in refusal(f"{line} --checkpoint run --basis 6-31g")
    assert "geometry 2 differs" in refusal(f"{line}1 --checkpoint run")


def test_a_stored_scan_goes_on(files, answer):
    shutil.copy(SAMPLES / "scan.v1.json", "run")
    stored = json.loads(Path("run").read_text())["points"]
    *old, new = answer("scan h4.xyz --bond 2,3 --range 1:1.5:3 --checkpoint run")["points"]
    assert [point["energy"] for point in old] == [point["energy"] for point in stored]
    assert new["error"] < 1.6e-3
