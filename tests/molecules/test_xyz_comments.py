"""The unit, the charge and the spin in an XYZ file's comment."""

import pytest

from qiskit_hopso import InputError
from qiskit_hopso.problems.molecules.options import MoleculeOptions
from qiskit_hopso.readers.molecules import read_molecule

BOHR = 0.52917721092
# By the charge and the unpaired electrons of O2.
STATED = {
    (0, 0): ["0 1", "0 1 singlet oxygen", "Singlet O2", "spin=0", "S=0", "0 1 -150.3", "uhf=0"],
    (0, 2): [
        "0 3 oxygen",
        "# 0,3",
        "0 3 | from a paper",
        "o2_triplet",
        "charge=0 spin=2",
        "spin: triplet",
        "S = 1",
        "2S=2",
        "2S+1 = 3",
        "(2S+1)=3",
        "total spin 1",
        "spin=3 multiplicity=3",
        "spin=1 (triplet)",
        "Spin multiplicity: 3",
        "spin_multiplicity=3",
        "multiplicity: triplet",
        "mult3",
        "2 unpaired electrons",
        "unpaired_electrons=2",
        "--chrg 0 --uhf 2",
    ],
    (1, 1): [
        "charge 1 multiplicity 2",
        "Charge = 1 Multiplicity = 2",
        '{"charge": 1, "multiplicity": 2}',
        "{'molecular_charge': 1.0, 'molecular_multiplicity': 2}",
        "name = O2 | q = 1 | S = 1/2",
        "q=+1 s=0.5",
        "q=1 m=2",
        "c=1 m=2",
        "charge=1 spin=1",
        "charge=1 spin=2",
        "charge=1,mult=2",
        "charge/multiplicity: 1 2",
        "Charge, Mult = 1, 2",
        "charge and multiplicity 1 2",
        "ICHARG=1 MULT=2",
        "1 2 O2+ cation",
        "totalCharge=1 spinMultiplicity=2",
        'Properties=species:S:1:pos:R:3 charge="1" multiplicity="2" pbc="F F F"',
    ],
    (-1, 1): ["-1 2", "chg=-1 mult=2", "doublet anion, charge \N{MINUS SIGN}1"],
    (1, 3): ["charge=+1 multiplicity=4"],
    (2, None): ["charge: 2+", "net charge of +2", "dication", "+2 charge", "charge=2.0e+00"],
    (-2, None): ["charge=2-", "total_charge=-2", "peroxide dianion", "charge is -2."],
    (0, None): [
        "frame 1 2",
        "1 2.5 angstrom",
        "neutral",
        "charge transfer complex",
        "Mulliken charges follow",
        "spin-orbit study, multi-reference",
        "UHF/6-31+G* <S^2>=2.03",
        "UHF 6-31G",
        "O=S=O and C=1",
        "M=31.998",
        "publication, modification",
        "i = 3, time = 1.500, E = -31.9",
        " energy: -7.9 gnorm: 0.0002 xtb: 6.4.1 (unknown)",
        "Coordinates from ORCA-job input E -150.2",
        "gdb 4\t0.\t35.6\t35.6\t0.\t16.28",
    ],
}
LENGTHS = {
    BOHR: [
        "bohr",
        "in Bohr",
        "unit bohr",
        "units=au",
        "UNITS: A.U.",
        '{"units": "Bohr"}',
        "O2 (a.u.)",
        "O2 au",
        "coordinates in atomic units",
        "E = -150.1 a.u., coordinates in a.u.",
        "energy -150.1 geometry (bohr)",
        "length_unit=bohr energy_unit=eV",
        "units: hartree, bohr",
        "0 3 bohr",
        "0 1 au",
        "charge=0 mult=1 bohr",
        "frame 3 in bohr",
    ],
    1: [
        "",
        "Angstrom",
        "units=\N{LATIN CAPITAL LETTER A WITH RING ABOVE}",
        "r = 1.2 angstrom",
        "E = -150.1 a.u.",
        "-150.1 au",
        "SCF energy (au): -150.1",
        "energy in atomic units",
        "energy_units=au",
        "gradient 0.001 Eh/bohr",
        "on Au",
        "unit cell",
        "saved at 3 pm",
        "PM6",
        "absorbs at 760 nm",
        "r = 2.3 bohr, coordinates in angstrom",
        "atomic positions",
    ],
    10: ["units=nm"],
    0.01: ["in pm"],
}
UNCLEAR = {
    "charge": [
        "1 1",
        "1 2 -150.3",
        "charge=0.5",
        "charge: unknown",
        "charge minus one",
        "charge=1 q=2",
        "cation",
        "superoxide anion",
        "0 1 anion",
        "O2+",
        "O2^2- ion",
        "[O2]-",
        "O2(+)",
        "negatively charged",
    ],
    "spin": [
        "spin=1",
        "spin=3",
        "mult=0",
        "multiplicity=high",
        "singlet-triplet gap",
        "0 1 triplet",
        "high-spin",
        "Ms=1",
        "S=0.3",
    ],
    "unit": ["units=furlong", "r = 2.3 bohr", "R=2.3au", "from bohr to angstrom"],
}


@pytest.fixture
def oxygen(saved):
    def read(comment, **options):
        path = saved(f"2\n{comment}\nO 0 0 0\nO 0 0 100")
        return read_molecule(path, MoleculeOptions(**options))[0]

    return read


def cases(table):
    return [(comment, key) for key, comments in table.items() for comment in comments]


@pytest.mark.parametrize(("comment", "expected"), cases(STATED))
def test_charge_and_spin(oxygen, comment, expected):
    frame = oxygen(comment)
    assert (frame.charge, frame.spin, frame.distance(0, 1)) == (*expected, 100)


@pytest.mark.parametrize(("comment", "length"), cases(LENGTHS))
def test_unit(oxygen, comment, length):
    assert oxygen(comment).distance(0, 1) == pytest.approx(100 * length)
    assert oxygen(comment, unit="angstrom").distance(0, 1) == 100


@pytest.mark.parametrize(("comment", "flag"), cases(UNCLEAR))
def test_an_unclear_comment_is_refused_until_its_flag_settles_it(oxygen, comment, flag):
    with pytest.raises(InputError, match=f"line 2: .* give --{flag}"):
        oxygen(comment)
    frame = oxygen(comment, **{flag: "bohr" if flag == "unit" else 0})
    assert frame.distance(0, 1) == pytest.approx(100 * (BOHR if flag == "unit" else 1))


def test_a_spin_without_a_charge_holds_for_the_flag_s_charge(atoms):
    assert atoms("Li 0 0 0", "triplet", charge=1).integrals.electrons == (2, 0)
    assert atoms("Li 0 0 0", "doublet", charge=1).integrals.total_spin is None
