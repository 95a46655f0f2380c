"""Inequalities without slack qubits."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from qiskit_optimization import QuadraticProgram

from qiskit_hopso import CheckpointError, InputError
from qiskit_hopso.problems.costs import as_cost
from qiskit_hopso.quantum import QAOASolver, read_problem

SAMPLES = Path(__file__).with_name("samples")
BITS = np.arange(2**8)[:, None] >> np.arange(8) & 1


def knapsack(seed, *, unit=1, sign=1):
    gains, weights = np.random.default_rng(seed).integers(1, 1000, (2, 8))
    problem = QuadraticProgram()
    problem.binary_var_list(8)
    problem.maximize(linear=unit * gains)
    problem.linear_constraint(
        sign * weights, "<=" if sign > 0 else ">=", sign * (weights.sum() // 2)
    )
    return problem, np.where(BITS @ weights <= weights.sum() // 2, BITS @ gains, -1)


def test_the_optimum_of_a_knapsack_is_far_likelier_than_by_guessing():
    ratios = []
    for seed in range(5):
        problem, values = knapsack(seed)
        result = QAOASolver(problem, maxfev=100).solve()
        chances = Statevector(result.circuit.assign_parameters(result.parameters)).probabilities()
        assert (result.encoding, result.best_value) == ("unbalanced", values.max())
        assert result.feasible_share == pytest.approx(chances[values >= 0].sum(), abs=0.06)
        ratios.append(256 * chances[values.argmax()])
    assert np.median(ratios) > 10


@pytest.mark.parametrize(("unit", "sign"), [(1e-12, 1), (1e12, -1)])
def test_the_penalty_does_not_depend_on_units_or_sides(unit, sign):
    costs = (knapsack(0)[0], knapsack(0, unit=unit, sign=sign)[0])
    one, other = (as_cost(cost, encoding="unbalanced").energy.values(BITS > 0) for cost in costs)
    assert other / unit == pytest.approx(one, rel=1e-2, abs=20)


def test_no_penalty_flatters_the_objective():
    cost = as_cost(knapsack(1)[0], encoding="unbalanced")
    assert (cost.energy.values(BITS > 0) >= -cost.read(BITS > 0).values - 1e-9).all()


def test_a_penalty_of_ones_own_keeps_the_slack():
    problem = knapsack(0)[0]
    problem.linear_constraints[0].rhs = 3
    problem.linear_constraints[0].linear = [1] * 8
    assert QAOASolver(problem, depth=1, maxfev=1, penalty=900).solve().encoding == "slack"
    with pytest.raises(InputError, match="own weights"):
        QAOASolver(problem, penalty=900, encoding="unbalanced")
    with pytest.raises(InputError, match="encoding must be"):
        QAOASolver(problem, encoding="unary")


@pytest.mark.parametrize(
    ("row", "side", "encoding"),
    [([2, 3, 4], 5, "slack"), ([20, 30, 41], 50, "unbalanced"), ([20, 31, -60], 0, "slack")],
)
def test_slack_stays_on_few_qubits_and_for_mixed_signs(row, side, encoding):
    problem = QuadraticProgram()
    problem.binary_var_list(3)
    problem.maximize(linear=[3, 4, -2])
    problem.linear_constraint(row, "<=", side)
    assert as_cost(problem, encoding=None).encoding == encoding


def test_a_stored_run_keeps_its_encoding(tmp_path):
    problem = knapsack(0)[0]
    problem.linear_constraints[0].rhs = 3
    problem.linear_constraints[0].linear = [1] * 8
    options = {"depth": 1, "maxfev": 10, "checkpoint": tmp_path / "run"}
    first = QAOASolver(problem, encoding="slack", **options).solve()
    again = QAOASolver(problem, **options).solve()
    assert (again.encoding, again.circuit.num_qubits, again.energy) == ("slack", 10, first.energy)
    with pytest.raises(CheckpointError, match="encoding differs"):
        QAOASolver(problem, encoding="unbalanced", **options).solve()


def test_a_run_of_the_release_keeps_its_slack_qubits(tmp_path):
    """It wrote the file for `qaoa knapsack.lp --depth 1 --maxfev 10`."""
    path = shutil.copy(SAMPLES / "knapsack.v2.checkpoint", tmp_path)
    problem = read_problem(SAMPLES / "knapsack.lp")
    assert as_cost(problem, encoding=None).encoding == "unbalanced"
    result = QAOASolver(problem, depth=1, maxfev=10, checkpoint=path).solve()
    assert (result.circuit.num_qubits, result.nfev) == (10, 10)
    assert result.expected_value == pytest.approx(-759.3058382313)
