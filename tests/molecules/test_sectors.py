"""The counts that a Hamiltonian conserves, in any of the usual mappings."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import excitation_preserving, real_amplitudes
from qiskit.quantum_info import Clifford, SparsePauliOp

from qiskit_hopso.problems.sectors import conserved_counts
from qiskit_hopso.quantum import Hamiltonian, ground_energy, load_hamiltonian
from qiskit_hopso.solvers.vqe_setup import set_up

# The CX gates that turn six qubits of Jordan-Wigner into another mapping.
MAPPINGS = {
    "jordan-wigner": [],
    "parity": [(qubit, qubit + 1) for qubit in range(5)],
    "bravyi-kitaev": [(0, 1), (1, 3), (2, 3), (4, 5)],
}


def mapped(hamiltonian, mapping):
    circuit, state = QuantumCircuit(6), int(hamiltonian.hartree_fock_state, 2)
    for control, target in MAPPINGS[mapping]:
        circuit.cx(control, target)
        state ^= (state >> control & 1) << target
    operator = hamiltonian.operator
    paulis = operator.paulis.evolve(Clifford(circuit), frame="s")
    return Hamiltonian(SparsePauliOp(paulis, operator.coeffs), "", f"{state:06b}")


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_an_ions_sector_is_found_from_its_terms(molecule, references, mapping):
    hamiltonian, exact = mapped(molecule("h3_cation"), mapping), references["h3_cation"]["exact"]
    assert ground_energy(hamiltonian.operator) < exact - 0.01
    setup = set_up(hamiltonian, grows=True)
    assert (setup.name, len(setup.sector.states)) == ("adapt", 9)
    assert setup.exact_energy() == pytest.approx(exact, abs=1e-7)


def test_rounded_coefficients_hide_no_count(molecule):
    own = molecule("lih")
    rounded = SparsePauliOp(own.operator.paulis, own.operator.coeffs.real.round(6))
    sector = set_up(Hamiltonian(rounded, "", own.hartree_fock_state), "uccsd").sector
    assert (len(sector.states), sector.num_electrons, sector.spin) == (225, 4, 0)


def test_spins_in_turn_are_told_apart(samples):
    hamiltonian = load_hamiltonian(samples / "heh_cation.txt")
    for bits, spin, squared in (("0011", 0, 0), ("0101", 2, 2), ("0010", -1, 0.75)):
        sector = set_up(replace(hamiltonian, hartree_fock_state=bits)).sector
        assert (sector.spin, sector.levels(1)[0].spin_squared) == (
            spin,
            pytest.approx(squared, abs=1e-9),
        )


@pytest.mark.parametrize(("name", "count"), [("h2", 0), ("ising_5", 0), ("heisenberg_5", 1)])
def test_no_count_is_made_up(name, count):
    assert len(conserved_counts(load_hamiltonian(name)).weights) == count


@pytest.mark.parametrize(("name", "states"), [("h2_4q", 4), ("lih", 9), ("h4", 36), ("lih_8q", 25)])
def test_the_built_in_molecules_keep_their_ansatz_and_their_operator(name, states):
    hamiltonian = load_hamiltonian(name)
    setup = set_up(hamiltonian, grows=True)
    assert (setup.name, len(setup.sector.states)) == ("real_amplitudes", states)
    assert setup.observable == hamiltonian.operator
    assert setup.exact_energy() == pytest.approx(ground_energy(hamiltonian.operator))


@pytest.mark.parametrize("bits", ["0001", "0111", "0011", "0000"])
@pytest.mark.parametrize("ansatz", ["real_amplitudes", real_amplitudes(4)])
def test_a_penalty_makes_the_sectors_lowest_state_the_lowest_of_all(bits, ansatz):
    hamiltonian = replace(load_hamiltonian("h2_4q"), hartree_fock_state=bits)
    setup = set_up(hamiltonian, ansatz)
    states = setup.sector.states
    own = hamiltonian.operator.to_matrix()[np.ix_(states, states)]
    assert setup.held
    assert np.allclose(setup.observable.to_matrix()[np.ix_(states, states)], own)
    assert ground_energy(setup.observable) == pytest.approx(np.linalg.eigvalsh(own)[0])


def test_a_users_circuit_tells_the_counts_that_it_keeps():
    operator = load_hamiltonian("h2_4q").operator
    circuit = QuantumCircuit(4)
    circuit.x(0)
    circuit.compose(excitation_preserving(4, reps=1), inplace=True)
    # It keeps the number of electrons, but not their spins.
    assert set_up(Hamiltonian(operator, ""), circuit).sector.states.tolist() == [1, 2, 4, 8]
    assert set_up(Hamiltonian(operator, ""), real_amplitudes(4)).sector is None


def test_a_diagonal_operator_keeps_its_number_of_particles():
    hamiltonian = Hamiltonian(SparsePauliOp(["IIZ", "IZI", "ZII"], [1, 2, 4]), "", "001")
    assert set_up(hamiltonian).exact_energy() == 1 + 2 - 4


def test_a_sector_too_large_to_list_is_still_held():
    neel = replace(load_hamiltonian("heisenberg_26"), hartree_fock_state="01" * 13)
    setup = set_up(neel, grows=True)
    assert (setup.name, setup.held, setup.exact_energy()) == ("real_amplitudes", True, None)
