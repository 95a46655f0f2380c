"""Total spin and symmetry: of the starts, the search and the exact energy."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import Statevector

from qiskit_hopso import InputError
from qiskit_hopso.circuits.ansatz.starts import coupled
from qiskit_hopso.problems.basis_states import BitOperator
from qiskit_hopso.problems.hamiltonian import molecular_hamiltonian
from qiskit_hopso.problems.molecules.fermions import spin_squared
from qiskit_hopso.problems.molecules.integrals import Integrals
from qiskit_hopso.problems.molecules.spin import eigenvalue, unpaired
from qiskit_hopso.quantum import VQESolver, load_hamiltonian
from qiskit_hopso.solvers.vqe_setup import set_up

ACCURACY = 1.6e-3


@pytest.fixture
def case(samples):
    def load(name, **options):
        if name.endswith(".xyz"):
            pytest.importorskip("pyscf")
        return load_hamiltonian(samples / "states" / name, **options)

    return load


@pytest.mark.parametrize(
    ("name", "options", "energy", "spin"),
    [
        ("ch2_singlet.xyz", {}, -38.4316340, 0),
        ("o2.xyz", {"active_space": (8, 6), "spin": 0}, -147.6882313, 0),
        ("o2.xyz", {"active_space": (8, 6)}, -147.7239300, 2),
        ("h4_square.xyz", {"active_space": (2, 2)}, -1.8390697, 0),
        ("h4_square.xyz", {"active_space": (4, 4), "basis": "6-31g"}, -1.9813367, 0),
        ("h2_isym5.fcidump", {}, -0.5307734, 2),
        ("h2_isym5.fcidump", {"spin": 0}, -0.1683524, 0),
        ("hf_stretched.xyz", {}, -98.4531063, 0),
        ("hubbard6_ring.fcidump", {}, -3.6687062, 0),
    ],
)
def test_the_state_that_was_asked_for(case, name, options, energy, spin):
    """The energies are PySCF's FCI."""
    result = VQESolver(case(name, **options)).solve()
    assert result.exact_energy == pytest.approx(energy, abs=2e-7)
    assert result.energy == pytest.approx(energy, abs=5e-4)
    assert (result.spin, result.total_spin, result.stop_reason) == (0, spin, "tol")
    assert result.spin_squared == pytest.approx(eigenvalue(spin), abs=0.005)


@pytest.mark.parametrize("shots", [{}, {"total_shots": 400_000, "max_jobs": 12}], ids=["", "shots"])
@pytest.mark.parametrize("ansatz", ["adapt", "uccsd", "real_amplitudes"])
@pytest.mark.parametrize(
    ("name", "stated", "energy", "spin"),
    [
        # The singlet is the lower root of [[-1.4, 0.05], [0.05, -1.32]].
        ("two_lone_electrons.fcidump", 0, -1.36 - math.hypot(0.04, 0.05), 0),
        ("two_lone_electrons.fcidump", None, -1.51, 2),
        ("h2_isym5.fcidump", 0, -0.1683524, 0),
    ],
)
def test_every_ansatz_keeps_the_spin(case, name, stated, energy, spin, ansatz, shots):
    result = VQESolver(case(name, spin=stated), ansatz=ansatz, maxfev=600, **shots).solve()
    assert result.exact_energy == pytest.approx(energy, abs=1e-7)
    assert result.total_spin == spin
    assert result.error < (0.01 if shots and ansatz == "real_amplitudes" else ACCURACY)
    assert abs(result.energy - result.noise_free_energy) <= 4 * (result.energy_stderr or 0)
    assert result.total_shots <= shots.get("total_shots", 0)


def test_a_users_circuit_keeps_the_spin(case):
    hamiltonian = case("two_lone_electrons.fcidump", spin=0)
    result = VQESolver(hamiltonian, ansatz=real_amplitudes(4), tol="auto").solve()
    assert result.total_spin == 0
    assert result.error < ACCURACY


@pytest.mark.parametrize("gradient", [None, False])
def test_an_open_shell_singlet_does_not_stall(atoms, gradient):
    """In these orbitals, every slope of a plain excitation vanishes 9 mHa above the state."""
    square = atoms("H 0 0 0; H 1 0 0; H 1 1 0; H 0 1 0", spin=2).integrals
    singlet = replace(square, electrons=(2, 2), total_spin=0)
    result = VQESolver(molecular_hamiltonian(singlet, ""), gradient=gradient).solve()
    assert result.error < 3e-4
    assert result.total_spin == 0


def test_a_hubbard_model_in_its_site_orbitals_does_not_stall():
    sites = np.arange(4)
    hopping, repulsion = -np.roll(np.eye(4), 1, axis=0), np.zeros((4,) * 4)
    repulsion[sites, sites, sites, sites] = 4
    integrals = Integrals(0.0, hopping + hopping.T, repulsion, (2, 2))
    result = VQESolver(molecular_hamiltonian(integrals, "")).solve()
    assert result.energy == pytest.approx(-2.1027485, abs=3e-4)


def test_distant_atoms_give_a_pure_spin(atoms):
    for stated in (None, 0):
        result = VQESolver(atoms("H 0 0 0; H 0 0 30", spin=stated)).solve()
        assert result.error < 1e-6
        assert result.total_spin in ((0, 2) if stated is None else (0,))


@pytest.mark.parametrize("interleaved", [False, True])
def test_each_determinant_stands_for_one_pure_spin_state(interleaved):
    size, qubits = 5, np.arange(10)
    orbitals = tuple(qubits.reshape(-1, 2).T if interleaved else qubits.reshape(2, -1))
    choices = product(*zip(*orbitals, strict=True))
    states = np.sort([sum(1 << int(qubit) for qubit in chosen) for chosen in choices])
    squared, vectors = BitOperator(spin_squared(*orbitals)).matrix(states).dense(), []
    for state, spin in zip(states.tolist(), unpaired(states, orbitals)[0], strict=True):
        grown = coupled(state, orbitals)
        vector = Statevector(grown.circuit(2 * size).assign_parameters(grown.point)).data[states]
        assert np.linalg.norm(vector) == pytest.approx(1)
        assert np.allclose(squared @ vector, eigenvalue(spin) * vector)
        vectors.append(vector)
    assert np.linalg.matrix_rank(vectors) == 2**size


@pytest.mark.parametrize("stated", [None, 0])
def test_exact_levels_agree_with_pyscf(stated):
    """Without symmetry the 400 states are one block, which is too large to be held densely."""
    fci = pytest.importorskip("pyscf.fci")
    rng = np.random.default_rng(1)
    one, factors = rng.normal(size=(6, 6)) / 20, rng.normal(size=(4, 6, 6)) / 8
    factors += factors.transpose(0, 2, 1)
    two = np.einsum("kpq,krs->pqrs", factors, factors)
    integrals = Integrals(0.0, one + one.T, two, (3, 3), total_spin=stated)
    order, matrix = fci.direct_spin1.pspace(one + one.T, two, 6, (3, 3), np=400)
    energies, vectors = np.linalg.eigh(matrix)
    spins = [fci.spin_square(v[np.argsort(order)].reshape(20, 20), 6, (3, 3))[0] for v in vectors.T]
    wanted = energies[[stated is None or spin < 0.1 for spin in spins]][:4]
    assert max(spins[:4]) > 1
    levels = set_up(molecular_hamiltonian(integrals, ""), "uccsd", count=4).exact_levels()
    assert [level.energy for level in levels] == pytest.approx(wanted, abs=1e-8)


def test_a_symmetry_that_no_state_has_is_refused(case):
    with pytest.raises(InputError, match="no state of these electrons"):
        VQESolver(case("h2_isym5.fcidump", active_space=(2, 1)))
