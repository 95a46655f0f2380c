"""The tiled simulator, against Qiskit's Statevector and parameter shifts on Aer."""

import os
import pickle
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import (
    efficient_su2,
    get_standard_gate_name_mapping,
    qaoa_ansatz,
    real_amplitudes,
)
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list

from qiskit_hopso.circuits.ansatz import qaoa_circuit
from qiskit_hopso.circuits.template import AER_GATES
from qiskit_hopso.energy.engines.tiled import GATES, TiledEngine, kernels
from qiskit_hopso.energy.engines.tiled.simulation import Plan, available_threads
from qiskit_hopso.energy.problem import ObservedCircuit
from qiskit_hopso.problems.chains import heisenberg_chain, ising_chain
from qiskit_hopso.quantum import CircuitEnergy

STANDARD = get_standard_gate_name_mapping()
FAMILIES = {
    "any": [*AER_GATES, "crx", "cry", "crz", "cp", "rzx", "u", "ccx", "xx_plus_yy"],
    "real": ["ry", "ry", "cry", "h", "x", "y", "z", "cx", "cz", "swap"],
    "mostly diagonal": ["rzz", "rzz", "rzz", "rz", "cp", "crz", "t", "cx", "rx"],
}


def small_tiled(circuit, observable):
    """An engine with the smallest tiles, so that a small circuit has many tiles and stages."""
    problem = ObservedCircuit(circuit, observable)
    engine = TiledEngine(problem)
    engine._plan = Plan(problem.template.circuit, observable, kernels.CHUNK_BITS + 1)
    return engine


def random_circuit(size, family, rng):
    parameters = ParameterVector("t", 3)

    def angle():
        a, b = (parameters[i] for i in rng.integers(3, size=2))
        return [a, a, 0.3 - 1.7 * a, a + 2 * b, a * b, a.sin(), rng.normal()][rng.integers(7)]

    circuit = QuantumCircuit(size)
    for qubit in range(size):
        circuit.ry(parameters[qubit % 3] + rng.normal(), qubit)
    for name in rng.choice(FAMILIES[family], rng.integers(30)):
        gate = STANDARD[name]
        if gate.num_qubits <= size:
            qubits = rng.choice(size, gate.num_qubits, replace=False).tolist()
            circuit.append(gate.base_class(*(angle() for _ in gate.params)), qubits)
    return circuit


def random_observable(size, rng, *, diagonal=0):
    paulis = random_pauli_list(size, 8 + diagonal, seed=rng, phase=False)
    x, z = paulis.x.copy(), paulis.z
    x[:diagonal] = False
    paulis = type(paulis).from_symplectic(z, x)
    return SparsePauliOp(paulis, rng.normal(size=len(paulis))).simplify()


def random_cost(size, rng):
    supports = [*combinations(range(size), 2), *combinations(range(4), 3), (0,), (5,), ()]
    terms = [("Z" * len(qubits), qubits, rng.normal()) for qubits in supports]
    return SparsePauliOp.from_sparse_list(terms[::2] + terms[-2:-1], size).simplify()


def assert_right(engine, circuit, observable, point):
    expected = Statevector(circuit.assign_parameters(point))
    assert abs(np.vdot(expected.data, engine.state(point))) == pytest.approx(1, abs=1e-12)
    energies, gradients = engine.gradients(point[None])
    assert energies[0] == pytest.approx(expected.expectation_value(observable).real, abs=1e-11)
    assert energies == engine.energies(point[None])
    on_aer = CircuitEnergy(circuit, observable, method="statevector")
    np.testing.assert_allclose(gradients, on_aer.gradient(point[None]), rtol=0, atol=1e-10)


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(size=st.sampled_from([10, 9, 9, 5, 2, 1]), seed=st.integers(0, 2**32))
def test_random_circuits_have_the_state_and_gradient_that_qiskit_gives(family, size, seed):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(size, family, rng)
    observable = random_observable(size, rng, diagonal=rng.integers(12))
    engine = small_tiled(circuit, observable)
    assert_right(engine, circuit, observable, rng.uniform(-4, 4, circuit.num_parameters))
    assert family != "real" or not engine._plan.program.imaginary


@pytest.mark.parametrize(
    "build",
    [
        lambda cost: qaoa_circuit(cost, 3),
        lambda cost: qaoa_ansatz(cost, 3),
        lambda cost: transpile(qaoa_ansatz(cost, 3), basis_gates=["rz", "sx", "cx"]),
    ],
    ids=["ours", "Qiskit's", "transpiled"],
)
def test_each_cost_layer_of_qaoa_is_applied_as_one_diagonal(build):
    rng = np.random.default_rng(0)
    cost = random_cost(9, rng)
    circuit = build(cost)
    engine = small_tiled(circuit, cost)
    assert_right(engine, circuit, cost, rng.uniform(-4, 4, 6))
    diagonal = np.equal(engine._plan.program.x, 0)
    assert (diagonal[1:] & ~diagonal[:-1]).sum() == 3
    assert (~diagonal).sum() == 4 * 9  # The Hadamards and three mixers.


def test_qaoa_with_another_mixer_and_start():
    rng = np.random.default_rng(1)
    cost, start = random_cost(9, rng), QuantumCircuit(9)
    start.x([0, 4, 5])
    bonds = [(pair, [i, i + 1], 1) for i in range(8) for pair in ("XX", "YY")]
    mixer = SparsePauliOp.from_sparse_list(bonds, 9)
    circuit = qaoa_ansatz(cost, 2, initial_state=start, mixer_operator=mixer)
    assert_right(small_tiled(circuit, cost), circuit, cost, rng.uniform(-4, 4, 4))


@pytest.mark.parametrize("ansatz", [real_amplitudes, efficient_su2])
def test_the_gradient_of_a_tabulated_diagonal_is_that_of_its_operator(ansatz):
    rng = np.random.default_rng(2)
    cost, circuit = random_cost(9, rng), ansatz(9, reps=2)
    engine, point = small_tiled(circuit, cost), rng.uniform(-4, 4, circuit.num_parameters)
    gradient = engine.diagonal_gradient(point, cost.to_matrix(sparse=True).diagonal().real)
    np.testing.assert_allclose(gradient, engine.gradients(point[None])[1][0], atol=1e-12)


def test_an_observable_that_is_zero_in_every_real_state():
    engine = small_tiled(real_amplitudes(3, reps=1), SparsePauliOp("XYZ"))
    energies, gradients = engine.gradients(np.ones((1, 6)))
    assert not energies.any()
    assert not gradients.any()


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_units_of_the_observable_do_not_matter(unit):
    circuit, point = efficient_su2(4, reps=1), np.arange(16.0)[None]
    plain = small_tiled(circuit, ising_chain(4)).gradients(point)[1]
    scaled = small_tiled(circuit, unit * ising_chain(4)).gradients(point)[1]
    np.testing.assert_allclose(scaled / unit, plain, atol=1e-13)


def test_results_do_not_depend_on_the_batch_or_the_threads(monkeypatch):
    rng = np.random.default_rng(3)
    circuit = qaoa_circuit(random_cost(14, rng), 2).compose(efficient_su2(14, reps=1))
    engine = small_tiled(circuit, heisenberg_chain(14))
    points = rng.uniform(-4, 4, (3, circuit.num_parameters))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    expected = np.column_stack(engine.gradients(points))
    for threads in (2, 3, 7):
        monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
        with ThreadPoolExecutor(3) as callers:
            singly = callers.map(lambda p: np.column_stack(engine.gradients(p[None])), points)
        np.testing.assert_array_equal(np.vstack(list(singly)), expected)


@pytest.mark.parametrize(("setting", "threads"), [("3", 3), (" 5,2", 5), ("0", None), ("", None)])
def test_the_number_of_threads_is_read_as_openmp_reads_it(monkeypatch, setting, threads):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    cores = available_threads()
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert available_threads() == (threads or cores) >= 1


def test_it_is_chosen_for_wide_or_deep_circuits_unless_it_lacks_a_gate(monkeypatch):
    def simulator(size, reps=1):
        return CircuitEnergy(efficient_su2(size, reps=reps), ising_chain(size)).simulator

    assert simulator(10) == simulator(4, reps=100) == TiledEngine.name != simulator(9)
    assert GATES.issuperset(AER_GATES)
    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_DISABLE_JIT", "1")
        assert simulator(10) == simulator(9)
    monkeypatch.setattr(f"{TiledEngine.__module__}.GATES", GATES - {"rz"})
    assert simulator(10) == simulator(9)


def test_memory_is_a_few_states_whatever_the_batch_and_depth():
    engine = TiledEngine(ObservedCircuit(efficient_su2(16, reps=8), heisenberg_chain(16)))
    points = np.ones((8, 288))
    engine.gradients(points[:1])
    tracemalloc.start()
    engine.gradients(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 2 < peak / (16 << 16) < 3


def test_ctrl_c_ends_an_evaluation_after_one_stage_and_does_no_harm(monkeypatch):
    engine, points = small_tiled(efficient_su2(12), ising_chain(12)), np.ones((2, 96))
    expected, evolve, calls = engine.energies(points), kernels.evolve, []

    def interrupted(*arguments):
        calls.append(evolve(*arguments))
        signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setenv("OMP_NUM_THREADS", "1")
        patch.setattr(kernels, "evolve", interrupted)
        with pytest.raises(KeyboardInterrupt):
            engine.energies(points)
    assert len(calls) == 1
    np.testing.assert_array_equal(engine.energies(points), expected)


def test_ctrl_c_waits_until_the_kernels_are_loaded(monkeypatch):
    loaded = []
    monkeypatch.setattr(
        f"{Plan.__module__}.load_kernels", lambda: loaded.append(signal.raise_signal(signal.SIGINT))
    )
    with pytest.raises(KeyboardInterrupt):
        TiledEngine(ObservedCircuit(efficient_su2(2), ising_chain(2))).energies(np.ones((1, 16)))
    assert loaded


def test_another_process_gets_the_same_bits_from_code_kept_on_disk():
    energy = CircuitEnergy(efficient_su2(10, reps=1), ising_chain(10))
    expected = energy.gradient(np.ones((1, 40)))
    worker = """
import pickle, sys, numpy
gradient = pickle.load(sys.stdin.buffer).gradient(numpy.ones((1, 40)))
from qiskit_hopso.energy.engines.tiled.kernels import evolve
pickle.dump((gradient, len(evolve.stats.cache_misses)), sys.stdout.buffer)
"""
    done = subprocess.run(
        [sys.executable, "-c", worker], input=pickle.dumps(energy), capture_output=True, check=True
    )
    gradient, compiled = pickle.loads(done.stdout)
    np.testing.assert_array_equal(gradient, expected)
    assert compiled == 0


@pytest.mark.skipif(os.name == "nt", reason="the user's cache folder is not set by a variable")
@pytest.mark.parametrize("has_home", [True, False])
def test_a_kernel_runs_where_its_folder_cannot_be_written(tmp_path, monkeypatch, has_home):
    # A file where the folder would go stops root too, as permissions do not.
    (tmp_path / "__pycache__").touch()
    home = tmp_path / ("home" if has_home else "__pycache__")
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(home))
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    source = tmp_path / "doubling.py"
    source.write_text(
        "from qiskit_hopso.circuits.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "doubling", raising=False)
    assert __import__("doubling").double(21) == 42
    assert any(tmp_path.rglob("*.nbi")) == has_home
