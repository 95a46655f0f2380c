"""The built-in Hamiltonians, graphs and circuits, and their exact solutions."""

import json
from importlib.resources import files
from itertools import product

import numpy as np
import pytest
import rustworkx
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_hopso import InputError
from qiskit_hopso.circuits.ansatz.qaoa import add_layer, linear_ramp
from qiskit_hopso.problems.costs import cost_scale
from qiskit_hopso.problems.observables import commuting_groups
from qiskit_hopso.quantum import (
    CircuitEnergy,
    Hamiltonian,
    build_ansatz,
    ground_energy,
    load_graph,
    load_hamiltonian,
    maxcut_operator,
    qaoa_circuit,
)
from qiskit_hopso.readers.loaders import MOLECULES


@pytest.mark.parametrize("name", MOLECULES)
def test_a_molecule_has_its_recorded_energies_and_starts_at_hartree_fock(name):
    record = json.loads((files("qiskit_hopso.problems") / "data" / f"{name}.json").read_text())
    molecule = load_hamiltonian(name)
    assert ground_energy(molecule.operator) == pytest.approx(record["ground_energy"], abs=1e-8)
    for ansatz, reps in (("real_amplitudes", 3), ("EfficientSU2", 2), ("efficient_su2", 0)):
        circuit, start = build_ansatz(molecule, ansatz, reps=reps)
        energy = CircuitEnergy(circuit, molecule.operator)(start)
        assert energy == pytest.approx(record["hartree_fock_energy"], abs=1e-8)


@pytest.mark.parametrize("size", [2, 7, 11])
def test_the_ising_chain_has_its_closed_form_energy(size):
    expected = 1 - 1 / np.sin(np.pi / (4 * size + 2))
    assert ground_energy(load_hamiltonian(f"ising_{size}").operator) == pytest.approx(expected)


def test_the_heisenberg_chain_has_its_closed_form_energy():
    energy = ground_energy(load_hamiltonian("Heisenberg4").operator)
    assert energy == pytest.approx(-3 - 2 * np.sqrt(3))


def test_a_ground_energy_of_exactly_zero_is_found():
    ferromagnet = SparsePauliOp("I" * 9, 8) - load_hamiltonian("heisenberg_9").operator
    assert ground_energy(ferromagnet) == pytest.approx(0, abs=1e-9)


def test_no_exact_energy_is_attempted_for_a_large_operator():
    assert ground_energy(load_hamiltonian("ising_grid_4x5").operator) is None
    assert ground_energy(maxcut_operator(load_graph("cubic_26"))) is None


def test_groups_hold_every_term_once_in_a_basis_that_measures_it():
    operator = load_hamiltonian("lih_8q").operator
    groups = commuting_groups(operator)
    rebuilt = sum(
        SparsePauliOp.from_sparse_list(
            [("".join("IXZY"[g.x[q] + 2 * g.z[q]] for q in qubits), qubits, coefficient)], 8
        )
        for g in groups
        for qubits, coefficient in zip(map(np.flatnonzero, g.supports), g.coefficients, strict=True)
    )
    assert rebuilt.equiv(operator, atol=1e-14)
    assert len(groups) < len(operator) / 3


def test_a_complex_hamiltonian_gets_an_ansatz_with_phases():
    circuit, _ = build_ansatz(Hamiltonian(SparsePauliOp("Y"), "y"))
    assert "rz" in circuit.count_ops()


def test_the_maxcut_operator_is_minus_the_cut_for_every_partition():
    graph = rustworkx.PyGraph()
    graph.add_nodes_from("abcd")
    graph.add_edges_from([(0, 1, 2.0), (1, 2, -0.5), (0, 3, 1.25), (2, 2, 9.0)])
    cuts = [
        sum(weight for a, b, weight in graph.weighted_edge_list() if bits[-1 - a] != bits[-1 - b])
        for bits in product((0, 1), repeat=4)
    ]
    assert -maxcut_operator(graph).to_matrix().diagonal().real == pytest.approx(cuts)


def test_built_in_graphs():
    cubic = load_graph("cubic_12")
    assert [len(cubic.neighbors(node)) for node in range(12)] == [3] * 12
    assert (load_graph("ring_5").num_edges(), load_graph("complete_5").num_edges()) == (5, 10)


def test_the_qaoa_circuit_is_qiskits():
    cost = SparsePauliOp(["ZZII", "IZIZ", "IIZI", "ZZZZ"], [1.0, -0.5, 0.3, 0.8])
    angles = [0.3, -0.2, 0.7, 1.1]
    ours, theirs = (
        c.assign_parameters(angles) for c in (qaoa_circuit(cost, 2), qaoa_ansatz(cost, 2))
    )
    assert Statevector(ours).equiv(Statevector(theirs))


def test_the_ramp_improves_with_depth_before_any_search():
    cost = maxcut_operator(load_graph("cubic_8"))
    cuts = [
        -CircuitEnergy(qaoa_circuit(cost / cost_scale(cost), depth), cost)(linear_ramp(depth))
        for depth in (1, 2, 4, 8)
    ]
    assert cuts == sorted(cuts)
    assert cuts[0] > 0.64 * 12  # A random partition cuts half of the 12 edges.


def test_a_new_layer_keeps_the_schedule():
    grown = add_layer(np.array([-0.4, -0.2, 1.0, 2.0]))
    assert grown == pytest.approx([-0.4, -0.3, -0.2, 1.0, 1.5, 2.0])


@pytest.mark.parametrize(
    ("load", "name", "cause"),
    [
        (load_hamiltonian, "water", "neither a file nor a built-in name: h2, "),
        (load_hamiltonian, "ising_1", "from 2 to 500"),
        (load_hamiltonian, "ising_100000000000", "from 2 to 500"),
        (load_hamiltonian, "ring_4", "is a graph"),
        (load_graph, "h2", "is a Hamiltonian"),
        (load_graph, "cubic_7", "even number"),
    ],
)
def test_a_wrong_name_is_explained(load, name, cause):
    with pytest.raises(InputError, match=cause):
        load(name)
