"""QAOA's expected value without a state vector."""

import pickle
from pathlib import Path

import networkx
import numpy as np
import pytest
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_hopso.energy.quadratic.cones import ConePlanner
from qiskit_hopso.energy.quadratic.objective import quadratic_energy
from qiskit_hopso.problems.costs import as_cost
from qiskit_hopso.problems.spins import SpinPolynomial
from qiskit_hopso.quantum import read_problem
from qiskit_hopso.run.evaluation import Request

GRAPHS = Path(__file__).parents[2] / "examples" / "graphs"


def weighted(graph, rng, *, fields=0.6):
    graph = networkx.convert_node_labels_to_integers(graph)
    terms = [("ZZ", edge, rng.choice([1, -1, rng.normal()])) for edge in graph.edges]
    terms += [("Z", [node], rng.normal()) for node in graph if rng.random() < fields]
    return SparsePauliOp.from_sparse_list([*terms, ("", [], rng.normal())], len(graph))


def by_qiskit(cost, angles):
    circuit = qaoa_ansatz(cost, len(angles) // 2).assign_parameters(angles)
    return Statevector(circuit).expectation_value(cost).real


def energy_of(cost, depth, scale=1.0):
    return quadratic_energy(SpinPolynomial.of(cost), scale, depth)


@pytest.mark.parametrize("seed", range(24))
def test_values_and_gradients_are_those_of_a_state_vector(seed):
    rng, depth = np.random.default_rng(seed), 1 + seed % 4
    graph = networkx.gnp_random_graph(int(rng.integers(3, 9)), rng.uniform(0.2, 1), seed)
    graph.add_edge(0, 1)
    cost, angles = weighted(graph, rng, fields=seed % 3 / 2), rng.normal(size=2 * depth)
    energy, spins = energy_of(cost, depth), SpinPolynomial.of(cost)
    found = energy.measure(Request(angles[None], gradient_rows=np.array([0])), np.array([0]))
    steps = 1e-5 * np.eye(2 * depth)
    slopes = (energy(angles + steps) - energy(angles - steps)) / 2e-5
    assert found.values[0] == pytest.approx(by_qiskit(cost, angles), abs=1e-10)
    assert found.gradients[0] == pytest.approx(slopes, abs=1e-5)
    # A state vector is often cheaper at this size, so the cones are asked for too.
    cones = ConePlanner(spins.fields, spins.couplings, depth).plan(range(len(graph)), np.inf)
    value, gradient = cones.evaluate(angles, True)
    assert value + spins.constant == pytest.approx(found.values[0], abs=1e-10)
    assert gradient == pytest.approx(found.gradients[0], abs=1e-9)


@pytest.mark.parametrize(
    ("name", "angles", "value"),
    [
        ("cubic_100", [-0.3927, 0.6155], -103.534169),
        ("cubic_100", [-0.5549, -0.2924, 0.4878, 0.8978], -113.045454),
        ("cubic_100", [-0.6089, -0.4596, -0.2357, 0.4219, 0.7984, 0.937], -118.515381),
        ("glass_127", [-0.4669, 0.2946], -88.878305),
        ("glass_127", [-0.7179, -0.4256, 0.2186, 0.3831], -126.997821),
        ("glass_127", [-0.7653, -0.6319, -0.3071, 0.177, 0.3118, 0.3945], -148.111206),
    ],
)
def test_known_values_of_wide_problems(name, angles, value):
    cost = as_cost(read_problem(GRAPHS / f"{name}.txt")).operator
    assert energy_of(cost, len(angles) // 2)(angles) == pytest.approx(value, abs=1e-6)


def test_each_connected_part_takes_its_cheaper_method_also_on_a_worker():
    rng = np.random.default_rng(0)
    parts = [
        weighted(graph, rng) for graph in [networkx.complete_graph(9), networkx.path_graph(5)] * 3
    ]
    places = np.split(rng.permutation(42), np.cumsum([9, 5, 9, 5, 9]))
    cost = sum(part.apply_layout(at.tolist(), 43) for part, at in zip(parts, places, strict=True))
    energy, angles = pickle.loads(pickle.dumps(energy_of(cost, 3))), rng.normal(size=6)
    assert energy.simulator == "light cones and state vectors"
    assert energy(angles) == pytest.approx(sum(by_qiskit(part, angles) for part in parts))


def test_a_hub_of_high_degree_is_no_obstacle():
    """The leaves of a star act as one large spin, which gives a value that shares no code."""
    leaves, angles = 300, [-0.4, -0.2, 0.05, 0.11]
    total = np.arange(leaves, -leaves - 1, -2)
    raising = np.sqrt(np.arange(1, leaves + 1) * np.arange(leaves, 0, -1))
    flips = np.diag(raising, 1) + np.diag(raising, -1)
    levels, vectors = np.linalg.eigh(
        np.kron([[0, 1], [1, 0]], np.eye(leaves + 1)) + np.kron(np.eye(2), flips)
    )
    diagonal, state = np.kron([1, -1], total), vectors[:, -1]
    for beta, gamma in np.reshape(angles, (2, -1)).T:
        state = vectors @ (
            np.exp(-1j * beta * levels) * (vectors.T @ (np.exp(-1j * gamma * diagonal) * state))
        )
    cost = SparsePauliOp.from_sparse_list(
        [("ZZ", [7, n], 1) for n in range(leaves + 1) if n != 7], leaves + 1
    )
    assert energy_of(cost, 2)(angles) == pytest.approx(abs(state) ** 2 @ diagonal)


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_weights_may_be_of_any_size(depth, scale):
    rng = np.random.default_rng(1)
    cost, angles = weighted(networkx.wheel_graph(6), rng), rng.normal(size=2 * depth)
    assert energy_of(scale * cost, depth, scale)(angles) / scale == pytest.approx(
        by_qiskit(cost, angles)
    )
