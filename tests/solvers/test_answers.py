"""`VQESolver` and `QAOASolver`: their answers, also of runs that are cut short."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_algorithms.utils import algorithm_globals

from qiskit_hopso import InputError
from qiskit_hopso.quantum import (
    CircuitEnergy,
    QAOASolver,
    VQESolver,
    load_graph,
    load_hamiltonian,
    maxcut_operator,
)
from qiskit_hopso.run.stopping import UNIMPROVED

OPTIMIZERS = ["hybrid", "hopso", "pso", "cobyla", "spsa"]
H2 = load_hamiltonian("h2")
RING = maxcut_operator(load_graph("ring_6"))


def true_energy(result, operator):
    state = Statevector(result.circuit.assign_parameters(result.parameters))
    return state.expectation_value(operator).real


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_every_optimizer_finds_hydrogen_and_repeats_itself(optimizer):
    solver = VQESolver(
        H2, optimizer=optimizer, reps=1, maxfev=100 if optimizer == "cobyla" else 800
    )
    first, second = solver.solve(), solver.solve()
    assert first.error < 1.6e-3
    assert (first.parameters == second.parameters).all()
    assert algorithm_globals.random_seed is None


def test_spsa_leaves_qiskits_generator_where_it_was(monkeypatch):
    monkeypatch.setattr(algorithm_globals, "random_seed", 5)
    first = algorithm_globals.random.random()
    VQESolver(H2, optimizer="spsa", maxfev=60).solve()
    assert [first, algorithm_globals.random.random()] == np.random.default_rng(5).random(2).tolist()


def test_the_energy_under_shots_is_no_lucky_minimum():
    options = {"optimizer": "hopso", "reps": 1, "shots": 100, "maxfev": 320}
    results = [VQESolver(H2, seed=seed, **options).solve() for seed in range(25)]
    luck = np.mean([r.history[-1] - r.noise_free_energy for r in results])
    scores = np.array([(r.energy - r.noise_free_energy) / r.energy_stderr for r in results])
    assert luck < -0.02
    assert abs(scores.mean()) < 0.6
    assert 0.6 < scores.std() < 1.5


def test_unmitigated_noise_is_in_the_energy_but_not_in_the_error():
    result = VQESolver(H2, reps=1, device_noise=0.05, maxfev=700, mitigation="none").solve()
    assert result.energy > result.exact_energy + 0.02
    assert result.energy_stderr is None
    assert result.error < 1.6e-3


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_spsa_on_level_ground_keeps_its_start():
    result = VQESolver(SparsePauliOp("ZZ", 0), optimizer="spsa", maxfev=100).solve()
    assert result.energy == 0
    assert "no slope" in result.message


def test_a_plain_operator_circuit_and_start():
    options = {"ansatz": real_amplitudes(2, reps=1), "maxfev": 1}
    result = VQESolver(SparsePauliOp("ZI"), x0=[0, 0, 0, np.pi], **options).solve()
    assert result.energy == pytest.approx(-1)
    with pytest.raises(InputError, match="x0 has 3 values, but the ansatz takes 4"):
        VQESolver(SparsePauliOp("ZI"), x0=[0, 0, 0], **options)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("shots", [None, 1000])
def test_ctrl_c_reaches_the_caller_and_leaves_a_result(optimizer, shots, interrupt_at):
    solver = VQESolver(H2, optimizer=optimizer, shots=shots)
    assert solver.result() is None
    with pytest.raises(KeyboardInterrupt):
        solver.solve(interrupt_at(20))
    result = solver.result()
    assert 20 <= result.nfev < 300
    assert "not finished" in result.message
    tolerance = 5 * result.energy_stderr if shots else 1e-12
    assert result.energy == pytest.approx(true_energy(result, H2.operator), abs=tolerance)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_the_time_limit_stops_with_a_result(optimizer):
    result = QAOASolver(RING, optimizer=optimizer, grow=True, max_time=1e-9).solve()
    assert "time limit" in result.message
    assert result.depth == 1
    assert result.nfev < 100


@pytest.mark.parametrize(("depth", "grow"), [(1, False), (2, False), (2, True)])
def test_qaoa_reaches_the_known_optimum_on_a_ring(depth, grow):
    result = QAOASolver(RING, depth=depth, grow=grow, maxfev=700).solve()
    assert -result.energy == pytest.approx(6 * (2 * depth + 1) / (2 * depth + 2), abs=1e-4)
    assert result.energy == pytest.approx(true_energy(result, RING))
    assert (result.depth, result.best_value, result.exact_energy) == (depth, -6, -6)
    assert (result.best_bits != np.roll(result.best_bits, 1)).all()


@pytest.mark.parametrize("seed", range(3))
def test_growth_keeps_a_smooth_schedule(seed):
    result = QAOASolver(RING, depth=2, grow=True, shots=300, maxfev=1000, seed=seed).solve()
    assert result.parameters == pytest.approx([-0.62, -0.33, 0.66, 1.24], abs=0.2)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_qaoa_does_not_depend_on_the_unit_of_the_weights(unit):
    result = QAOASolver(unit * RING, depth=2, maxfev=700).solve()
    assert result.energy / unit == pytest.approx(-5, abs=1e-3)
    assert result.best_value / unit == pytest.approx(-6)
    assert result.energy / unit == pytest.approx(true_energy(result, RING))


def test_qaoa_takes_any_diagonal_cost():
    cost = SparsePauliOp(["ZZZI", "IIZZ", "ZIII", "IZIZ", "IIIZ"], [1.0, -0.7, 0.4, 0.9, 0.2])
    result = QAOASolver(cost, grow=True, maxfev=700).solve()
    diagonal = cost.to_matrix().diagonal().real
    assert result.best_bits @ [1, 2, 4, 8] == diagonal.argmin()
    assert result.best_value == pytest.approx(diagonal.min())


def test_cvar_is_minimized_and_the_mean_is_reported(paid):
    tail = QAOASolver(RING, depth=1, cvar=0.5, maxfev=700, samples=20_000).solve()
    assert (tail.nfev, tail.njobs, tail.total_shots) == paid.counts()
    assert (tail.nfev, tail.total_shots) == (700, 20_000)
    mean = QAOASolver(RING, depth=1, maxfev=700).solve()
    assert tail.energy == pytest.approx(true_energy(tail, RING))
    assert tail.energy > mean.energy
    cvar = CircuitEnergy(tail.circuit, RING, cvar=0.5)
    assert tail.history[-1] == pytest.approx(cvar(tail.parameters))
    assert cvar(tail.parameters) < cvar(mean.parameters)
    chances = Statevector(tail.circuit.assign_parameters(tail.parameters)).probabilities()
    assert tail.best_share == pytest.approx(chances[0b010101] + chances[0b101010], abs=0.012)


@pytest.mark.parametrize("options", [{}, {"shots": 50}, {"optimizer": "spsa"}])
def test_the_start_energy_is_noise_free(options):
    assert VQESolver(H2, maxfev=20, **options).solve().start_energy == pytest.approx(-1.116999)


def test_ctrl_c_does_not_wait_for_a_slow_exact_energy(monkeypatch, interrupt_at):
    monkeypatch.setattr("qiskit_hopso.solvers.solver._QUICK_MATRIX_ENTRIES", 1)
    # No formula gives this one's energy, as one does an Ising chain's.
    solver = VQESolver(SparsePauliOp(["ZZZ", "XXI", "IXZ", "IIX"]), maxfev=50)
    assert solver.solve().exact_energy is not None
    with pytest.raises(KeyboardInterrupt):
        solver.solve(interrupt_at(1))
    assert solver.result().exact_energy is None


@pytest.mark.parametrize(
    ("cost", "options", "cause"),
    [
        (SparsePauliOp("XZ"), {}, "diagonal"),
        (SparsePauliOp("II"), {}, "nothing to optimize"),
        (RING, {"depth": 0}, "depth"),
        (RING, {"depth": 10**9}, "at most 1,000"),
        (RING, {"depth": 5, "grow": True, "maxfev": 4}, "at least 5 to grow"),
        (RING, {"shots": 10, "maxfev": 2}, "at least 3"),
        (RING, {"shots": 10, "max_jobs": 2}, "max_jobs must be at least 3"),
        (RING, {"total_shots": 0}, "total_shots"),
        (RING, {"target": np.nan}, "target"),
        (RING, {"tol": "some"}, "tol"),
        (RING, {"gradient": "no"}, "gradient"),
        (RING, {"optimizer": "adam"}, "hybrid, hopso, pso, cobyla, spsa"),
        (RING, {"optimizer": "cobyla", "checkpoint": "run"}, "COBYLA cannot use a checkpoint"),
    ],
)
def test_bad_options_are_refused_by_the_constructor(cost, options, cause):
    with pytest.raises(InputError, match=cause):
        QAOASolver(cost, **options)


@pytest.mark.parametrize("optimizer", ["hybrid", "hopso", "cobyla"])
def test_an_answer_that_is_only_the_start_says_so(optimizer):
    def message(x0):
        circuit = QuantumCircuit(1)
        circuit.ry(Parameter("t"), 0)
        options = {"ansatz": circuit, "x0": [x0], "optimizer": optimizer, "maxfev": 30}
        return VQESolver(SparsePauliOp("Z", -1), **options).solve().message

    assert message(0.0).startswith(UNIMPROVED)
    assert UNIMPROVED not in message(1.0)
