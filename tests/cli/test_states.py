"""What ``vqe`` and ``scan`` say of the state, and the release's checkpoints of a wrong one."""

import csv
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import qpy
from qiskit.quantum_info import Statevector

from qiskit_hopso import CheckpointError
from qiskit_hopso.problems.molecules.integrals import Integrals
from qiskit_hopso.quantum import load_hamiltonian, read_checkpoint

TESTS = Path(__file__).parents[1]
SAMPLES = TESTS / "molecules" / "samples" / "states"
RUNS = runpy.run_path(str(SAMPLES / "record.py"))["RUNS"]


@pytest.fixture(autouse=True)
def files(command):
    pytest.importorskip("pyscf")
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)


def facts(done):
    assert done.status == 0
    lines = done.out.split("\n\n")[0].splitlines()
    return {label: text.strip() for label, _, text in (line.partition("  ") for line in lines)}


def test_the_output_names_the_spin_and_what_is_exact(command, answer):
    free = facts(command("vqe o2.xyz --active-space 2,2"))
    assert free["total spin"] == "triplet, none was stated"
    assert "of any total spin" in free["exact energy"]
    assert "within the active space" in free["exact energy"]
    stated = facts(command("vqe h2_isym5.fcidump --spin 0"))
    assert stated["total spin"] == "singlet, as stated"
    assert stated["exact energy"].endswith(
        "singlet with these electrons, of the requested symmetry"
    )
    fields = answer("vqe o2.xyz --active-space 2,2")
    assert (fields["total_spin"], fields["spin_state"]) == (2, "triplet")
    assert (fields["in_active_space"], fields["energies"]) == (True, [fields["energy"]])


def test_a_mixture_of_spins_is_not_called_accurate(answer):
    """One determinant of two distant atoms has the right energy, and is half a triplet."""
    two = np.zeros((2,) * 4)
    two[0, 0, 0, 0] = two[1, 1, 1, 1] = 1
    two[0, 1, 0, 1] = two[0, 1, 1, 0] = two[1, 0, 0, 1] = two[1, 0, 1, 0] = 1e-5
    operator = Integrals(0.0, np.array([[-1, 1e-3], [1e-3, -1]]), two, (1, 1)).operator()
    terms = [[label, weight.real] for label, weight in operator.to_list()]
    Path("far.json").write_text(json.dumps({"terms": terms, "hartree_fock_state": "1001"}))
    fields = answer("vqe far.json --ansatz real_amplitudes --reps 0 --maxfev 2")
    assert fields["error"] < 1e-4
    assert (fields["spin_state"], fields["chemical_accuracy"]) == ("mixed", False)


def test_each_state_is_printed_and_saved(command, answer):
    fields = answer("vqe h2.fcidump --states 3 --save-circuit all.qpy --plot all.png")
    assert fields["energies"] == pytest.approx([-1.1372838, -0.5307734, -0.1683524], abs=1e-6)
    assert [state["spin_state"] for state in fields["states"]] == ["singlet", "triplet", "singlet"]
    with open("all.qpy", "rb") as file:
        circuits = qpy.load(file)
    operator = load_hamiltonian("h2.fcidump").operator
    saved = [Statevector(circuit).expectation_value(operator) for circuit in circuits]
    assert saved == pytest.approx(fields["energies"], abs=1e-9)
    last = command("vqe h2.fcidump --states 3").out.splitlines()[-1].split()
    assert (last[:3], last[5]) == (["3", "-0.1683524", "-0.1683524"], "singlet")


def test_a_scan_stays_a_singlet(command):
    done = command("scan hf_stretched.xyz --active-space 2,2 --range 1:3.5:3 --json")
    points = json.loads(done.out)["points"]
    assert [point["spin_squared"] for point in points] == pytest.approx([0] * 3, abs=1e-3)
    assert max(point["error"] for point in points) < 1e-4


def test_a_scan_through_a_breaking_bond_is_smooth(answer):
    points = answer("scan nah_stretched.xyz --freeze-core --range 2:5:7")["points"]
    energies = np.array([point["energy"] for point in points])
    assert energies[5] == pytest.approx(-160.1293330, abs=1e-4)
    assert (np.diff(energies) > -2e-4).all()
    assert (np.diff(energies, 2) < 0).all()
    assert max(point["spin_squared"] for point in points) < 0.005


def test_a_scan_follows_its_first_state_through_a_crossing(answer):
    """Methylene is a triplet at a wide angle, and a singlet at a narrow one."""
    frames = [f"3\n\nC 0 0 0\nH 0 {y} {z}\nH 0 -{y} {z}\n" for y, z in ((0.99, 0.45), (0.6, 0.93))]
    alone = []
    for frame in frames:
        Path("frame.xyz").write_text(frame)
        alone.append(answer("vqe frame.xyz --active-space 2,2")["total_spin"])
    assert alone == [2, 0]
    for order, squared, ansatz in ((frames, 2, "adapt"), (frames[::-1], 0, "uccsd")):
        Path("frames.xyz").write_text("".join(order))
        points = answer(f"scan frames.xyz --active-space 2,2 --ansatz {ansatz}")["points"]
        assert [point["spin_squared"] for point in points] == pytest.approx([squared] * 2, abs=1e-3)
        assert max(point["error"] for point in points) < 1e-4


def test_a_scan_of_several_states(answer, refusal):
    line = "scan h2_bohr.xyz --range 0.74:2:2 --checkpoint run"
    fields = answer(f"{line} --states 3 --csv curves.csv --plot curves.png")
    assert fields["points"][0]["energies"] == pytest.approx([-1.1372838, -0.5307734, -0.1683524])
    assert max(s["error"] for point in fields["points"] for s in point["states"]) < 1e-5
    with open("curves.csv", newline="") as file:
        rows = [(row["frame"], row["state"]) for row in csv.DictReader(file)]
    assert rows == [(frame, state) for frame in "12" for state in "123"]
    assert answer(f"{line} --states 3") == fields
    assert "its states is 3" in refusal(line)


def test_a_constant_that_the_terms_may_hold_gives_two_energies(command):
    Path("h.txt").write_text("Nuclear repulsion: 0.7\nZ 1\nI 2\n")
    fields = json.loads(command("vqe h.txt --json").out)
    assert (fields["energy"], fields["energy_with_constant"]) == pytest.approx((1, 1.7), abs=1e-5)
    assert fields["exact_energy_with_constant"] == pytest.approx(1.7)
    shown = facts(command("vqe h.txt"))["with constant"]
    assert float(shown.split(",")[0]) == pytest.approx(1.7, abs=1e-5)


def test_a_start_shows_its_counts_and_its_mirror_image_is_noticed(command, answer):
    assert facts(command("vqe h2_4q --maxfev 5"))["start state"].endswith("counts are 1, 1")
    assert answer("vqe h2_4q --maxfev 5")["start_counts"] == [1, 1]
    done = command("vqe h2_4q --hartree-fock 1010 --maxfev 5 --json --quiet")
    assert "give --hartree-fock 0101" in done.err
    assert json.loads(done.out)["start_counts"] == [1, 1]


def test_a_measured_ansatz_runs_to_its_end(answer):
    pytest.importorskip("qiskit_qasm3_import")
    shutil.copy(TESTS / "readers" / "samples" / "listed" / "measured_ansatz.qasm", ".")
    fields = answer("vqe h2 --ansatz measured_ansatz.qasm --save-circuit c.qpy")
    assert fields["energy"] == pytest.approx(-1.1373060, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "correction"),
    [
        ("wrong_spin", "but a stated spin is now the total spin, here a singlet"),
        ("wrong_symmetry", "but the symmetry of ISYM"),
        ("wrong_unit", "the unit, charge and spin in an XYZ comment"),
        ("wrong_scan", "wrongly: Hartree-Fock now takes the lowest stable solution"),
        ("wrong_scan_spin", "follows one total spin, here the singlet"),
    ],
)
def test_a_released_run_of_a_wrong_problem_is_refused_and_can_be_read(command, name, correction):
    path, then = Path(f"{name}.checkpoint"), json.loads(Path(f"{name}.json").read_text())
    stored, last = path.read_bytes(), then.get("points", [then])[-1]
    done, run = command(f"{RUNS[name]} --checkpoint {path} --quiet"), read_checkpoint(path)
    message = done.err.splitlines()[-1]
    assert (done.status, done.out) == (2, "")
    assert correction in message
    assert f"{last['energy']:.10g}, after {then['nfev']:,} evaluations" in message
    assert path.read_bytes() == stored
    assert (run.nfev, run.njev, run.njobs) == (then["nfev"], then["njev"], then["njobs"])
    assert run.energy == run.history[-1] == pytest.approx(last["energy"], abs=1e-12)
    assert run.history_nfev[-1] <= run.nfev
    if "points" in then:
        assert [point.energy for point in run.points] == [p["energy"] for p in then["points"]]
    else:
        assert run.parameters.tolist() == then["parameters"]
        assert run.total_shots == then["total_shots"]


@pytest.mark.parametrize("name", [name for name in RUNS if name.startswith("right")])
def test_a_released_run_of_the_right_problem_gives_its_result(answer, refusal, name):
    line, then = f"{RUNS[name]} --checkpoint {name}.checkpoint", Path(f"{name}.json").read_text()
    assert "of a search for one state" in refusal(f"{line} --states 2")
    for _ in range(2):
        now = answer(line)
        for key in ("energy", "exact_energy", "parameters", "nfev", "total_shots"):
            assert now[key] == pytest.approx(json.loads(then)[key], abs=1e-12)


@pytest.mark.parametrize("name", ["missing", "h2.fcidump"])
def test_what_is_no_checkpoint_is_not_read(name):
    with pytest.raises(CheckpointError, match=name):
        read_checkpoint(name)
