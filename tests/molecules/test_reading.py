"""XYZ and FCIDUMP files, as programs write them and people type them."""

import warnings

import numpy as np
import pytest

from qiskit_hopso import InputError
from qiskit_hopso.quantum import load_hamiltonian
from qiskit_hopso.readers.molecules import molecule_format, read_molecule
from qiskit_hopso.solvers.vqe_setup import set_up

H2 = -1.1341476667
INTEGRALS = "0.66 1 1 1 1\n0.18 2 1 2 1\n0.65 2 2 1 1\n0.69 2 2 2 2\n-1.2 1 1 0 0\n-0.5 2 2 0 0\n"
HEADER = "&FCI NORB=2,NELEC=2 /\n"


@pytest.mark.parametrize("name", ["d_exponent", "psi4_style", "slash"])
def test_fcidump_dialects(samples, name):
    hamiltonian = load_hamiltonian(samples / f"h2_{name}.fcidump")
    assert set_up(hamiltonian).exact_energy() == pytest.approx(H2, abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "2  # atoms\n\n1 0 0 0\n1 0 0 0.8",
        "2\nH 1 2 3\nH\t0\t0\t0\t0.01\nH\t0\t0\t0.8\t-0.01\n\nend\n",
        "\n# made today\n2\n\nh1 0 0 0\n\nD 0 0 8.0D-1  ! second\n",
        "2\n\nH, 0, 0, 0\nH,0,0,0.8\n",
        "2;;;\n;;;\nH;0;0;0\nH;0;0;0,8\n",
        "2\nGAMESS\nH 1.0 0 0 0\nH 1.0 0 0 8*^-1\n",
        '2\nProperties=species:S:1:pos:R:3:forces:R:3 pbc="F F F"\nH 0 0 0 1 1 1\nH 0 0 .8 1 1 1',
        "H 0 0 0\nH 0 0 0.8\n",
        "2\ncharges\nH 0.0 0.0 0.0 0.3\nH 0.0 0.0 0.8 0.3\n",
        "2\nProperties=species:S:1:pos:R:3:charge:R:1\nH 0 0 0 1\nH 0 0 0.8 0.5\n",
    ],
)
def test_xyz_dialects(saved, text):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        (frame,) = read_molecule(saved(text))
    assert (frame.symbols, frame.charge, frame.spin) == (("H", "H"), 0, None)
    assert frame.positions.tolist() == [[0, 0, 0], [0, 0, 0.8]]


@pytest.mark.parametrize(
    ("keys", "spin", "irrep"),
    [
        ("MS2=0,ORBSYM=1,5,ISYM=1", None, None),
        ("MS2=2,ORBSYM=0,5,ISYM=0", 2, None),
        ("MS2=0,ORBSYM=1,5,ISYM=5", None, 4),
        ("ORBSYM=1*1,1*5,ISYM=5", None, 4),
    ],
)
def test_only_what_writers_do_not_put_by_default_is_a_request(saved, keys, spin, irrep):
    path = saved(f"&FCI NORB=2,NELEC=2,{keys} /\n{INTEGRALS}0.7 0 0 0 0")
    integrals = load_hamiltonian(path).integrals
    assert (integrals.total_spin, integrals.irrep) == (spin, irrep)
    assert irrep is None or integrals.irreps.tolist() == [0, 4]
    assert load_hamiltonian(path, spin=0).integrals.total_spin == 0
    ion = load_hamiltonian(path, charge=1).integrals
    assert (ion.total_spin, ion.irrep) == (None, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n\nHe 0 0 0\n4000.1", "line 4, '4000.1', is not read"),
        ('1\nLattice="9 0 0 0 9 0 0 0 9"\nHe 0 0 0', "one molecule"),
        (HEADER + INTEGRALS, "no constant"),
    ],
)
def test_what_is_not_read_gets_a_word(saved, text, cause):
    with pytest.warns(UserWarning, match=cause):
        read_molecule(saved(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3\n\nH 0 0 0\nH 0 0 1", "count of atoms is 3, but 2"),
        ("2\nH 0 0 0\nH 0 0 1", "line after the count is a comment"),
        ("1\n\nH 0 0 0\nH 0 0 1", "line 4: this atom is not covered"),
        ("1\n\n1 0 0 0\n1 0 0 1", "line 4: this atom is not covered"),
        ("2\n\nH 0 0 0\nXx 0 0 1", "line 4: unknown element 'Xx'"),
        ("2\n\nH 0 0 0\nH 0 1", "line 4: expected an element and x, y and z"),
        ("2\n\nH 0 0 0\nH 0 0 nan", "not a finite number"),
        ("2\n\nH 0 0 0\nH 0 0 0.01", "atoms 1 and 2 overlap"),
        ("1\nProperties=species:S:1:forces:R:3:pos:R:3\nH 0 0 0 1 1 1", "first columns"),
        ("2\n\nH 0 0.0 0.0 0.0\nH -1 0.0 0.0 0.74", "may be x, or else a flag"),
        ("2\n\nH 0.0 0.0 0.0\nH -1 0.0 0.0 0.74", "may be x, or else a flag"),
        ("2\n\nH 1 0 0 0\nH 2 0 0 2", "may be x, or else a flag"),
        ("2\n\nO 0 0 0 0.1\nH 0 0 0.8 -0.5", "may be x, or else a flag"),
        ("1\nbohr\nH 0 0 0\n1\n\nH 0 0 1", "line 5: frame 1 is in bohr.*--unit"),
        ("&FCI NORB=2,NELEC=2,ISYM=5 /\n" + INTEGRALS, "ISYM=5 requests a symmetry"),
        ("&FCI NORB=2,NELEC=2,ORBSYM=0,5,ISYM=5 /\n" + INTEGRALS, "Molpro's numbers"),
        ("&FCI NORB=2,NELEC=2,ORBSYM=1,5,ISYM=5 /\n0.1 2 1 0 0\n" + INTEGRALS, "forbids"),
        ("100000\n\nH 0 0 0", "too many atoms"),
        ("1\n\nH 0 0 0\n1\n\nH 0 0 1", "2 frames: use scan"),
        ("1\n\nH 0 0 0\n1\n\nHe 0 0 0", "different molecules"),
        ("&FCI NORB=2,NELEC=2\n" + INTEGRALS, "ends with &END"),
        ("&FCI NELEC=2 /\n" + INTEGRALS, "must give NORB"),
        ("&FCI NORB=2,NELEC=3,MS2=0 /\n" + INTEGRALS, "NELEC=3 with MS2=0 is impossible"),
        ("&FCI NORB=2,NELEC=2,UHF=.TRUE. /\n" + INTEGRALS, "unrestricted"),
        ("&FCI NORB=1,NELEC=2 /\n" + INTEGRALS, "unrestricted"),
        ("&FCI NORB=900,NELEC=2 /\n" + INTEGRALS, "too many orbitals"),
        (HEADER + INTEGRALS + "0.3 1 2 2 1", "two different values"),
        (HEADER + "(0.5,0.1) 1 1 1 1", "line 2: this row has complex"),
        (HEADER + "0.5 0.1 1 1 1 1", "complex"),
        (HEADER + INTEGRALS + "0.5 1 1", "line 8: expected a value and four indices"),
        (HEADER + INTEGRALS + "0.5 0 1 0 1", "counted from 1"),
        (HEADER + "0.5 1 1 1 1", "cut short"),
    ],
)
def test_refusals_name_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load_hamiltonian(saved(text))


@pytest.mark.parametrize("text", ["4\n0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0", "2\n\nXX 1\nZZ 2"])
def test_other_files_are_not_taken_for_molecules(text):
    assert molecule_format(text) is None


def test_orbitals_in_any_order_give_the_same_molecule(molecule, references, tmp_path):
    from pyscf.tools import fcidump

    own, order = molecule("oh_radical").integrals, [5, 2, 4, 0, 3, 1]
    one, two = own.one_body[np.ix_(order, order)], own.two_body[np.ix_(*[order] * 4)]
    fcidump.from_integrals(str(tmp_path / "FCIDUMP"), one, two, 6, 9, own.constant, ms=1)
    read = load_hamiltonian(tmp_path / "FCIDUMP")
    assert np.diag(read.integrals.one_body) == pytest.approx(np.diag(own.one_body))
    assert set_up(read).exact_energy() == pytest.approx(references["oh_radical"]["exact"], abs=1e-7)


def test_an_fcidump_takes_a_charge_a_spin_and_an_active_space(atoms, samples):
    path = samples / "h2_slash.fcidump"
    for options in ({"charge": 1}, {"spin": 2}, {"active_space": (2, 1)}):
        expected = set_up(atoms("H 0 0 0; H 0 0 0.8", **options)).exact_energy()
        assert set_up(load_hamiltonian(path, **options)).exact_energy() == pytest.approx(expected)
    for options in ({"basis": "6-31g"}, {"freeze_core": True}, {"ecp": "bfd"}, {"unit": "bohr"}):
        with pytest.raises(InputError, match="an FCIDUMP file has"):
            load_hamiltonian(path, **options)
