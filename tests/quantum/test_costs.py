"""QUBOs and constrained problems as QAOA's costs, and its mixers."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import qaoa_ansatz
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_optimization import QuadraticProgram
from qiskit_optimization.converters import QuadraticProgramToQubo
from scipy.sparse import csr_array

from qiskit_hopso import InputError
from qiskit_hopso.circuits.ansatz.qaoa import Layers
from qiskit_hopso.problems.costs import as_cost
from qiskit_hopso.problems.observables import commuting_groups
from qiskit_hopso.problems.programs.penalties import encode
from qiskit_hopso.problems.programs.program import from_quadratic_program
from qiskit_hopso.quantum import QAOASolver, dicke_state, qaoa_circuit, read_problem, xy_mixer

MATRIX = [[-3, 4, 0], [0, -2, -5], [0, 0, 1]]


def all_bits(size):
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)


def model(linear, *constraints, sense="maximize"):
    problem = QuadraticProgram()
    problem.binary_var_list(len(linear))
    getattr(problem, sense)(linear=linear)
    for constraint in constraints:
        problem.linear_constraint(*constraint)
    return problem


def random_model(rng):
    problem = QuadraticProgram()
    problem.binary_var_list(3)
    low = int(rng.integers(-2, 2))
    problem.integer_var(low, low + int(rng.integers(4)))
    objective = rng.choice([problem.minimize, problem.maximize])
    objective(rng.normal(), rng.normal(size=4), rng.normal(size=(4, 4)))
    for _ in range(rng.integers(3)):
        row = rng.choice([-1, 0, 1, 1, 2], 4) * rng.choice([1, 0.1, -3])
        bound = row @ [*rng.integers(2, size=3), low] + rng.choice([0, 0, 0.05])
        problem.linear_constraint(row, rng.choice(["<=", ">=", "=="]), bound)
    return problem


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_the_operator_is_the_objective_on_feasible_points_and_worse_elsewhere(seed):
    problem = random_model(np.random.default_rng(seed))
    ranges = [range(v.lowerbound, v.upperbound + 1) for v in problem.variables]
    points = [list(point) for point in itertools.product(*ranges)]
    misses = {"LE": lambda gap: gap, "GE": lambda gap: -gap, "EQ": abs}
    feasible = [
        all(misses[c.sense.name](c.evaluate(x) - c.rhs) < 1e-9 for c in problem.linear_constraints)
        for x in points
    ]
    if not any(feasible):
        with pytest.raises(InputError, match="no assignment meets"):
            as_cost(problem)
        return
    cost, sign = as_cost(problem, keep_choices=False), problem.objective.sense.value
    energies = commuting_groups(cost.operator)[0].all_values()
    readings = cost.read(all_bits(cost.operator.num_qubits))
    values = [problem.objective.evaluate(x) for x in points]
    for x, value, holds in zip(points, values, feasible, strict=True):
        same = (readings.points == x).all(axis=1)
        assert readings.values[same] == pytest.approx(value)
        assert set(readings.feasible[same]) == {holds}
        excess = energies[same].min() - sign * value
        assert excess == pytest.approx(0, abs=1e-8) if holds else excess > 0.99 * cost.penalty
    best = min(sign * value for value, holds in zip(values, feasible, strict=True) if holds)
    assert cost.optimum() == pytest.approx(sign * best)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_the_penalties_are_those_of_qiskit_optimization_to_the_last_bit(seed):
    """Released checkpoints know their operator by its coefficients, which came from there."""
    rng, problem = np.random.default_rng(seed), QuadraticProgram()
    problem.binary_var_list(3)
    problem.integer_var(0, int(rng.integers(2, 12)))
    problem.minimize(rng.normal(), rng.normal(size=4), rng.normal(size=(4, 4)))
    rows = [
        ([1, 1, 1, 0], "<=", 1),
        ([1, 0, 1, 0], ">=", 1),
        ([0, 1, -1, 0], "<=", 0),
        ([1, -1, 0, 0], ">=", 0),
        ([3, -2, 0, 1], "<=", 4),
        ([5, 0, -3, 1], ">=", 2),
        ([2, 0, 0, 1], "==", 3),
    ]
    for row in rng.permutation(len(rows))[:3]:
        problem.linear_constraint(*rows[row])
    ours = encode(from_quadratic_program(problem), 3.3, keep_choices=False).qubo
    ordered = sorted(problem.linear_constraints, key=lambda row: -len(row.linear.to_dict()))
    problem.linear_constraints[:] = ordered
    theirs = from_quadratic_program(QuadraticProgramToQubo(3.3).convert(problem))
    assert (ours.constant, ours.linear.tolist()) == (theirs.constant, theirs.linear.tolist())
    np.testing.assert_array_equal(*(each.quadratic + each.quadratic.T for each in (ours, theirs)))


@pytest.mark.parametrize("sense", ["<=", ">=", "=="])
@pytest.mark.parametrize("seed", range(4))
def test_prices_in_cents_take_few_qubits_and_keep_the_feasible_points(seed, sense):
    rng, bits = np.random.default_rng(seed), all_bits(5)
    prices, gains = rng.uniform(5000, 40000, 5).round(2), rng.integers(1, 9, 5)
    gaps = bits @ prices - (budget := prices[:2].sum())
    feasible = {"<=": gaps < 1e-6, ">=": gaps > -1e-6, "==": abs(gaps) < 1e-6}[sense]
    cost = as_cost(model(gains, (prices, sense, budget)), penalty=100, keep_choices=False)
    assert cost.operator.num_qubits <= 5 + 7
    lowest = commuting_groups(cost.operator)[0].all_values().reshape(-1, 32).min(axis=0)
    assert lowest[feasible] == pytest.approx(-(bits @ gains)[feasible])
    assert (lowest[~feasible] < 50).sum() <= (seed == 1)  # There, two sums nearly tie.


def test_a_long_row_of_cents_penalizes_no_feasible_point():
    rng = np.random.default_rng(0)
    prices = rng.uniform(5000, 40000, 30).round(2)
    program = from_quadratic_program(model([0] * 30, (prices, "<=", prices[:15].sum())))
    binary = encode(program, 1.0, keep_choices=False).qubo
    slacks = all_bits(len(binary.names) - 30)
    for chosen, fits in [(range(15), True), (range(1, 15), True), (range(17), False)]:
        bits = np.tile(np.isin(np.arange(30), chosen), (len(slacks), 1))
        assert (binary.values(np.hstack([bits, slacks]) * 1.0).min() == 0) == fits


@pytest.mark.parametrize("form", [list, np.array, lambda matrix: csr_array(np.array(matrix))])
def test_a_matrix_is_a_qubo(form):
    result = QAOASolver(form(MATRIX), depth=1, maxfev=20).solve()
    assert result.assignment == {"0": 0, "1": 1, "2": 1}
    assert (result.best_value, result.optimal_value, result.feasible_share) == (-6, -6, 1)


def test_a_knapsack_is_reported_in_its_own_sign_and_variables():
    problem = model([5, 4, 3, 1], ([1.5, 1, 1, 0.5], "<=", 2.2))
    result = QAOASolver(problem, depth=1, maxfev=30).solve()
    assert result.assignment == {"x0": 0, "x1": 1, "x2": 1, "x3": 0}
    assert (result.best_value, result.optimal_value, result.exact_energy) == (7, 7, -7)
    assert result.expected_value == -result.energy
    assert len(result.best_bits) == 4 + 3
    state = Statevector(result.circuit.assign_parameters(result.parameters))
    fitting = state.probabilities(range(4))[all_bits(4) @ [1.5, 1, 1, 0.5] <= 2.2].sum()
    assert result.feasible_share == pytest.approx(fitting, abs=0.06)


def test_too_weak_a_penalty_gives_no_wrong_answer():
    problem = model([1] * 8, ([1] * 8, "==", 1))
    result = QAOASolver(problem, mixer="x", penalty=1e-3, maxfev=60, samples=20).solve()
    assert (result.assignment, result.feasible_share, result.best_share) == (None, 0, 0)
    assert math.isnan(result.best_value)
    assert result.optimal_value == 1


@pytest.mark.parametrize(("size", "weight"), [(1, 1), (2, 1), (4, 0), (5, 2), (6, 3), (7, 5)])
def test_dicke_state(size, weight):
    amplitudes = (all_bits(size).sum(axis=1) == weight) / math.sqrt(math.comb(size, weight))
    np.testing.assert_allclose(Statevector(dicke_state(size, weight)).data, amplitudes, atol=1e-12)


def test_disjoint_choices_are_kept_by_the_circuit_and_the_rest_by_penalties():
    rows = [
        ([2, 0, 2, 0, 2, 0], "==", 4),
        ([0, 1, 0, 1, 0, 0], "==", 1),
        ([1, 0, 0, 0, 0, 1], "==", 1),
    ]
    layers = Layers(model([1, 2, 3, 4, 5, 6], *rows))
    assert layers.cost.choices == [([0, 2, 4], 2), ([1, 3], 1)]
    assert layers.cost.penalty == pytest.approx(6.6)
    state = Statevector(layers.circuit(2).assign_parameters([0.3, 0.5, 0.7, 0.9]))
    bits = all_bits(6)
    kept = (bits[:, [0, 2, 4]].sum(axis=1) == 2) & (bits[:, [1, 3]].sum(axis=1) == 1)
    assert ((state.probabilities() > 1e-12) == kept).all()


def test_what_every_choice_gains_alike_does_not_change_the_scale():
    rng, scales = np.random.default_rng(0), []
    linear, quadratic = rng.normal(size=6), rng.normal(size=(6, 6))
    for shared in (0, 1000):
        problem = model(linear, ([1] * 6, "==", 2))
        problem.minimize(0, linear + shared, quadratic + shared)
        scales.append(as_cost(problem).scale)
    assert scales[0] == pytest.approx(scales[1])


def test_the_mixer_and_the_initial_state_act_as_in_qiskit():
    cost, mixer = SparsePauliOp(["ZZI", "IIZ"], [1, 0.5]), SparsePauliOp(["IXY", "YII"], [1, 0.3])
    start, angles = QuantumCircuit(3), [0.3, -0.2, 0.5, 0.9]
    start.ry(0.8, [0, 1])
    ours = qaoa_circuit(cost, 2, mixer=mixer, initial_state=start)
    theirs = qaoa_ansatz(cost, 2, initial_state=start, mixer_operator=mixer)
    assert Statevector(ours.assign_parameters(angles)).equiv(theirs.assign_parameters(angles))


@pytest.mark.parametrize("mixer", [xy_mixer(3), SparsePauliOp(["XXI", "IXX", "YYI", "IYY"])])
def test_an_xy_mixer_of_ones_own_keeps_the_weight(mixer):
    options = {"mixer": mixer, "initial_state": dicke_state(3, 1), "depth": 1, "maxfev": 30}
    result = QAOASolver(MATRIX, **options).solve()
    assert (result.assignment, result.best_value) == ({"0": 1, "1": 0, "2": 0}, -3)


def test_x0_is_in_the_units_of_the_result():
    cost = 100 * np.array(MATRIX)
    first = QAOASolver(cost, depth=2, maxfev=100).solve()
    again = QAOASolver(cost, depth=2, maxfev=1, x0=first.parameters).solve()
    assert again.energy == pytest.approx(first.energy)
    deeper = QAOASolver(cost, depth=3, grow=True, maxfev=150, x0=first.parameters).solve()
    assert deeper.history[0] <= first.energy + 1e-9
    assert deeper.depth == 3


@pytest.mark.parametrize(("cvar", "route"), [(None, "Estimator"), (0.5, "Sampler")])
def test_growth_and_the_samples_on_primitives(cvar, route):
    sampler = StatevectorSampler(seed=np.random.default_rng(0))
    options = {"estimator": StatevectorEstimator(), "sampler": sampler, "max_jobs": 8, "maxfev": 30}
    problem = model([5, 4, 3], ([1, 1, 1], "==", 2))
    result = QAOASolver(problem, depth=2, grow=True, cvar=cvar, **options).solve()
    assert (result.best_value, result.feasible_share) == (9, 1)
    assert result.njobs <= 8
    assert route in result.simulator


def circuit(size, *angles, measured=False):
    built = QuantumCircuit(size)
    for angle in angles:
        built.rx(Parameter(angle), 0)
    return built.measure_all(inplace=False) if measured else built


def with_variable(add):
    problem = model([1, 2])
    add(problem)
    return problem


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        ([[1, 2, 3], [4, 5, 6]], {}, "square matrix"),
        ([[1, 2], [3]], {}, "square matrix"),
        (np.array([[1j]]), {}, "real numbers"),
        ([[np.nan]], {}, "finite"),
        ({(0, 0): 1}, {}, "not a dict"),
        (csr_array((10**6, 10**6)), {}, "too many variables"),
        (with_variable(lambda p: p.continuous_var(0, 1, "share")), {}, "'share' is continuous"),
        (with_variable(lambda p: p.integer_var(name="n")), {}, "'n' needs a lower and an upper"),
        (with_variable(lambda p: p.quadratic_constraint(quadratic={(0, 1): 1})), {}, "quadratic"),
        (model([1, 2], ([1, 1], ">=", 3, "many")), {}, "meets the constraint 'many'"),
        (model([1, 2], ([1, 1], "==", 1), ([1, -1], "==", 0)), {}, "all the constraints together"),
        (model([1, 2], ([np.pi, np.e], "==", 3, "cap")), {}, "infeasible.*'cap'"),
        (MATRIX, {"penalty": 2}, "has none"),
        (MATRIX, {"x0": [0.1, 0.2]}, "depth 3 needs 6"),
        (MATRIX, {"x0": [np.nan] * 6}, "finite"),
        (MATRIX, {"mixer": "xy"}, "mixer must be"),
        (MATRIX, {"mixer": xy_mixer(2)}, "mixer has 2 qubits"),
        (MATRIX, {"mixer": circuit(3, "a", "b")}, "one parameter"),
        (MATRIX, {"initial_state": circuit(3, "a")}, "no parameters"),
        (MATRIX, {"initial_state": circuit(3, measured=True)}, "must not measure"),
        (MATRIX, {"initial_state": "010"}, "must be a QuantumCircuit"),
    ],
)
def test_refusal(problem, options, cause):
    with pytest.raises(InputError, match=cause):
        QAOASolver(problem, **options)


@pytest.mark.parametrize(("sense", "sign"), [("Maximize", 1), ("Minimize", -1)])
def test_the_target_of_an_lp_file_is_a_value_of_its_own_objective(tmp_path, sense, sign):
    objective = " ".join(f"{sign * gain:+} {name}" for name, gain in {"a": 5, "b": 3}.items())
    (path := tmp_path / "gains.lp").write_text(f"{sense}\n {objective}\nBinary\n a b\nEnd\n")

    def solve(gain):
        options = {"depth": 1, "optimizer": "hopso", "maxfev": 200, "seed": 1}
        return QAOASolver(read_problem(path), target=sign * gain, **options).solve()

    reached, beyond_the_optimum = solve(7), solve(9)
    assert reached.stop_reason == "target"
    assert -reached.energy >= 7
    assert beyond_the_optimum.stop_reason != "target"
