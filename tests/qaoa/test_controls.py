"""What the samples are judged by: random bits, greedy flips and classical heuristics."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import SparsePauliOp
from qiskit_optimization import QuadraticProgram

from qiskit_hopso.cli import main
from qiskit_hopso.problems.costs import as_cost
from qiskit_hopso.problems.heuristics import polish, random_bits
from qiskit_hopso.quantum import QAOASolver, load_graph
from qiskit_hopso.solvers.qaoa_result import SIGNIFICANT, judge_samples


class FairCoins(StatevectorSampler):
    def run(self, pubs, *, shots=None):
        return super().run([self._coins(SamplerPub.coerce(pub, shots)) for pub in pubs])

    def _coins(self, pub):
        """Keep the parameters and the measurements, around a state that is uniform."""
        circuit = pub.circuit.copy_empty_like()
        circuit.h(circuit.qubits)
        for parameter in pub.circuit.parameters:
            circuit.rz(parameter, 0)
        for item in pub.circuit.get_instructions("measure"):
            circuit.append(item)
        return circuit, pub.parameter_values, pub.shots


def random_problem(seed):
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        labels = ["".join(rng.choice(["I", "I", "Z"], 7)) for _ in range(12)]
        return SparsePauliOp(labels, rng.normal(size=12) * 10.0 ** rng.integers(-9, 9))
    problem = QuadraticProgram()
    problem.binary_var_list(6)
    problem.integer_var(-1, 4)
    rng.choice([problem.minimize, problem.maximize])(3, rng.normal(size=7), rng.normal(size=(7, 7)))
    problem.linear_constraint(rng.integers(1, 9, 7), "<=", 14)
    if seed % 3 == 1:
        problem.linear_constraint([1, 1, 1, 1, 0, 0, 0], "==", 2)
    return problem


@pytest.mark.parametrize("seed", range(12))
def test_polished_states_are_feasible_local_optima(seed):
    cost = as_cost(random_problem(seed), encoding="unbalanced")
    size, starts = cost.operator.num_qubits, random_bits(cost, 100, np.random.default_rng(seed))
    polished, before = polish(cost, starts), cost.read(starts)
    after = cost.read(polished)
    assert after.feasible.all()
    assert min(cost.sign * after.values) <= min(cost.sign * before.values[before.feasible])
    flips = np.eye(size, dtype=bool)
    if cost.constraints is not None:
        flips = np.array([a | b for a, b in itertools.combinations_with_replacement(flips, 2)])
    for bits, value in zip(polished, after.values, strict=True):
        _, values, feasible = cost.read(bits ^ flips)
        assert (cost.sign * (values[feasible] - value) > -1e-9 * cost.scale).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_controls_are_those_of_brute_force(seed):
    cost, rng = as_cost(random_problem(seed), encoding="unbalanced"), np.random.default_rng(seed)
    every = np.array(list(itertools.product([False, True], repeat=cost.operator.num_qubits)))
    _, values, feasible = cost.read(every)
    values = values[feasible]
    found = judge_samples(cost, every[:0], rng)
    assert found["classical_value"] == pytest.approx(cost.sign * min(cost.sign * values))
    assert abs(found["random_value"] - values.mean()) < 0.25 * values.std()


@pytest.mark.parametrize("seed", range(3))
def test_the_significance_of_fair_coins_is_a_standard_score(seed):
    cost, rng = as_cost(random_problem(seed), encoding="unbalanced"), np.random.default_rng(seed)
    coins = rng.integers(2, size=(30, 200, cost.operator.num_qubits), dtype=bool)
    scores = [judge_samples(cost, bits, rng)["significance"] for bits in coins]
    assert abs(np.mean(scores)) < 0.6
    assert 0.6 < np.std(scores) < 1.4


@pytest.mark.parametrize("train", ["simulator", "device"])
def test_fair_coins_get_a_warning_and_no_advice_to_search_further(train):
    sampler = FairCoins(seed=np.random.default_rng(0))
    solver = QAOASolver(load_graph("cubic_8"), depth=1, sampler=sampler, maxfev=6, train=train)
    with pytest.warns(UserWarning, match="cannot be told from random"):
        result = solver.solve()
    assert "cannot be told from random" in result.message
    assert "search further" not in result.message
    assert abs(result.energy - result.random_value) < 4 * result.energy_stderr


@pytest.mark.filterwarnings("error")
def test_good_samples_get_no_warning():
    assert QAOASolver(load_graph("cubic_8"), depth=1, maxfev=20).solve().significance > SIGNIFICANT


def test_a_classical_answer_is_not_shown_as_the_circuits():
    stuck = {"mixer": SparsePauliOp("Z" * 6), "initial_state": QuantumCircuit(6)}
    with pytest.warns(UserWarning, match="worse than random"):
        result = QAOASolver(load_graph("ring_6"), depth=1, maxfev=5, **stuck).solve()
    assert (result.best_value, set(result.assignment.values())) == (0, {0})
    assert (result.polished_value, result.classical_value) == (-6, -6)


def test_the_command_gives_them_in_the_files_sign(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.lp").write_text("Maximize\n 5 a + 4 b - 3 c + 10\nBinary\n a b c\nEnd\n")
    assert (
        main(["qaoa", "a.lp", "--depth", "1", "--maxfev", "9", "--json", "--plot-samples", "s.svg"])
        == 0
    )
    fields = json.loads(capsys.readouterr().out)
    names = ("random", "random_best", "random_polished", "polished", "classical")
    assert [fields[f"{name}_value"] for name in names] == [13, 19, 19, 19, 19]
    assert fields["polished_assignment"] == {"a": 1, "b": 1, "c": 0}
    assert Path("s.svg").exists()
