"""The excitation gates and their simulator, held to the same circuit's gates on Aer."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_hermitian
from scipy.linalg import expm

from qiskit_hopso.circuits.ansatz.pools import term_pool
from qiskit_hopso.circuits.excitations import (
    IDLE,
    Excitation,
    ExcitationGate,
    excitation_circuit,
)
from qiskit_hopso.problems.basis_states import BitOperator
from qiskit_hopso.problems.molecules.fermions import jordan_wigner
from qiskit_hopso.problems.sectors import conserved_counts
from qiskit_hopso.quantum import CircuitEnergy, Hamiltonian, build_ansatz, load_hamiltonian

SECTOR = "electron sector"


def annihilator(qubit, size):
    rest = "Z" * qubit, "I" * (size - 1 - qubit)
    return SparsePauliOp([f"{rest[1]}{p}{rest[0]}" for p in "XY"], [0.5, 0.5j]).to_matrix()


def unitary(excitation, angle, size):
    circuit = QuantumCircuit(size)
    circuit.append(ExcitationGate(excitation, angle), excitation.qubits)
    return Operator(circuit).data


@pytest.mark.parametrize("seed", range(12))
def test_a_gate_is_the_exponential_of_its_fermionic_excitation(seed):
    count = 1 + seed % 2
    sources, targets = np.random.default_rng(seed).permutation(6)[: 2 * count].reshape(2, -1)
    ladders = [annihilator(q, 6).T for q in targets] + [annihilator(q, 6) for q in sources[::-1]]
    moved = np.linalg.multi_dot(ladders)
    excitation = Excitation.of_electrons(sources.tolist(), targets.tolist())
    assert np.allclose(unitary(excitation, 0.7, 6), expm(0.7 * (moved - moved.T)))
    both_ways = np.array([[*targets, *sources[::-1]], [*sources, *targets[::-1]]])
    assert np.allclose(jordan_wigner(6, (np.ones(2), both_ways)).to_matrix(), moved + moved.T)


@pytest.mark.parametrize("seed", range(20))
def test_any_gate_is_the_exponential_of_its_generator(seed):
    rng = np.random.default_rng(seed)
    flip, sign = rng.integers(1, 32, 2).tolist()
    masks = [mask for mask in rng.integers(1, 32, 4).tolist() if (mask & flip).bit_count() % 2 == 0]
    excitation = Excitation(flip, sign, tuple((m, seed % 2) for m in masks), (-1) ** (seed // 2))
    gate = ExcitationGate(excitation, 0.4)
    assert np.allclose(Operator(gate).data, expm(-0.4j * gate.generator.to_matrix()))
    assert Operator(gate.inverse()) == Operator(gate).adjoint()


def test_the_idle_gate_does_nothing():
    assert np.allclose(unitary(IDLE, 1.0, 1), np.eye(2))


@pytest.mark.parametrize(("move", "count"), [(([0], [1]), 4), (([0, 2], [1, 3]), 14)])
def test_the_two_qubit_gates_of_an_excitation(move, count):
    gate = ExcitationGate(Excitation.of_electrons(*move), 0.1)
    assert gate.definition.num_nonlocal_gates() <= count


def check_against_aer(circuit, operator):
    point = np.random.default_rng(1).uniform(-1, 1, (1, circuit.num_parameters))
    ours = CircuitEnergy(circuit, operator)
    gates = transpile(circuit, basis_gates=["x", "cx", "cz", "rx", "ry"], optimization_level=0)
    aer = CircuitEnergy(gates, operator, method="statevector")
    assert ours.simulator == SECTOR != aer.simulator
    assert ours(point) == pytest.approx(aer(point), abs=1e-9)
    direction = np.random.default_rng(2).standard_normal(point.shape)
    ahead, behind = aer(np.vstack([point + 1e-5 * direction, point - 1e-5 * direction]))
    assert np.vdot(ours.gradient(point), direction) == pytest.approx(
        (ahead - behind) / 2e-5, abs=1e-6
    )


@pytest.mark.parametrize("name", ["lih", "h2o", "oh_radical", "h3_cation"])
def test_uccsd_is_the_same_on_aer(molecule, name):
    check_against_aer(build_ansatz(molecule(name), "uccsd")[0], molecule(name).operator)


@pytest.mark.parametrize("name", ["h4", "heisenberg_5", "ising_4", "complex"])
def test_gates_from_an_operators_terms_are_the_same_on_aer(name):
    if name == "complex":
        hamiltonian = Hamiltonian(SparsePauliOp.from_operator(random_hermitian(8, seed=0)), "")
    else:
        hamiltonian = load_hamiltonian(name)
    operator, counts = hamiltonian.operator, conserved_counts(hamiltonian)
    pool = term_pool(BitOperator(operator), counts)
    gates = [[pool[i]] for i in np.random.default_rng(0).integers(len(pool), size=25)]
    start = int(hamiltonian.hartree_fock_state or "101", 2)
    circuit = excitation_circuit(operator.num_qubits, start, gates)
    check_against_aer(circuit, operator)
    reached = np.flatnonzero(abs(Statevector(circuit.assign_parameters([0.3] * 25)).data) > 1e-12)
    assert len(reached) > 2
    assert (counts.of(reached) == counts.of(np.array([start]))).all()


def test_moved_qubits_expressions_and_an_observable_that_conserves_nothing():
    inner = excitation_circuit(4, 0b0101, [[Excitation.of_electrons([0, 2], [1, 3])]] * 2)
    angle = Parameter("a")
    inner = inner.assign_parameters([2 * angle + 0.1, angle * angle])
    circuit = QuantumCircuit(5).compose(inner, [4, 1, 0, 2])
    check_against_aer(circuit, SparsePauliOp.from_operator(random_hermitian(32, seed=0)))


def test_another_gate_in_the_circuit_is_left_to_other_simulators():
    circuit = excitation_circuit(2, 1, [[Excitation.of_electrons([0], [1])]])
    circuit.x(0)
    energy = CircuitEnergy(circuit, SparsePauliOp("IZ"))
    assert energy.simulator != SECTOR
    assert energy([0.3]) == pytest.approx(np.cos(0.6))


def test_uccsd_starts_at_the_amplitudes_of_mp2(molecule):
    from pyscf import M

    hamiltonian = molecule("h2o")
    circuit, start = build_ansatz(hamiltonian, "uccsd")
    field = M(atom="O 0 0 0; H 0.757 0.586 0; H -0.757 0.586 0", verbose=0).RHF().run()
    # MP2's energy is half the slope at Hartree-Fock along its own amplitudes.
    slope = CircuitEnergy(circuit, hamiltonian.operator).gradient(0 * start[None])[0] @ start
    assert slope / 2 == pytest.approx(field.MP2().run().e_corr, rel=0.01)
    # Of water's 140 excitations, symmetry allows 48, and spin pairs most of those.
    assert (circuit.count_ops()["excitation"], len(start)) == (48, 29)
