"""From a geometry to an operator on qubits, held to PySCF's own energies."""

import re
from dataclasses import replace

import numpy as np
import pytest

from qiskit_hopso import InputError
from qiskit_hopso.problems.basis_states import basis_state_energy
from qiskit_hopso.problems.molecules import hartree_fock, scf
from qiskit_hopso.problems.molecules.geometry import Geometry
from qiskit_hopso.quantum import load_hamiltonian
from qiskit_hopso.solvers.vqe_setup import set_up

pyscf = pytest.importorskip("pyscf")

WATER = "O 0 0 0; H 0.757 0.586 0; H -0.757 0.586 0"


@pytest.mark.parametrize(
    "name", ["lih", "h2o", "n2_stretched", "h3_cation", "heh_cation", "oh_radical", "ch2_triplet"]
)
def test_the_reference_energies(molecule, references, name):
    hamiltonian, known = molecule(name), references[name]
    start = basis_state_energy(hamiltonian.operator, int(hamiltonian.hartree_fock_state, 2))
    assert hamiltonian.operator.num_qubits == known["qubits"]
    assert start == pytest.approx(known["hartree_fock"], abs=1e-7)
    assert set_up(hamiltonian).exact_energy() == pytest.approx(known["exact"], abs=1e-7)


@pytest.mark.parametrize(
    ("text", "options", "space"),
    [
        (WATER, {"freeze_core": True}, (8, 6)),
        (WATER, {"charge": 1, "basis": "6-31g", "active_space": (5, 5)}, (5, 5)),
        ("Li 0 0 0", {}, (3, 5)),
        ("I 0 0 0; H 0 0 1.6", {"basis": "lanl2dz", "active_space": (6, 4)}, (6, 4)),
    ],
)
def test_other_molecules_agree_with_casci(atoms, text, options, space):
    basis, charge = options.get("basis", "sto-3g"), options.get("charge", 0)
    potentials = {"I": basis} if "I " in text else {}
    own = pyscf.M(atom=text, basis=basis, ecp=potentials, charge=charge, spin=None, verbose=0)
    expected = own.RHF().run(conv_tol=1e-12).CASCI(*space[::-1]).run().e_tot
    assert set_up(atoms(text, **options)).exact_energy() == pytest.approx(expected, abs=1e-6)


def test_hartree_fock_may_break_a_symmetry(atoms):
    square = "H 0 0 0; H 1.2 0 0; H 0 1.2 0; H 1.2 1.2 0"
    symmetric = pyscf.M(atom=square, symmetry=True, verbose=0).RHF().run().e_tot
    plain = pyscf.M(atom=square, verbose=0).RHF().run().e_tot
    assert basis_state_energy(atoms(square).operator, 0b00110011) < min(plain, symmetric) + 1e-6


def test_the_same_geometry_gives_the_same_bits(atoms):
    assert atoms(WATER).operator.to_list() == atoms(WATER).operator.to_list()


def test_flags_come_before_the_comment(atoms):
    text = "H 0 0 0; H 0 0 1"
    assert atoms(text, "0 3").integrals.electrons == (2, 0)
    assert atoms(text, "0 3", spin=0).integrals.electrons == (1, 1)
    assert atoms(text, "0 3", charge=1).integrals.electrons == (1, 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spin": 1}, "spin 1 is impossible for 10 electrons.*give 0 or 2 or 4"),
        ({"spin": 6}, "spin 6 is impossible"),
        ({"charge": 10}, "leaves 0 electrons"),
        ({"charge": -5}, "leaves 15 electrons"),
        ({"charge": 0.5}, "whole number"),
        ({"basis": "sto-99x"}, "no basis 'sto-99x' for O"),
        ({"basis": "6-31g(zz)"}, "no basis"),
        ({"basis": "O S\n 1.0 1.0"}, "must be a name"),
        ({"active_space": (3, 4)}, "an even number from 2 to 10"),
        ({"active_space": (4, 9)}, "give from 2 to 4"),
        ({"active_space": (10, 7), "freeze_core": True}, "from 2 to 8"),
        ({"active_space": 4}, r"must be \(electrons, orbitals\)"),
        ({"charge": 8, "freeze_core": True}, "leave out --freeze-core"),
        ({"unit": "inch"}, "angstrom or bohr"),
        ({"ecp": "nonsense"}, "no core potential 'nonsense'"),
        ({"ecp": "gth-nonsense"}, "no core potential"),
        ({"ecp": "O nelec 2\n"}, "must be a name"),
        ({"active_orbitals": [0, 5]}, "positive whole number"),
        ({"active_orbitals": 5}, "must be a list"),
        ({"active_orbitals": [5, 5, 6]}, "twice"),
        ({"active_orbitals": [5, 8]}, "names 8, but there are 7"),
        ({"active_orbitals": [6, 7]}, "needs an occupied orbital"),
        ({"active_orbitals": [4, 6], "spin": 2}, "orbital 5 is half full"),
        ({"active_orbitals": [4, 6], "active_space": (4, 4)}, "has 2 electrons in 2 orbitals"),
        ({"active_orbitals": [1, 6], "freeze_core": True}, "orbital 1 is in the core"),
    ],
)
def test_refusals_say_what_to_do(atoms, options, cause):
    with pytest.raises(InputError, match=cause):
        atoms(WATER, **options)


def test_a_large_molecule_is_refused_before_hartree_fock_with_a_space_that_fits(atoms, monkeypatch):
    monkeypatch.delattr(hartree_fock, "_solve")
    with pytest.raises(InputError, match="too large") as error:
        atoms(WATER, basis="6-31g")
    monkeypatch.undo()
    space = tuple(map(int, re.search(r"--active-space (\d+),(\d+)", str(error.value)).groups()))
    assert atoms(WATER, basis="6-31g", active_space=space).operator.num_qubits == 2 * space[1] >= 20


def test_an_scf_that_does_not_converge(atoms, monkeypatch):
    monkeypatch.setattr(hartree_fock, "_SCF_CYCLES", 1)
    operator = atoms(WATER).operator
    expected = pyscf.M(atom=WATER, verbose=0).RHF().run().e_tot
    assert basis_state_energy(operator, 0b00111110011111) == pytest.approx(expected, abs=1e-8)
    monkeypatch.setattr(scf, "_MAX_STEPS", 0)
    with pytest.raises(InputError, match="did not converge"):
        atoms(WATER)


def test_a_missing_extra_says_how_to_install_it(atoms, monkeypatch):
    monkeypatch.setattr(hartree_fock, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install .*\[chem\]"):
        atoms(WATER)


def test_half_of_a_degenerate_pair_gets_a_warning(atoms):
    with pytest.warns(UserWarning, match="degenerate"):
        atoms("Li 0 0 0; H 0 0 1.6", active_space=(2, 3))


def test_molecular_options_are_refused_elsewhere():
    with pytest.raises(InputError, match="for an XYZ or FCIDUMP file"):
        load_hamiltonian("h2", charge=1)


def test_alignment_undoes_signs_order_and_the_mixing_of_degenerate_orbitals(molecule):
    own = molecule("lih").integrals
    turn = np.eye(6)
    turn[3:5, 3:5] = [[0.6, 0.8], [-0.8, 0.6]]
    shuffled = own._rotated(turn[:, [1, 0, 4, 5, 2, 3]] * [1, -1, -1, 1, -1, 1])
    assert not np.allclose(shuffled.two_body, own.two_body)
    assert shuffled.aligned(own.orbitals).two_body == pytest.approx(own.two_body, abs=1e-10)


def test_a_stretched_bond_carries_the_atoms_beyond_it():
    chain = Geometry(("H",) * 4, np.outer(range(4), [0.6, 0, 0.8]))
    stretched = chain.with_bond(1, 2, 2.5)
    assert [stretched.distance(i, i + 1) for i in range(3)] == pytest.approx([1, 2.5, 1])
    assert chain.with_bond(0, 3, 4).positions[:3].tolist() == chain.positions[:3].tolist()
    with pytest.raises(InputError, match="overlap"):
        replace(chain, positions=np.zeros((4, 3)))
