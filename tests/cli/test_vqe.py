"""``qiskit-hopso vqe``."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm3, qpy
from qiskit.circuit.library import real_amplitudes

from qiskit_hopso.plots.convergence import convergence_figure
from qiskit_hopso.quantum import VQESolver, load_hamiltonian

H2_ENERGY = -1.137306


@pytest.mark.parametrize("flags", ["", "--optimizer hopso"])
def test_hydrogen_is_within_chemical_accuracy_for_nine_of_ten_seeds(answer, flags):
    energies = [answer(f"vqe h2 {flags} --seed {seed}")["energy"] for seed in range(10)]
    assert sum(abs(energy - H2_ENERGY) < 1.6e-3 for energy in energies) >= 9


def test_the_json_has_the_promised_keys(answer):
    fields = answer("vqe H2 --maxfev 5e2 --ansatz efficient_su2 --reps 1")
    assert fields["optimizer"] == "HybridHOPSO"
    assert fields["exact_energy"] == pytest.approx(H2_ENERGY)
    assert fields["error"] == pytest.approx(fields["energy"] - fields["exact_energy"])
    assert (fields["num_qubits"], len(fields["parameters"])) == (2, 8)
    assert 0 < fields["njobs"] < fields["nfev"] <= 500
    assert (fields["chemical_accuracy"], fields["advice"]) == (True, [])


def test_results_go_to_stdout_and_progress_to_stderr(command):
    done = command("vqe h2 --maxfev 500")
    labels = [line.split("  ")[0] for line in done.out.splitlines()]
    assert {"energy", "exact energy", "error", "evaluations", "jobs", "time"} <= set(labels)
    assert "within chemical accuracy" in done.out
    assert "/500" in done.err
    assert "/500" not in done.out


def test_a_poor_result_says_so_and_what_to_try(command):
    out = command("vqe h2 --reps 0 --optimizer pso --maxfev 100").out
    assert "above chemical accuracy" in out
    assert "--reps 2" in out
    assert "--optimizer hybrid" in out


def test_noisy_results_say_what_was_measured(command, answer):
    line = "vqe h2 --reps 1 --shots 500 --noise 5% --maxfev 300"
    fields = answer(line)
    assert fields == answer(line)
    assert fields["energy"] != answer(f"{line} --seed 1")["energy"]
    assert fields["total_shots"] == 2 * 500 * fields["nfev"]
    assert fields["raw_energy"] - 5 * fields["energy_stderr"] > fields["noise_free_energy"]
    assert abs(fields["energy"] - fields["noise_free_energy"]) < 3 * fields["energy_stderr"]
    out = command(line).out
    assert "measured with 500 shots and noise 0.05" in out
    assert "noise-free energy" in out


def test_a_start_state_for_a_file_that_has_none(answer):
    Path("h.txt").write_text("IIZ 1\nIZI 2\nZII 4\nXXX 0.5\n")
    assert answer("vqe h.txt --hartree-fock 011 --maxfev 1")["energy"] == pytest.approx(-1 - 2 + 4)


def test_a_fake_device_by_name(answer):
    pytest.importorskip("qiskit_ibm_runtime")
    fields = answer("vqe h2 --reps 1 --noise fake_manila --maxfev 200")
    assert fields["raw_energy"] > fields["noise_free_energy"] + 0.01
    assert fields["error"] < 0.005


@pytest.mark.parametrize("kind", ["qpy", "qasm"])
def test_the_ansatz_can_be_a_file(answer, refusal, kind):
    circuit = real_amplitudes(2, reps=1)
    if kind == "qasm":
        pytest.importorskip("qiskit_qasm3_import")
        Path("mine").write_text(qasm3.dumps(circuit), encoding="utf-8")
    else:
        with open("mine", "wb") as file:
            qpy.dump(circuit, file)
    fields = answer("vqe h2 --ansatz mine --maxfev 600")
    assert (len(fields["parameters"]), fields["chemical_accuracy"]) == (4, True)
    assert "2 qubits, but the observable has 4" in refusal("vqe lih --ansatz mine")
    assert "built-in ansatzes" in refusal("vqe h2 --ansatz mine --reps 2")


def test_thirty_two_qubits_as_a_matrix_product_state(answer):
    fields = answer(
        "vqe ising_32 --method matrix_product_state --ansatz real_amplitudes --reps 1 --maxfev 200"
    )
    assert (fields["num_qubits"], fields["simulator"]) == (32, "Aer")
    assert fields["exact_energy"] < fields["energy"]
    assert 1 - 1 / np.sin(np.pi / 130) < fields["energy"] < -10


@pytest.mark.parametrize("flags", ["", "--shots 100", "--noise 0.01", "--maxfev 1"])
def test_the_plot_is_saved_whatever_the_name_holds(answer, flags):
    Path("h.json").write_text(json.dumps({"name": r"$\bad{$", "terms": [["ZX", 1], ["XI", 2]]}))
    answer(f"vqe h.json --maxfev 60 {flags} --plot curve.PNG")
    assert Path("curve.PNG").read_bytes().startswith(b"\x89PNG")


def test_the_plot_shows_the_error_against_evaluations():
    result = VQESolver(load_hamiltonian("h2"), optimizer="pso", maxfev=200).solve()
    curve, accuracy, start = convergence_figure(result, "h2", 1.6e-3).axes[0].lines
    assert curve.get_xydata()[-1] == pytest.approx([200, result.error])
    assert accuracy.get_ydata()[0] == 1.6e-3
    assert start.get_ydata()[0] == pytest.approx(result.start_energy - result.exact_energy)
