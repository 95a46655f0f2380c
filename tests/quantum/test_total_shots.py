"""Standard errors, and the groups and the split that a request with shots is measured by."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import PauliList, SparsePauliOp, Statevector, random_pauli_list

from qiskit_hopso import InputError
from qiskit_hopso.energy.engines import aer, distribution
from qiskit_hopso.energy.grouping import Design, least_variance_design
from qiskit_hopso.energy.shots import apportion, shares
from qiskit_hopso.problems.observables import as_observable
from qiskit_hopso.quantum import CircuitEnergy, load_hamiltonian
from qiskit_hopso.run.evaluation import Request


def random_problem(size, terms, seed):
    rng = np.random.default_rng(seed)
    paulis = random_pauli_list(size, terms, seed=seed, phase=False)
    observable = SparsePauliOp(paulis, rng.normal(size=terms)) + SparsePauliOp("I" * size, 3.0)
    circuit = efficient_su2(size, reps=1)
    point = rng.uniform(-3, 3, circuit.num_parameters)
    exact = Statevector(circuit.assign_parameters(point)).expectation_value(observable).real
    return circuit, observable, point, exact


def measure(energy, point, count, shots=None, deviations=None):
    shots = None if shots is None else np.full(count, shots)
    request = Request(np.tile(point, (count, 1)), shots, deviations=deviations)
    return energy.measure(request, np.arange(count))


def operator_of(group):
    """Return the operator that a group's gates and outcomes measure."""
    size = len(group.x)
    gates = QuantumCircuit(size)
    for name, first, second in group.entanglers:
        getattr(gates, name)(first, second)
    paulis = PauliList.from_symplectic(group.supports & group.z, group.supports & group.x)
    return SparsePauliOp(paulis.evolve(gates, frame="h"), group.coefficients)


@pytest.mark.parametrize("entangle", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_groups_add_up_to_the_observable(entangle, seed):
    observable = as_observable(random_problem(4 + seed % 3, 30 + 8 * seed, seed)[1]) * 10.0**-seed
    start = np.arange(observable.num_qubits) < seed % 3
    groups = least_variance_design(observable, start, entangle=entangle).groups
    rest = (SparsePauliOp.sum([operator_of(g) for g in groups]) - observable).simplify(atol=0)
    assert abs(rest.coeffs).max() < 1e-12 * 10.0**-seed
    assert any(group.entanglers for group in groups) == entangle


@pytest.mark.parametrize(("entangle", "gain"), [(False, 6), (True, 8)])
def test_a_molecule_needs_far_fewer_shots_than_with_an_even_split(entangle, gain):
    observable = as_observable(load_hamiltonian("h4").operator)
    ground = np.linalg.eigh(observable.to_matrix())[1][:, 0]

    def variances(design):
        images = [operator_of(group).to_matrix() @ ground for group in design.groups]
        return np.array([np.vdot(v, v).real - np.vdot(ground, v).real ** 2 for v in images])

    even = variances(Design.plain(observable))
    design = least_variance_design(observable, np.zeros(6, dtype=bool), entangle=entangle)
    assert gain * (variances(design) / shares(design, None)).sum() < len(even) * even.sum()


@pytest.mark.parametrize("route", ["aer", "aer's shots", "fast", "fast, untabulated", "noisy"])
def test_every_route_measures_the_observable(route, monkeypatch):
    circuit, observable, point, exact = random_problem(10 if "fast" in route else 4, 30, 1)
    options = {"device_noise": 0.05} if route == "noisy" else {}
    energy = CircuitEnergy(circuit, observable, seed=1, **options)
    exact = energy(point) if options else exact
    if route == "aer's shots":
        monkeypatch.setattr(aer, "_MOST_OUTCOMES", 0)
    if route == "fast, untabulated":
        monkeypatch.setattr(distribution, "_MOST_TABULATED", 0)
    shots = 40_000 if route == "aer's shots" else 10**9
    result = measure(energy, point, 2, shots)
    assert result.shots.tolist() == [shots, shots]
    assert (abs(result.values - exact) < 4 * result.stderrs).all()
    assert (result.stderrs < 20 / np.sqrt(shots)).all()
    assert (energy.simulator == "Aer") == ("fast" not in route)
    groups = energy._engines.totals._groups
    assert any(group.entanglers for group in groups) == (route != "noisy")


@pytest.mark.parametrize(("plain", "total"), [(200, None), (None, 2000)])
def test_standard_errors_are_those_of_the_values(plain, total):
    circuit, observable, point, exact = random_problem(3, 20, 2)
    result = measure(CircuitEnergy(circuit, observable, shots=plain, seed=1), point, 1500, total)
    assert result.values.std() == pytest.approx(result.stderrs.mean(), rel=0.06)
    assert result.values.mean() == pytest.approx(exact, abs=4 * result.values.std() / 1500**0.5)


def test_the_standard_error_of_a_tail_mean():
    circuit, _, point, _ = random_problem(4, 1, 3)
    cost = SparsePauliOp(["ZZII", "IZZI", "IIZZ", "ZIII"], [1, 0.7, -0.4, 0.2])
    result = measure(CircuitEnergy(circuit, cost, cvar=0.4, shots=500, seed=1), point, 800)
    assert result.values.std() == pytest.approx(result.stderrs.mean(), rel=0.1)


@pytest.mark.parametrize("shots", [1, 2, 30])
def test_shots_that_agree_are_not_taken_for_exact(shots):
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    energy = CircuitEnergy(circuit, SparsePauliOp("Z", 2.0), shots=shots)
    assert energy.noisy
    assert energy.noise is None
    assert measure(energy, [0.0], 1).stderrs == pytest.approx([2 / shots])


def test_measured_deviations_lower_the_variance_without_a_bias():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    # Near the X axis, where the guess of the deviations is the wrong way round.
    energy = CircuitEnergy(circuit, SparsePauliOp(["Z", "X"], [1, 3]), seed=1)
    first = measure(energy, [1.5], 600, 400)
    second = measure(energy, [1.5], 600, 400, np.sqrt((first.deviations**2).mean(axis=0)))
    assert second.values.var() < 0.8 * first.values.var()
    error = second.values.std() / 600**0.5
    assert second.values.mean() == pytest.approx(np.cos(1.5) + 3 * np.sin(1.5), abs=4 * error)


def test_a_group_that_has_shown_no_variance_is_not_starved():
    design = Design.plain(SparsePauliOp(["Z", "X"]))
    assert shares(design, np.array([0.0, 1.0])) == pytest.approx([1 / 6, 5 / 6])
    assert shares(design, np.array([np.nan, 3.0])) == pytest.approx([1 / 4, 3 / 4])


def test_totals_are_split_exactly():
    rng = np.random.default_rng(0)
    for size in range(1, 40):
        weights = rng.dirichlet(np.full(size, 0.2))
        totals = size + np.array([0, 1, 7, 1000, 10**9])
        counts = apportion(totals, weights)
        assert (counts.sum(axis=1) == totals).all()
        assert counts.min() >= 1
        assert abs(counts[-1] - totals[-1] * weights).max() <= size


def test_each_point_takes_its_own_shots_whatever_its_batch():
    circuit, observable, point, _ = random_problem(3, 20, 2)
    energy = CircuitEnergy(circuit, observable, seed=1)
    points, shots, keys = np.array([point, point, -point]), np.array([50, 900, 77]), np.arange(3)
    whole = energy.measure(Request(points, shots), keys)
    part = pickle.loads(pickle.dumps(energy)).measure(Request(points[1:], shots[1:]), keys[1:])
    assert whole.shots.tolist() == shots.tolist()
    assert whole.values[1:].tolist() == part.values.tolist()
    assert whole.deviations[1:].tolist() == part.deviations.tolist()
    with pytest.raises(InputError, match=f"at least {energy.least_shots} shots"):
        measure(energy, point, 1, energy.least_shots - 1)


def test_a_point_without_a_value_takes_no_shots():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t").log(), 0)
    request = Request(np.array([[-1.0], [1.0]]), np.array([10, 10]))
    result = CircuitEnergy(circuit, SparsePauliOp("Z")).measure(request, np.arange(2))
    assert result.values == pytest.approx([np.nan, 1], nan_ok=True)
    assert result.shots.tolist() == [0, 10]


def test_plain_shots_keep_their_seeded_values():
    energy = CircuitEnergy(efficient_su2(2, reps=1), SparsePauliOp(["ZZ", "XY"]), shots=64, seed=7)
    assert energy(np.tile(np.arange(8.0), (3, 1))).tolist() == [0.21875, 0.3125, 0.6875]
