"""Term values, and the light cones that say which of them a parameter can move."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2

from qiskit_hopso import InputError
from qiskit_hopso.quantum import CircuitEnergy
from qiskit_hopso.run.evaluation import Request

CIRCUIT = efficient_su2(3, reps=1)
OBSERVABLE = SparsePauliOp(
    ["ZZI", "III", "XXI", "YYI", "IZZ", "IIX", "YIZ"], [1, -2, 0.7, 0.6, -0.5, 0.4, 0.3]
)
POINTS = np.random.default_rng(0).uniform(-3, 3, (2, CIRCUIT.num_parameters))


def true_terms(circuit, observable, point):
    state = Statevector(circuit.assign_parameters(point))
    return np.array([state.expectation_value(term).real for term in observable])


TRUTH = np.array([true_terms(CIRCUIT, OBSERVABLE, point) for point in POINTS])


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "statevector"}, {"estimator": EstimatorV2()}],
    ids=["own", "aer", "estimator"],
)
def test_exact_term_values(options):
    energy = CircuitEnergy(CIRCUIT, OBSERVABLE, **options)
    values, errors = energy.term_values(POINTS)
    assert energy.terms == OBSERVABLE
    assert values == pytest.approx(TRUTH, abs=1e-12)
    assert not errors.any()
    assert energy.term_values(POINTS[0])[0] == pytest.approx(TRUTH[0], abs=1e-12)


@pytest.mark.parametrize("total", [None, 1000])
@pytest.mark.parametrize(
    "options",
    [
        lambda: {"shots": 200},
        lambda: {"shots": 200, "method": "matrix_product_state"},
        lambda: {"shots": 200, "sampler": StatevectorSampler(seed=np.random.default_rng(1))},
        lambda: {"estimator": StatevectorEstimator(default_precision=0.1, seed=1)},
        lambda: {
            "estimator": BackendEstimatorV2(
                backend=AerSimulator(), options={"default_precision": 0.07, "seed_simulator": 1}
            )
        },
    ],
    ids=["own", "mps", "sampler", "gaussian", "estimator"],
)
def test_term_values_add_up_and_scatter_as_their_errors_say(options, total):
    options = options()
    energy, count = CircuitEnergy(CIRCUIT, OBSERVABLE, seed=0, **options), 12
    shots = total and np.full(count, total)
    request = Request(np.repeat(POINTS, count // 2, axis=0), shots, terms=True)
    found = energy.measure(request, np.arange(count))
    assert found.terms.sum(axis=1) == pytest.approx(found.values)
    assert (found.terms[:, 1] == -2).all()
    assert not found.term_stderrs[:, 1].any()
    misses = np.delete(found.terms - np.repeat(TRUTH, count // 2, axis=0), 1, axis=1)
    assert 0.7 < (misses / np.delete(found.term_stderrs, 1, axis=1)).std() < 1.3


def test_term_values_take_the_very_shots_of_the_energy():
    plain, split = (CircuitEnergy(CIRCUIT, OBSERVABLE, shots=50, seed=3) for _ in range(2))
    assert split.term_values(POINTS)[0].sum(axis=1) == pytest.approx(plain(POINTS))


def test_a_cvar_has_neither_terms_nor_cones():
    energy = CircuitEnergy(CIRCUIT, SparsePauliOp("ZZI"), cvar=0.5)
    assert energy.influence() is None
    with pytest.raises(InputError, match="CVaR"):
        energy.term_values(POINTS)


def cones(circuit, observable):
    influence = CircuitEnergy(circuit, observable).influence()
    table = np.zeros((circuit.num_parameters, len(observable)), dtype=bool)
    table[influence.parameters, influence.terms] = True
    return table


def chain(size):
    bonds = [("ZZ", [q, q + 1], 1) for q in range(size - 1)]
    return SparsePauliOp.from_sparse_list(bonds + [("X", [q], 1) for q in range(size)], size)


@pytest.mark.parametrize("seed", range(12))
def test_no_parameter_moves_a_term_outside_its_cone(seed):
    rng, size = np.random.default_rng(seed), 6
    circuit, angles = QuantumCircuit(size), ParameterVector("t", 9)
    for angle in [*angles, angles[0]]:
        pair = rng.choice(size, 2, replace=False).tolist()
        getattr(circuit, rng.choice(["cx", "cz", "swap", "ecr"]))(*pair)
        getattr(circuit, rng.choice(["h", "s", "t", "sx"]))(int(rng.integers(size)))
        name = rng.choice(["rx", "ry", "rz", "rzz", "crx"])
        getattr(circuit, name)(2 * angle + 0.1, *rng.permutation(size)[: len(name) - 1].tolist())
    terms = [
        ("".join(rng.choice(list("XYZ"), 2)), rng.choice(size, 2, replace=False), 1)
        for _ in range(10)
    ]
    observable = SparsePauliOp.from_sparse_list(terms, size).simplify()
    table, point = cones(circuit, observable), rng.uniform(-3, 3, 9)
    before = true_terms(circuit, observable, point)
    after = np.array([true_terms(circuit, observable, point + step) for step in np.eye(9)])
    assert not table.all()
    assert abs(after - before)[~table].max() < 1e-12


def test_gates_that_commute_do_not_widen_a_cone():
    circuit = QuantumCircuit(6)
    for qubit in range(6):
        circuit.ry(Parameter(f"a{qubit}"), qubit)
    for qubit in range(5):
        circuit.rzz(Parameter(f"b{qubit}"), qubit, qubit + 1)
    table = cones(circuit, SparsePauliOp(["IIIZII", "IIIXII"]))
    assert np.flatnonzero(table[:, 0]).tolist() == [2]
    assert np.flatnonzero(table[:, 1]).tolist() == [1, 2, 3, 7, 8]


def test_a_routed_circuit_keeps_its_cones():
    circuit, observable = real_amplitudes(12, reps=2, entanglement="pairwise"), chain(12)
    routed = transpile(
        circuit,
        basis_gates=["ecr", "rz", "sx", "x"],
        coupling_map=CouplingMap.from_grid(3, 4),
        initial_layout=np.random.default_rng(0).permutation(12).tolist(),
        optimization_level=1,
        seed_transpiler=0,
    )
    table = cones(circuit, observable)
    assert table.mean() < 0.4
    assert (cones(routed, observable.apply_layout(routed.layout)) == table).all()


def test_distances_grow_along_a_ladder():
    influence = CircuitEnergy(real_amplitudes(12, reps=1), chain(12)).influence()
    first_x = (influence.terms == 11) & (influence.parameters < 12)
    assert influence.distances[first_x].tolist() == list(range(12))
