"""Angles that are trained on exact values, and one job of samples."""

import json
from pathlib import Path

import networkx
import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer.primitives import SamplerV2

from qiskit_hopso import CheckpointError, InputError
from qiskit_hopso.cli import main
from qiskit_hopso.quantum import QAOASolver, load_graph, read_checkpoint, xy_mixer

RING = load_graph("ring_40")


class Counting(SamplerV2):
    def __init__(self, seed=1):
        super().__init__(seed=seed, options={"backend_options": {"method": "matrix_product_state"}})
        self._jobs = []

    def run(self, pubs, **options):
        self._jobs.append(pubs)
        return super().run(pubs, **options)


def glass(graph, seed=0):
    rng = np.random.default_rng(seed)
    terms = [("ZZ", edge, rng.normal()) for edge in graph.edges]
    terms += [("Z", [node], rng.normal()) for node in graph]
    return SparsePauliOp.from_sparse_list(terms, len(graph))


@pytest.mark.parametrize("depth", [1, 3])
def test_without_a_sampler_a_ring_gets_its_known_optimum_and_no_samples(depth):
    result = QAOASolver(RING, depth=depth).solve()
    assert -result.energy == pytest.approx(40 * (2 * depth + 1) / (2 * depth + 2), abs=1e-6)
    assert (result.train, result.energy_stderr) == ("simulator", None)
    assert (result.num_samples, result.njobs, result.total_shots) == (0, 0, 0)
    assert (result.best_bits, result.assignment, result.polished_value) == (None, None, None)
    assert (result.random_value, result.classical_value) == (-20, -40)
    assert "There are no samples" in result.message
    assert result.circuit.num_parameters == len(result.parameters) == 2 * depth


def test_a_sampler_gets_one_job_which_is_all_that_the_limits_count():
    sampler = Counting()
    result = QAOASolver(RING, depth=2, sampler=sampler, max_jobs=1, total_shots=300).solve()
    assert (len(sampler._jobs), result.njobs, result.total_shots) == (1, 1, 300)
    assert result.noise_free_energy == pytest.approx(-40 * 5 / 6)
    assert result.energy == pytest.approx(result.sample_values.mean())
    assert abs(result.energy - result.noise_free_energy) < 4 * result.energy_stderr
    assert result.best_value == -(result.best_bits != np.roll(result.best_bits, 1)).sum()
    with pytest.raises(InputError, match="total_shots must be at least 500"):
        QAOASolver(RING, sampler=sampler, samples=500, total_shots=300)


@pytest.mark.parametrize("options", [{}, {"cvar": 0.5}, {"mixer": xy_mixer(5)}])
def test_a_small_problem_can_be_trained_on_the_simulator_too(options):
    cost, sampler = 1e3 * glass(networkx.wheel_graph(5)), Counting()
    options = options | {"sampler": sampler, "shots": 200, "depth": 2, "maxfev": 60}
    result = QAOASolver(cost, train="simulator", **options).solve()
    state = Statevector(result.circuit.assign_parameters(result.parameters))
    assert result.noise_free_energy == pytest.approx(state.expectation_value(cost).real)
    assert (len(sampler._jobs), result.total_shots) == (1, 200)


def test_a_wide_problem_can_be_trained_on_the_device():
    sampler = Counting()
    options = {"sampler": sampler, "shots": 20, "maxfev": 8, "samples": 100}
    result = QAOASolver(RING, depth=1, train="device", **options).solve()
    assert (result.train, result.njobs) == ("device", len(sampler._jobs))
    assert result.njobs > 2


def test_what_cannot_be_sampled_is_not_trained_for_first():
    with pytest.raises(InputError, match="too entangled"):
        QAOASolver(load_graph("cubic_100"), depth=1, train="device").solve(
            lambda *_: pytest.fail("trained")
        )


@pytest.mark.parametrize(("name", "count"), [("ring_40", 200), ("cubic_100", 0)])
def test_shots_are_simulated_where_the_circuit_allows_it(name, count):
    result = QAOASolver(load_graph(name), depth=1, shots=200).solve()
    assert result.num_samples == result.total_shots == count
    assert not count or result.sample_values.mean() == pytest.approx(result.energy, abs=0.7)


def test_an_estimator_alone_gives_no_samples():
    result = QAOASolver(RING, depth=1, estimator=StatevectorEstimator()).solve()
    assert "no samples: an estimator" in result.message


def test_light_cones_replace_a_slow_state_vector():
    cost = glass(networkx.cycle_graph(21))
    result = QAOASolver(cost, depth=2, samples=50, tol="auto").solve()
    assert (result.simulator, result.num_samples) == ("light cones", 50)
    limited = QAOASolver(cost, depth=2, samples=50, max_jobs=3, maxfev=4).solve()
    assert limited.simulator != "light cones"
    assert limited.njobs > 1


def test_the_last_depth_is_searched_beyond_the_descents():
    cost = SparsePauliOp.from_sparse_list([("ZZ", [0, leaf], 1) for leaf in range(1, 19)], 19)
    result = QAOASolver(cost, tol="auto", samples=1).solve()
    assert result.simulator == "light cones"
    assert result.energy < 0.98 * -18


def test_samples_that_are_asked_for_are_taken_whatever_the_shots():
    assert QAOASolver(RING, depth=1, shots=7, samples=1024).solve().num_samples == 1024


@pytest.mark.parametrize(
    "graph", [networkx.complete_graph(40), networkx.star_graph(40)], ids=["dense", "hub"]
)
def test_depth_1_finds_the_best_gamma_of_any_size(graph):
    cost = SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in graph.edges], len(graph))
    quick = QAOASolver(cost, depth=1).solve()
    starts = ([-0.3, gamma] for gamma in np.geomspace(0.005, 1, 4))
    others = [QAOASolver(cost, depth=1, x0=x0).solve().energy for x0 in starts]
    assert quick.energy <= min(others) + 1e-6


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (load_graph("complete_40"), {}, "depth 3 is out of reach.*Depth 1 fits"),
        (glass(networkx.random_regular_graph(9, 40, 1)), {"depth": 500}, "Depth 1 fits"),
        (RING, {"cvar": 0.5}, "for a CVaR.*--train device"),
        (RING, {"mixer": xy_mixer(40)}, "a mixer or an initial state"),
        (RING, {"initial_state": QuantumCircuit(40)}, "a mixer or an initial state"),
        (SparsePauliOp("Z" * 40), {}, "three or more qubits"),
        (RING, {"method": "tensor"}, "unknown method"),
        (RING, {"train": "classical"}, "train must be"),
    ],
)
def test_refusal(problem, options, cause):
    with pytest.raises(InputError, match=cause):
        QAOASolver(problem, **options)


def test_a_stored_training_serves_a_sampler_which_is_then_paid_once(tmp_path):
    options, sampler = {"depth": 2, "checkpoint": tmp_path / "run", "samples": 50}, Counting()
    first = QAOASolver(RING, **options).solve()
    for _ in range(2):
        result = QAOASolver(RING, sampler=sampler, max_jobs=1, **options).solve()
        assert (result.nfev, result.njobs, len(sampler._jobs)) == (first.nfev, 1, 1)
    stored = read_checkpoint(tmp_path / "run")
    assert (stored.nfev, stored.njobs, stored.total_shots) == (result.nfev, 1, 50)
    assert stored.history == pytest.approx(result.history)
    with pytest.raises(CheckpointError, match="sampler differs"):
        QAOASolver(RING, **options).solve()
    with pytest.raises(CheckpointError, match="train differs"):
        QAOASolver(RING, train="device", sampler=sampler, **options).solve()


def test_a_stored_run_goes_on_to_a_greater_depth(tmp_path):
    options = {"checkpoint": tmp_path / "run", "sampler": Counting(), "samples": 50}
    QAOASolver(RING, depth=1, **options).solve()
    with pytest.raises(InputError, match="max_jobs must be at least 2"):
        QAOASolver(RING, depth=2, max_jobs=1, **options).solve()
    result = QAOASolver(RING, depth=2, **options).solve()
    assert (result.depth, result.njobs, result.total_shots) == (2, 2, 100)


@pytest.mark.parametrize("stop", [20, 150])
def test_a_training_resumes_within_a_descent_or_the_global_search(stop, tmp_path):
    def interrupt(nfev, value):
        if nfev >= stop:
            raise KeyboardInterrupt

    options = {"depth": 2, "checkpoint": tmp_path / "run"}
    with pytest.raises(KeyboardInterrupt):
        QAOASolver(RING, **options).solve(interrupt)
    assert read_checkpoint(tmp_path / "run").njobs == 0
    resumed, whole = QAOASolver(RING, **options).solve(), QAOASolver(RING, depth=2).solve()
    assert (resumed.nfev, resumed.energy) == (whole.nfev, whole.energy)


def test_an_interrupted_training_sends_no_job():
    def interrupt(nfev, value):
        raise KeyboardInterrupt

    solver = QAOASolver(RING, sampler=(sampler := Counting()))
    with pytest.raises(KeyboardInterrupt):
        solver.solve(interrupt)
    assert (solver.result().num_samples, sampler._jobs) == (0, [])


def test_the_command_gives_the_angles_the_value_and_the_circuit(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        main(
            [
                "qaoa",
                "ring_40",
                "--depth",
                "1",
                "--json",
                "--save-circuit",
                "c.qpy",
                "--plot",
                "p.png",
            ]
        )
        == 0
    )
    fields = json.loads(capsys.readouterr().out)
    assert fields["expected_cut"] == pytest.approx(30)
    assert (fields["best_cut"], fields["partition"], fields["polished_value"]) == (None,) * 3
    assert (fields["random_value"], fields["classical_value"]) == (20, 40)
    with Path("c.qpy").open("rb") as file:
        assert qpy.load(file)[0].count_ops()["rzz"] == 40
    assert Path("p.png").exists()
    assert main(["qaoa", "ring_40", "--depth", "1"]) == 0
    assert "none: there are no samples" in capsys.readouterr().out


def test_a_fake_backend_that_is_too_wide_to_simulate_gives_no_samples():
    pytest.importorskip("qiskit_ibm_runtime")
    result = QAOASolver(RING, depth=1, backend="fake_torino").solve()
    assert -result.energy == pytest.approx(30)
    assert (result.num_samples, result.njobs) == (0, 0)
    assert "no samples: a fake backend" in result.message
    assert result.routed_two_qubit_gates >= 80
    assert result.routed_circuit.num_parameters == 0
    bill = QAOASolver(RING, depth=1, backend="fake_torino", shots=500).dry_run()
    assert (bill.njobs, bill.total_shots) == (1, 500)
    with pytest.raises(InputError, match="5 qubits"):
        QAOASolver(RING, depth=1, backend="fake_manila").solve(lambda *_: pytest.fail("trained"))
