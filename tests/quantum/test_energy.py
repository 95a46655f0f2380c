"""The exact objective against `Statevector`, and its refusals."""

import pickle
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter, ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, efficient_su2, real_amplitudes
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer.primitives import EstimatorV2

from qiskit_hopso import HOPSO, InputError
from qiskit_hopso.energy.aer import RepeatedCircuit
from qiskit_hopso.energy.engines import aer as engines
from qiskit_hopso.quantum import CircuitEnergy

LABELS = ["".join(letters) for letters in product("IXYZ", repeat=3)]
OBSERVABLE = SparsePauliOp(LABELS, np.random.default_rng(0).normal(size=len(LABELS)))


def awkward_circuit():
    """Controlled, shared, summed and non-linear parameters, and one in the global phase alone."""
    t = ParameterVector("t", 12)
    circuit = QuantumCircuit(3, global_phase=t[11] + t[0])
    circuit.h(range(3))
    circuit.crx(t[0], 0, 1)
    circuit.cry(2 * t[1] - t[0], 1, 2)
    circuit.crz(t[2], 2, 0)
    circuit.barrier()
    circuit.cp(t[3], 0, 2)
    circuit.u(t[4], t[5], 0.3, 1)
    circuit.mcp(t[6], [0, 1], 2)
    circuit.rzx(t[7] * t[8], 0, 1)
    circuit.ry(t[9].sin(), 2)
    circuit.append(PauliEvolutionGate(SparsePauliOp("XYZ"), t[10]).definition.to_gate(), range(3))
    return circuit


def points_for(circuit, count=5):
    return np.random.default_rng(1).uniform(-7, 7, (count, circuit.num_parameters))


def true_values(circuit, observable, points):
    states = (Statevector(circuit.assign_parameters(point)) for point in points)
    return [state.expectation_value(observable).real for state in states]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "density_matrix"},
        {"method": "matrix_product_state"},
        {"estimator": EstimatorV2()},
        {"estimator": StatevectorEstimator()},
    ],
    ids=["statevector", "density", "mps", "aer estimator", "qiskit estimator"],
)
def test_values_equal_the_statevector(options):
    circuit = awkward_circuit()
    points = points_for(circuit)
    values = CircuitEnergy(circuit, OBSERVABLE, **options)(points)
    assert values == pytest.approx(true_values(circuit, OBSERVABLE, points), abs=1e-10, rel=0)


def test_an_operator_too_large_for_a_matrix_gives_the_same_values(monkeypatch):
    monkeypatch.setattr(engines, "_MOST_MATRIX_ENTRIES", 0)
    circuit = awkward_circuit()
    points = points_for(circuit)
    values = CircuitEnergy(circuit, OBSERVABLE)(points)
    assert values == pytest.approx(true_values(circuit, OBSERVABLE, points), abs=1e-10, rel=0)


@pytest.mark.parametrize("unit", [1e-18, 1e12])
def test_the_units_of_the_operator_do_not_matter(unit):
    circuit = efficient_su2(3, reps=1)
    points = points_for(circuit)
    values = CircuitEnergy(circuit, unit * OBSERVABLE)(points) / unit
    assert values == pytest.approx(true_values(circuit, OBSERVABLE, points), abs=1e-10)


def test_a_value_does_not_depend_on_its_batch():
    circuit = awkward_circuit()
    energy, points = CircuitEnergy(circuit, OBSERVABLE), points_for(circuit, 7)
    assert energy(points).tolist() == [energy(point) for point in points]


@pytest.mark.parametrize(
    ("options", "jobs"), [({}, [20]), ({"shots": 10}, [20]), ({"max_batch": 8}, [8, 8, 4])]
)
def test_a_batch_is_one_aer_job_up_to_the_stated_size(monkeypatch, options, jobs):
    sizes, run = [], RepeatedCircuit.run
    monkeypatch.setattr(RepeatedCircuit, "run", lambda s, a: sizes.append(len(a)) or run(s, a))
    circuit = real_amplitudes(3, reps=1)
    energy = CircuitEnergy(circuit, OBSERVABLE, **options)
    result = HOPSO(maxiter=1, num_particles=20, seed=1).minimize(energy, np.zeros(6))
    assert sizes == jobs
    assert result.njobs == len(jobs)


def test_a_circuit_transpiled_for_a_device_keeps_its_gates():
    sent = []

    class Recording(BackendEstimatorV2):
        def run(self, pubs, **options):
            sent.extend(pub[0] for pub in pubs)
            return super().run(pubs, **options)

    backend = GenericBackendV2(3, basis_gates=["r", "cz"], seed=1)
    ansatz, observable = real_amplitudes(2, reps=1), SparsePauliOp(["XZ", "IZ"], [1, 0.5])
    circuit = transpile(ansatz, backend, initial_layout=[2, 0], seed_transpiler=1)
    estimator = Recording(backend=backend, options={"seed_simulator": 1})
    energy = CircuitEnergy(circuit, observable.apply_layout(circuit.layout), estimator=estimator)
    points = points_for(ansatz, 3)
    assert energy(points) == pytest.approx(true_values(ansatz, observable, points), abs=0.08)
    assert [set(circuit.count_ops()) for circuit in sent] == [{"r", "cz"}]


def test_final_measurements_are_ignored():
    circuit = real_amplitudes(3, reps=1)
    measured, points = circuit.measure_all(inplace=False), points_for(circuit)
    values = CircuitEnergy(measured, OBSERVABLE)(points)
    assert values == pytest.approx(true_values(circuit, OBSERVABLE, points))


def test_an_angle_without_a_real_value_gives_nan():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t").log(), 0)
    values = CircuitEnergy(circuit, SparsePauliOp("Z"))([[-1.0], [np.e], [0.0]])
    assert values == pytest.approx([np.nan, np.cos(1), np.nan], nan_ok=True)


@pytest.mark.parametrize("options", [{}, {"shots": 50, "device_noise": 0.02, "seed": 1}])
def test_copies_sent_to_one_worker_share_one_simulator(options):
    circuit = real_amplitudes(3, reps=1)
    energy = CircuitEnergy(circuit, OBSERVABLE, **options)
    points, keys = points_for(circuit), np.arange(5)
    expected = energy.evaluate(points, keys)
    first, second = (pickle.loads(pickle.dumps(energy)) for _ in range(2))
    assert (first.evaluate(points, keys) == expected).all()
    assert first._engines.values is second._engines.values
    assert first.fingerprint() == energy.fingerprint()


def test_the_fingerprint_tells_problems_apart():
    def fingerprint(reps=1, observable=OBSERVABLE, **options):
        return CircuitEnergy(real_amplitudes(3, reps=reps), observable, **options).fingerprint()

    variants = [
        {},
        {"reps": 2},
        {"observable": 1.001 * OBSERVABLE},
        {"shots": 10, "seed": 1},
        {"shots": 10, "seed": 2},
        {"shots": 11, "seed": 1},
        {"device_noise": 0.01},
        {"device_noise": 0.02},
    ]
    assert len({fingerprint(**variant) for variant in variants}) == len(variants)
    assert fingerprint() == fingerprint(max_batch=3, seed=5)


def with_instruction(add):
    circuit = real_amplitudes(3, reps=1)
    add(circuit)
    circuit.h(0)
    return circuit


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"circuit": real_amplitudes(2)}, "2 qubits, but the observable has 3"),
        ({"circuit": QuantumCircuit(3)}, "no parameters"),
        ({"circuit": "real_amplitudes"}, "must be a QuantumCircuit"),
        ({"circuit": with_instruction(lambda c: c.reset(0))}, "unitary, but it contains 'reset'"),
        ({"circuit": with_instruction(lambda c: c.measure_all())}, "contains 'measure'"),
        ({"circuit": with_instruction(lambda c: c.append(Gate("g", 1, []), [0]))}, "standard"),
        ({"observable": SparsePauliOp("XYZ", 1j)}, "not Hermitian"),
        ({"observable": SparsePauliOp("XYZ", np.nan)}, "finite"),
        ({"observable": {"XYZ": 1}}, "must be a SparsePauliOp"),
        ({"shots": 0}, "shots"),
        ({"shots": 10**10}, "at most"),
        ({"max_batch": 0}, "max_batch"),
        ({"method": "mps"}, "matrix_product_state"),
        ({"cvar": 0.5}, "diagonal"),
        ({"cvar": 25}, "at most 1"),
        ({"device_noise": 1.5}, "rate from 0 to 1"),
        ({"device_noise": 0.1, "method": "statevector"}, "needs shots"),
        ({"estimator": object()}, "BaseEstimatorV2"),
        ({"estimator": StatevectorEstimator(), "shots": 10}, "cannot be used with an estimator"),
    ],
)
def test_bad_arguments_are_named(changes, cause):
    arguments = {"circuit": real_amplitudes(3), "observable": OBSERVABLE} | changes
    with pytest.raises(InputError, match=cause):
        CircuitEnergy(**arguments)


@pytest.mark.parametrize(
    ("method", "size"), [("statevector", 29), ("density_matrix", 14), ("matrix_product_state", 501)]
)
def test_too_many_qubits_are_refused_by_the_constructor(method, size):
    circuit = QuantumCircuit(size)
    circuit.ry(Parameter("t"), 0)
    with pytest.raises(InputError, match=f"{size} qubits are too many.*at most {size - 1}"):
        CircuitEnergy(circuit, SparsePauliOp("Z" * size), method=method)
