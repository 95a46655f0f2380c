"""The flags that ``vqe`` and ``qaoa`` share: limits, stopping, a backend and the saved circuit."""

from argparse import Namespace
from pathlib import Path

import pytest
from qiskit import qpy
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from qiskit_hopso.cli import watching
from qiskit_hopso.quantum import load_graph, load_hamiltonian, maxcut_operator
from qiskit_hopso.run.budget import Budget, Spent
from qiskit_hopso.run.options import Progress


def test_a_command_stops_on_convergence_unless_it_has_a_budget(answer):
    free, budgeted = answer("vqe h2 --reps 1"), answer("vqe h2 --reps 1 --maxfev 2000")
    assert (free["stop_reason"], budgeted["stop_reason"]) == ("tol", "maxfev")
    assert free["error"] < 1e-5
    assert free["nfev"] < budgeted["nfev"] == 2000


def test_a_target_is_an_energy_or_a_cut(answer):
    energy, cut = answer("vqe h2 --target -1.13e0"), answer("qaoa ring_4 --depth 1 --target 2.9")
    assert energy["stop_reason"] == cut["stop_reason"] == "target"
    assert energy["energy"] <= -1.13
    assert cut["expected_cut"] >= 2.9


def test_the_limits_and_the_conditions_are_shown(command):
    out = command("vqe h2 --reps 1 --total-shots 2e4 --max-jobs 4").out
    assert "measured with shots" in out
    assert "(--total-shots)" in out or "(--max-jobs)" in out


def test_gradients_and_the_simulator_are_reported(answer):
    line = "vqe ising_12 --reps 1 --maxfev 30"
    fast, plain = answer(line), answer(f"{line} --no-gradient --method statevector")
    assert (fast["njev"] > 0, plain["njev"]) == (True, 0)
    assert fast["simulator"] != plain["simulator"] == "Aer"


def test_both_commands_keep_a_devices_budget_on_a_fake_backend(answer):
    pytest.importorskip("qiskit_ibm_runtime")
    Path("graph.txt").write_text("a b 3\nb c 2\nc a 0.5\nc d 1\n")
    device = "--backend fake_manila --max-jobs 15 --total-shots"
    vqe, qaoa = answer(f"vqe h2 {device} 2e5"), answer(f"qaoa graph.txt --depth 1 {device} 1e4")
    assert max(vqe["njobs"], qaoa["njobs"]) <= 15
    assert (vqe["total_shots"] <= 2e5, qaoa["total_shots"] <= 1e4) == (True, True)
    assert vqe["error"] < 0.003
    assert vqe["energy"] > vqe["noise_free_energy"]
    assert qaoa["best_cut"] == 6


@pytest.mark.parametrize("line", ["vqe h2", "qaoa ring_4"])
def test_the_saved_circuit_prepares_the_answer_on_aer(answer, line):
    fields = answer(f"{line} --maxfev 40 --save-circuit answer.qpy")
    with open("answer.qpy", "rb") as file:
        (circuit,) = qpy.load(file)
    circuit.save_statevector()
    state = Statevector(AerSimulator().run(circuit).result().get_statevector())
    if "energy" in fields:
        operator, expected = load_hamiltonian("h2").operator, fields["energy"]
    else:
        operator, expected = -maxcut_operator(load_graph("ring_4")), fields["expected_cut"]
    assert state.expectation_value(operator).real == pytest.approx(expected)


def test_an_output_never_replaces_the_problem(refusal):
    Path("h.txt").write_text("ZZ 1\nXI 1\n")
    assert "the same file" in refusal("vqe h.txt --save-circuit h.txt")


@pytest.mark.parametrize(
    ("maxfev", "seconds", "expected"),
    [
        (1000, [3, 3.5, 4, 4.5], "about 8 minutes"),
        (1000, [20], "about 6 hours"),
        (1000, [3, 3.01, 3.02], ""),  # The first evaluation loaded the simulator.
        (None, [3, 3.5, 4, 4.5], ""),  # It will probably converge within a minute.
        (None, [3, 5], "up to 33 minutes"),
    ],
)
def test_a_long_run_says_once_how_long_it_will_take(monkeypatch, capsys, maxfev, seconds, expected):
    flags = dict.fromkeys(["total_shots", "max_jobs", "max_time"])
    arguments = Namespace(**flags, maxfev=maxfev, quiet=False, no_gradient=False)
    bar = []
    monkeypatch.setattr(watching, "monotonic", lambda: 0)
    on_progress = watching.Watcher(arguments, Budget(maxfev=1000)).hook(
        lambda count, remark: bar.append(count), str
    )
    for nfev, now in enumerate(seconds, 1):
        monkeypatch.setattr(watching, "monotonic", lambda now=now: now)
        on_progress(Progress(Spent(nfev, njobs=1), -1.0, seconds[0]))
    notes = capsys.readouterr().err.splitlines()
    assert bar == list(range(1, len(seconds) + 1))
    assert [expected in note and "--max-time" in note for note in notes] == [True] * bool(expected)
