"""The lowest Hartree-Fock solution, the choice of orbitals, and core potentials."""

import numpy as np
import pytest
from scipy.stats import ortho_group

from qiskit_hopso import InputError
from qiskit_hopso.problems.basis_states import basis_state_energy
from qiskit_hopso.problems.molecules.geometry import Geometry
from qiskit_hopso.problems.molecules.hartree_fock import hartree_fock
from qiskit_hopso.problems.molecules.options import MoleculeOptions
from qiskit_hopso.quantum import load_hamiltonian
from qiskit_hopso.solvers.vqe_setup import set_up

pyscf = pytest.importorskip("pyscf")
pytestmark = pytest.mark.filterwarnings("ignore:.*(degenerate|no constant)")

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
HI = "H 0 0 0; I 0 0 1.609"
HEH = "He 0 0 0; H 0 0 0.78"


def exact(hamiltonian):
    return set_up(hamiltonian).exact_energy()


def start(hamiltonian):
    return basis_state_energy(hamiltonian.operator, int(hamiltonian.hartree_fock_state, 2))


@pytest.fixture
def hubbard(saved):
    """Write a half-filled Hubbard model in its sites."""

    def write(size, repulsion, bonds):
        rows = [f"{repulsion} {i} {i} {i} {i}" for i in range(1, size + 1)]
        rows += [f"-1.0 {i + 1} {(i + 1) % size + 1} 0 0" for i in range(bonds)]
        return saved("\n".join([f"&FCI NORB={size},NELEC={size},MS2=0 &END", *rows]), "FCIDUMP")

    return write


@pytest.fixture
def dumped(tmp_path):
    """Write integrals as PySCF does."""

    def write(integrals, **keys):
        from pyscf.tools import fcidump

        arrays, size = (integrals.one_body, integrals.two_body), len(integrals.one_body)
        path = tmp_path / "FCIDUMP"
        fcidump.from_integrals(path, *arrays, size, integrals.electrons, integrals.constant, **keys)
        return path

    return write


# PySCF's CASCI, on the lowest stable SCF that is known.
@pytest.mark.parametrize(
    ("text", "comment", "basis", "space", "expected"),
    [
        ("Mn 0 0 0", "0 6", "def2-svp", (7, 6), -1149.6951967),
        ("Ti 0 0 0; H 0 0 1.78", "", None, (5, 6), -840.2159627),
        (WATER, "", "ccecp-cc-pvdz", (4, 4), -16.9337402),
        (WATER, "", "bfd-vdz", (4, 4), -16.9491651),
        (WATER, "", "gth-dzvp", (4, 4), -16.9007557),
        (HI, "0 1", "def2-mtzvp", (6, 4), -297.1522114),
        (HI, "0 1", "ccECP_cc-pVDZ", (6, 4), -11.8042462),
        ("Zn 0 0 0", "", "aug-cc-pvdz-pp", (2, 4), -225.9536565),
        ("H 0 0 0; H 0 0 1.4", "units=au", None, None, -1.1372759),
        ("H 0 0 0; H 0 0 1.4", "unit bohr", None, None, -1.1372759),
        ("H 0 0 0; H 0 0 0.78", "charge=0 spin=2", None, None, -0.5764916),
        (HEH, "charge 1 multiplicity 1", None, None, -2.8525198),
        (HEH, "name = HeH | q = 1 | S = 0", None, None, -2.8525198),
        (HEH, '{"charge": 1, "multiplicity": 1}', None, None, -2.8525198),
    ],
)
def test_known_energies(atoms, text, comment, basis, space, expected):
    hamiltonian = atoms(text, comment, basis=basis, active_space=space)
    assert exact(hamiltonian) == pytest.approx(expected, abs=1e-6)
    assert hamiltonian.integrals.is_active_space == (space is not None)


def test_stretched_bonds(atoms):
    hydride = atoms("Na 0 0 0; H 0 0 4.5", freeze_core=True)
    assert exact(hydride) == pytest.approx(-160.1293330, abs=1e-6)
    fluoride = atoms("F 0 0 0; H 0 0 3.5")
    assert (start(fluoride), exact(fluoride)) == pytest.approx((-98.0923828, -98.4531063), abs=1e-6)
    # The lower solution has the molecule's symmetry, so no more terms than at equilibrium.
    assert len(fluoride.operator) == len(atoms("F 0 0 0; H 0 0 0.9").operator)


@pytest.mark.parametrize(("symbol", "first", "last"), [("Na", 2, 5), ("F", 1, 3.5)])
def test_a_curve_is_smooth(symbol, first, last):
    energies = []
    for length in np.linspace(first, last, 7):
        geometry = Geometry((symbol, "H"), np.array([[0, 0, 0], [0, 0, length]]))
        energies.append(hartree_fock(geometry, MoleculeOptions(active_space=(2, 1))))
    rises = np.diff([e.constant + 2 * e.one_body.item() + e.two_body.item() for e in energies])
    assert (rises > 0).all()
    assert (np.diff(rises[1:]) < 0).all()


def test_a_saddle_point_is_left(atoms):
    text = "N 0 0 0; N 0 0 2"
    field = pyscf.M(atom=text, verbose=0).RHF().run()
    saddle = field.e_tot
    for _ in range(3):
        field.run(field.make_rdm1(field.stability()[0], field.mo_occ))
    assert field.e_tot < saddle - 0.1
    hamiltonian = atoms(text, active_space=(6, 6))
    assert start(hamiltonian) == pytest.approx(field.e_tot, abs=1e-6)
    # It keeps C2v, with two orbitals in each of three irreps.
    assert np.count_nonzero(abs(hamiltonian.integrals.two_body) > 1e-9) <= 2**4 * 21


def test_pyscf_s_own_orbitals_are_kept_where_none_are_lower(atoms):
    field = pyscf.M(atom=WATER, symmetry=True, verbose=0).RHF().run(conv_tol=1e-11)
    expected = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    assert atoms(WATER).integrals.one_body == pytest.approx(expected, abs=1e-12)


def test_fluorine_s_2s_stays_active_among_potassium_s_3p(atoms):
    text = "K 0 0 0; F 0 0 2.17"
    field = pyscf.M(atom=text, verbose=0).RHF().run(conv_tol=1e-11)
    (valence,) = field.mol.search_ao_label("F 2s")
    place = abs(field.mo_coeff[valence, :14]).argmax()
    assert place < 10
    casci = field.CASCI(8, 8)
    expected = casci.kernel(casci.sort_mo([place, *range(11, 18)], base=0))[0]
    assert exact(atoms(text, freeze_core=True)) == pytest.approx(expected, abs=1e-6)


def test_a_potential_with_f_electrons_leaves_the_5s_and_5p_to_freeze(atoms):
    assert atoms("Hg 0 0 0", basis="lanl2dz", active_space=(2, 2), freeze_core=True)
    with pytest.raises(InputError, match="from 2 to 10"):
        atoms("Au 0 0 0", charge=1, basis="lanl2dz", active_space=(12, 7), freeze_core=True)


@pytest.mark.parametrize(("spin", "listed", "count"), [(0, [7, 2, 4, 6], 4), (2, [3, 5, 6, 7], 4)])
def test_active_orbitals(atoms, dumped, spin, listed, count):
    casci = pyscf.M(atom=WATER, spin=spin, verbose=0).RHF().run(conv_tol=1e-11).CASCI(4, count)
    expected = casci.kernel(casci.sort_mo(listed))[0]
    assert exact(atoms(WATER, spin=spin, active_orbitals=listed)) == pytest.approx(
        expected, abs=1e-6
    )
    path = dumped(atoms(WATER, spin=spin).integrals)
    assert exact(load_hamiltonian(path, active_orbitals=listed)) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize(
    ("basis", "ecp", "own"),
    [("gth-szv", "gth-pade", {"pseudo": "gth-pade"}), ("6-31g", "ccecp", {"ecp": "ccecp"})],
)
def test_a_named_potential(atoms, basis, ecp, own):
    expected = pyscf.M(atom=WATER, basis=basis, verbose=0, **own).RHF().run().e_tot
    hamiltonian = atoms(WATER, basis=basis, ecp=ecp, active_space=(2, 2))
    assert start(hamiltonian) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"basis": "minao"}, "no core functions for I.*--ecp"),
        ({"basis": "lanl2dz", "ecp": "def2-svp"}, "46 electrons of I.*only 28"),
    ],
)
def test_a_valence_basis_without_its_potential_is_refused(atoms, options, cause):
    with pytest.raises(InputError, match=cause):
        atoms(HI, active_space=(2, 2), **options)


def test_hubbard_models_in_their_sites(hubbard):
    ring = load_hamiltonian(hubbard(6, 4.0, bonds=6))
    assert (start(ring), exact(ring)) == pytest.approx((-2, -3.6687062), abs=1e-6)
    chain = load_hamiltonian(hubbard(4, 3.0, bonds=3), active_space=(2, 2))
    assert exact(chain) == pytest.approx(-1.7650755, abs=1e-6)


@pytest.mark.parametrize(("spin", "mixed"), [(0, 7), (0, 5), (2, 7)])
def test_an_fcidump_in_other_orbitals_gives_the_same_active_space(atoms, dumped, spin, mixed):
    turn = np.eye(7)  # Mixing just the five full ones is what localisation does.
    turn[:mixed, :mixed] = ortho_group.rvs(mixed, random_state=1)
    path = dumped(atoms(WATER, spin=spin).integrals._rotated(turn))
    expected = exact(atoms(WATER, spin=spin, active_space=(4, 4)))
    assert exact(load_hamiltonian(path, active_space=(4, 4))) == pytest.approx(expected, abs=1e-6)


def test_distant_sites_are_not_taken_for_hartree_fock_orbitals(atoms, dumped):
    own = atoms("H 0 0 0; H 0 0 7")
    path = dumped(own.integrals._rotated(own.integrals.orbitals.T))
    assert start(load_hamiltonian(path)) == pytest.approx(start(own), abs=1e-6)


def test_a_rotation_keeps_the_requested_symmetry(atoms, dumped):
    own = atoms("H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3").integrals
    turn = np.kron([[0.6, 0.8], [-0.8, 0.6]], np.eye(2))
    path = dumped(own._rotated(turn), orbsym=[1, 5, 1, 5])
    path.write_text(path.read_text().replace("ISYM=1", "ISYM=5"))
    read = load_hamiltonian(path).integrals
    assert (read.irreps.tolist(), read.irrep) == ([0, 4, 0, 4], 4)
    assert np.diag(read.one_body) == pytest.approx(np.diag(own.one_body), abs=1e-6)
