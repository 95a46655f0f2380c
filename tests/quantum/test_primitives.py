"""`CircuitEnergy` on estimators and samplers: Qiskit's, Aer's, and Runtime's in local mode."""

import math
import os
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.primitives import (
    BackendEstimatorV2,
    BackendSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer import primitives as aer
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_hopso import InputError
from qiskit_hopso.energy.noise import fake_backend
from qiskit_hopso.energy.rehearsal import noise_on
from qiskit_hopso.energy.shots import apportion_in_units
from qiskit_hopso.quantum import CircuitEnergy, load_hamiltonian
from qiskit_hopso.run.evaluation import Request

pytestmark = pytest.mark.filterwarnings("ignore:.*has no QubitProperties")

CIRCUIT = efficient_su2(3, reps=1, entanglement="full")
CIRCUIT.crx(Parameter("controlled"), 2, 0)
OBSERVABLE = SparsePauliOp(["III", "ZII", "IXX", "YIZ", "IZZ"], [1, 0.5, 0.3, 0.4, 0.2])
POINTS = np.random.default_rng(0).normal(size=(2, CIRCUIT.num_parameters))
EXACT = CircuitEnergy(CIRCUIT, OBSERVABLE)(POINTS)
KEYS = np.arange(2)


def line(size=5, **options):
    pairs = [[i + step, i + 1 - step] for i in range(size - 1) for step in (0, 1)]
    return GenericBackendV2(size, coupling_map=pairs, **{"seed": 1, "noise_info": False} | options)


def runtime(kind, mode=None):
    module = pytest.importorskip("qiskit_ibm_runtime")
    backend = AerSimulator.from_backend(line())
    place = getattr(module, mode)(backend) if mode else backend
    primitive = getattr(module, f"{kind.title()}V2")(place, {"simulator": {"seed_simulator": 1}})
    return {kind: primitive, "backend": line()}


SEEDED = {"seed_simulator": 1}
ROUTES = {
    "qiskit's sampler": lambda: {"sampler": StatevectorSampler(seed=1)},
    "aer's sampler": lambda: {"sampler": aer.SamplerV2(seed=1)},
    "gaussian estimator": lambda: {
        "estimator": StatevectorEstimator(default_precision=0.02, seed=1)
    },
    "aer's estimator": lambda: {
        "estimator": aer.EstimatorV2(options={"default_precision": 0.02, "run_options": {**SEEDED}})
    },
    "backend estimator": lambda: {
        "estimator": BackendEstimatorV2(backend=line(), options=SEEDED),
        "backend": line(),
    },
    "a backend alone": lambda: {"backend": line(), "seed": 1},
    "other gates": lambda: {"backend": line(basis_gates=["rx", "ry", "cz"]), "seed": 1},
    "runtime's sampler in a session": lambda: runtime("sampler", "Session"),
    "runtime's estimator in a batch": lambda: runtime("estimator", "Batch"),
}


@pytest.mark.parametrize("route", ROUTES)
def test_values_errors_and_shots_from_one_job_a_request(route, monkeypatch):
    energy = CircuitEnergy(CIRCUIT, OBSERVABLE, **ROUTES[route]())
    primitive, jobs = energy._engines.device.primitive, []
    run = type(primitive).run
    monkeypatch.setattr(
        type(primitive), "run", lambda self, pubs: jobs.append(self) or run(self, pubs)
    )
    fingerprint = energy.fingerprint()
    plain = energy.measure(Request(POINTS), KEYS)
    split = energy.measure(Request(POINTS, np.array([2000, 5000])), KEYS)
    assert jobs == [primitive] * 2
    for result in (plain, split):
        assert (abs(result.values - EXACT) < 4 * result.stderrs).all()
        assert result.stderrs.max() < 0.06
    # One point pays for the calibration that Runtime's estimator adds to a job.
    assert plain.shots.max() == energy.shots_per_evaluation
    assert (split.shots <= [2000, 5000]).all()
    assert split.shots.sum() > 0.95 * 7000
    assert energy.noisy
    assert not energy.has_gradient
    assert not energy.unseen
    assert energy.fingerprint() == fingerprint


@pytest.mark.parametrize("route", list(ROUTES)[:6])
def test_an_integer_seed_repeats_a_run_but_not_its_noise(route):
    def values():
        energy = CircuitEnergy(CIRCUIT, OBSERVABLE, **ROUTES[route]())
        return [*energy(POINTS[[0, 0]]), *energy(POINTS[[0, 0]])]

    first = values()
    assert len(set(first)) == 4
    assert values() == first


def test_the_users_seed_is_left_as_it_was():
    sampler = StatevectorSampler(seed=5)
    CircuitEnergy(CIRCUIT, OBSERVABLE, sampler=sampler, shots=10)(POINTS)
    assert sampler.seed == 5


@pytest.mark.parametrize("kind", [BackendEstimatorV2, BackendSamplerV2])
def test_the_shots_counted_are_the_shots_that_the_backend_ran(kind):
    backend, taken = AerSimulator(), []
    run = backend.run
    backend.run = lambda circuits, **o: (
        taken.append(len(circuits) * o["shots"]) or run(circuits, **o)
    )
    name = "sampler" if kind is BackendSamplerV2 else "estimator"
    circuit, observable = real_amplitudes(4, reps=1), load_hamiltonian("lih_4q").operator
    energy = CircuitEnergy(circuit, observable, **{name: kind(backend=backend)})
    result = energy.measure(Request(np.ones((2, 8)), np.array([1234, 1234])), KEYS)
    assert taken == [result.shots.sum()]
    assert taken[0] <= 2468


def test_runtime_runs_no_more_shots_of_the_circuit_than_are_counted(monkeypatch):
    options = runtime("estimator")
    estimator, jobs = options["estimator"], []
    run = estimator.run
    monkeypatch.setattr(estimator, "run", lambda pubs: jobs.append(run(pubs)) or jobs[-1])
    energy = CircuitEnergy(
        real_amplitudes(4, reps=1), load_hamiltonian("lih_4q").operator, **options
    )
    result = energy.measure(Request(np.ones((1, 8)), np.array([2500])), KEYS[:1])
    program = jobs[0].inputs
    # The later items calibrate the readout.
    assert program.shots * program.items[0].size() <= result.shots[0] <= 2500


def test_units_of_shots_stay_within_the_totals_and_few():
    rng = np.random.default_rng(0)
    for _ in range(300):
        groups, step = int(rng.integers(1, 9)), int(rng.choice([1, 64]))
        totals = groups * step + (10 ** rng.uniform(0, 6, rng.integers(1, 5))).astype(int)
        shots = apportion_in_units(totals, rng.dirichlet(np.ones(groups)), step)
        unit = math.gcd(*shots.ravel().tolist())
        assert shots.min() > 0
        assert unit % step == 0
        assert (shots.sum(axis=1) <= totals).all()
        assert shots.sum(axis=1).max() // unit <= 100 * groups


def test_bits_are_mapped_back_from_a_wide_device():
    pytest.importorskip("qiskit_ibm_runtime")
    circuit = QuantumCircuit(4)
    circuit.ry(Parameter("t"), 0)
    for pair in [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3), (3, 0), (0, 3)]:
        circuit.cx(*pair)
    cost = SparsePauliOp(["IIIZ", "ZIII"], [1.0, 0.5])
    simulated = CircuitEnergy(circuit, cost)
    energy = CircuitEnergy(circuit, cost, backend="fake_torino", seed=1)
    expected = simulated.sample([np.pi], 1)[0]
    assert expected.tolist() == [True, True, False, True]
    wrong = (energy.sample([np.pi], 2000) != expected).mean(axis=0)
    assert wrong.min() > 0
    assert wrong.max() < 0.15
    assert energy([np.pi]) == pytest.approx(simulated([np.pi]), abs=0.3)


def test_a_fake_backend_has_its_own_noise_on_the_qubits_in_use():
    pytest.importorskip("qiskit_ibm_runtime")
    backend = fake_backend("manila")
    device = CircuitEnergy(CIRCUIT, OBSERVABLE, backend=backend)._engines.device

    def errors(model):
        listed = model.to_dict()["errors"]
        return {(*e["operations"], *e["gate_qubits"][0]): e["probabilities"] for e in listed}

    whole = errors(NoiseModel.from_backend(backend))
    used = {gate: each for gate, each in whole.items() if {*gate[1:]} <= {*device.sent.places}}
    assert 0 < len(used) < len(whole)
    assert errors(noise_on(backend.target, frozenset(device.sent.places))) == used


def test_a_tail_mean_through_a_sampler():
    cost = SparsePauliOp(["ZZI", "IZZ", "IIZ"], [1, 0.6, 0.3])
    sampled = CircuitEnergy(CIRCUIT, cost, cvar=0.3, sampler=aer.SamplerV2(seed=1), shots=5000)
    assert sampled(POINTS) == pytest.approx(
        CircuitEnergy(CIRCUIT, cost, cvar=0.3)(POINTS), abs=0.08
    )


@pytest.mark.parametrize("name", ["estimator", "sampler"])
def test_the_final_measurements_of_a_transpiled_circuit_are_removed(name):
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    circuit.measure_all()
    sent = transpile(circuit, line(), initial_layout=[3])
    kind = BackendEstimatorV2 if name == "estimator" else BackendSamplerV2
    observable = SparsePauliOp("X").apply_layout(sent.layout)
    energy = CircuitEnergy(sent, observable, **{name: kind(backend=line(), options=SEEDED)})
    assert energy([1.4]) == pytest.approx(np.sin(1.4), abs=0.02)
    assert "measure" in sent.count_ops()


def test_runtime_on_aer_gets_no_controlled_rotation_to_ignore():
    module, backend = pytest.importorskip("qiskit_ibm_runtime"), AerSimulator()
    sent = transpile(CIRCUIT, backend, initial_layout=[2, 0, 1], optimization_level=0)
    assert "crx" in sent.count_ops()
    sampler = module.SamplerV2(backend, {"simulator": SEEDED})
    energy = CircuitEnergy(sent, OBSERVABLE.apply_layout(sent.layout), sampler=sampler)
    assert energy(POINTS) == pytest.approx(EXACT, abs=0.04)


@pytest.mark.parametrize("route", ["gaussian estimator", "backend estimator", "aer's sampler"])
def test_tiny_coefficients_do_not_vanish(route):
    options = ROUTES[route]()
    if route == "gaussian estimator":
        options["estimator"] = StatevectorEstimator(default_precision=2e-11, seed=1)
    result = CircuitEnergy(CIRCUIT, 1e-9 * OBSERVABLE, **options).measure(Request(POINTS), KEYS)
    assert result.values / 1e-9 == pytest.approx(EXACT, abs=0.08)
    assert result.stderrs / 1e-9 == pytest.approx(0.02, abs=0.012)


def test_a_tiny_coefficient_counts_beside_a_large_one():
    observable = SparsePauliOp(["III", "ZII"], [1, 1e-9])
    energy = CircuitEnergy(CIRCUIT, observable, estimator=StatevectorEstimator())
    expected = CircuitEnergy(CIRCUIT, SparsePauliOp("ZII"))(POINTS)
    assert (energy(POINTS) - 1) / 1e-9 == pytest.approx(expected, abs=1e-5)
    assert not energy.noisy


def test_an_estimators_agreeing_shots_have_an_error():
    estimator = BackendEstimatorV2(backend=AerSimulator(), options={"default_precision": 0.5})
    energy = CircuitEnergy(real_amplitudes(1, reps=0), SparsePauliOp("Z"), estimator=estimator)
    assert energy.measure(Request(np.zeros((1, 1))), KEYS[:1]).stderrs.tolist() == [1 / 4]


def test_a_sampler_goes_to_a_worker_after_use():
    energy = CircuitEnergy(CIRCUIT, OBSERVABLE, backend=line(), shots=50, seed=1)
    expected = energy.evaluate(POINTS, KEYS)
    assert (pickle.loads(pickle.dumps(energy)).evaluate(POINTS, KEYS) == expected).all()


def noisy_aer(rate):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cx")
    return {"noise_model": model}


def test_the_fingerprint_tells_primitives_apart():
    def variants():
        return [
            {"estimator": StatevectorEstimator()},
            {"estimator": StatevectorEstimator(default_precision=0.1)},
            {"estimator": aer.EstimatorV2()},
            {"estimator": aer.EstimatorV2(options={"backend_options": noisy_aer(0.1)})},
            {"estimator": aer.EstimatorV2(options={"backend_options": noisy_aer(0.2)})},
            {"estimator": aer.EstimatorV2.from_backend(AerSimulator(**noisy_aer(0.1)))},
            {"estimator": BackendEstimatorV2(backend=line())},
            {"estimator": BackendEstimatorV2(backend=line(), options={"default_precision": 0.1})},
            {"estimator": BackendEstimatorV2(backend=line(noise_info=True))},
            {"estimator": BackendEstimatorV2(backend=line(noise_info=True, seed=2))},
            {"sampler": StatevectorSampler()},
            {"sampler": StatevectorSampler(default_shots=10)},
            {"sampler": StatevectorSampler(), "backend": line()},
            {"device_noise": line(noise_info=True)},
            {"device_noise": line(noise_info=True, seed=2)},
        ]

    first, second = (
        [CircuitEnergy(CIRCUIT, OBSERVABLE, **each).fingerprint() for each in variants()]
        for _ in range(2)
    )
    assert first == second
    assert len(set(first)) == len(first)


def test_the_fingerprint_of_a_noisy_backend_is_the_same_in_every_process(capsys):
    code = """
from qiskit.circuit.library import real_amplitudes
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Pauli
from qiskit_aer.primitives import SamplerV2
from qiskit_hopso.quantum import CircuitEnergy
backend = GenericBackendV2(3, seed=1)
for options in ({"backend": backend}, {"sampler": SamplerV2.from_backend(backend)}):
    print(CircuitEnergy(real_amplitudes(2), Pauli("ZX"), **options).fingerprint())
"""
    exec(code, {})
    other = {"PYTHONHASHSEED": "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | other)
    assert printed.decode().split() == capsys.readouterr().out.split() != []


def test_a_higher_cost_cap_is_the_same_problem_and_other_mitigation_is_not():
    options = runtime("estimator")
    before = CircuitEnergy(CIRCUIT, OBSERVABLE, **options).fingerprint()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        options["estimator"].options.max_execution_time = 500
    assert CircuitEnergy(CIRCUIT, OBSERVABLE, **options).fingerprint() == before
    options["estimator"].options.resilience_level = 0
    assert CircuitEnergy(CIRCUIT, OBSERVABLE, **options).fingerprint() != before


def test_a_class_of_the_users_own_may_hide_settings():
    class Mine(StatevectorEstimator):
        pass

    assert CircuitEnergy(CIRCUIT, OBSERVABLE, estimator=Mine()).unseen == ("the settings of Mine",)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sampler": StatevectorEstimator()}, "BaseSamplerV2"),
        ({"backend": 3}, "BackendV2"),
        ({"sampler": StatevectorSampler(), "estimator": StatevectorEstimator()}, "not both"),
        ({"sampler": StatevectorSampler(), "device_noise": 0.1}, "cannot be used with a sampler"),
        ({"backend": line(), "method": "statevector"}, "cannot be used with a backend"),
        ({"backend": line(2)}, "has 2 qubits, but the circuit needs 3"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        CircuitEnergy(CIRCUIT, OBSERVABLE, **options)


def test_an_estimator_neither_samples_nor_gives_gradients():
    energy = CircuitEnergy(CIRCUIT, OBSERVABLE, estimator=StatevectorEstimator())
    assert not energy.can_sample
    with pytest.raises(InputError, match="sampler="):
        energy.sample(POINTS[0], 10)
    with pytest.raises(InputError, match="exact simulation"):
        energy.gradient(POINTS)


def test_no_terms_are_asked_of_an_estimator_that_simulates_each_apart():
    assert CircuitEnergy(CIRCUIT, OBSERVABLE, estimator=StatevectorEstimator()).influence() is None
    assert CircuitEnergy(CIRCUIT, OBSERVABLE, estimator=aer.EstimatorV2()).influence() is not None
