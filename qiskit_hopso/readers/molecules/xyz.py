"""Geometries in the XYZ format: a count, a comment and a line for each atom, once or repeated."""

import re
import warnings
from itertools import takewhile

import numpy as np

from ...problems.molecules.geometry import ATOMIC_NUMBERS, UNITS, Geometry
from ...problems.molecules.options import MoleculeOptions
from ...run.errors import InputError
from ..numerals import is_number, read_numbers
from ..refusal import Refusal, check_limit, quote
from ..source import Text
from .xyz_comment import read_charge_and_spin, read_unit

MAX_ATOMS = 1000
MAX_FRAMES = 10_000

_COUNT = re.compile(r"\s*([0-9]{1,9})(?:\.0*)?(?:\s+atoms?)?[\s,;]*(?:[#!].*)?", re.IGNORECASE)
_NOTHING = re.compile(r"[\s,;]*(?:[#!].*)?")
_LABEL = re.compile(r"([A-Za-z]{1,3})(?:[-_]?[0-9]+)?|([0-9]{1,3})(?:\.0*)?")
_SYMBOLS = {str(z): symbol for symbol, z in ATOMIC_NUMBERS.items()} | {"D": "H", "T": "H"}
_WHOLE = re.compile(r"[-+]?[0-9]+")
_OTHER_COLUMNS = re.compile(r"""Properties=(?!["']?(?:species:S|Z:I):1:pos:R:3)""")
_HEAD = 10_000


def is_xyz(text: str) -> bool:
    """Return whether the text starts with a count, a comment and an atom."""
    lines = _lines(text[:_HEAD])
    start = next((i for i, line in enumerate(lines) if not _NOTHING.fullmatch(line.text)), 0)
    if len(lines) < start + 3 or not _COUNT.fullmatch(lines[start].text):
        return False
    comment, atom = lines[start + 1 : start + 3]
    # With atomic numbers, it may instead be a matrix below its size.
    return _is_atom(atom) and not (_is_atom(comment) and is_number(_cells(atom)[0]))


def parse_xyz(text: str, options: MoleculeOptions) -> list[Geometry]:
    """Return each frame's geometry. The options settle what a comment leaves unclear."""
    check_limit(text.count("\n"), MAX_ATOMS * 1000, "lines")
    lines, at = _lines(text), 0
    frames: list[Geometry] = []
    filled = [line for line in lines if not _NOTHING.fullmatch(line.text)]
    if filled and all(map(_is_atom, filled)):
        return [_geometry(Text("", 0), filled, options)]
    while at < len(lines):
        line, at = lines[at], at + 1
        count = _COUNT.fullmatch(line.text)
        if count and (not frames or filled[-1] is not line):
            comment = lines[min(at, len(lines) - 1)]
            atoms, at = _atoms(lines, at + 1, int(count[1]), line.line)
            frames.append(_geometry(comment, atoms, options))
            if frames[-1].unit != frames[0].unit and not read_unit(comment, options):
                raise Refusal(
                    f"frame 1 is in {frames[0].unit}, but this one states no unit: give --unit",
                    comment.line,
                )
            check_limit(len(frames), MAX_FRAMES, "frames", line.line)
        elif _is_atom(line):
            raise Refusal("this atom is not covered by a count of atoms before it", line.line)
        elif re.search(r"[0-9]", line.text) and not _NOTHING.fullmatch(line.text):
            warnings.warn(f"line {line.line}, {quote(line.text)}, is not read", stacklevel=2)
    if not frames:
        raise Refusal("an XYZ file starts with the number of atoms, but there is none")
    return frames


def _lines(text: str) -> list[Text]:
    return [Text(line, number) for number, line in enumerate(text.split("\n"), start=1)]


def _cells(line: Text) -> list[str]:
    # Mathematica, and so the QM9 data set, writes an exponent as *^.
    text = re.split(r"[#!]", line.text)[0].replace("*^", "e").replace('"', "")
    cells = re.sub(r",\s|;", " ", text + " ").split()
    return text.split(",") if len(cells) == 1 else cells


def _is_atom(line: Text) -> bool:
    cells = _cells(line)
    return len(cells) >= 4 and bool(_LABEL.fullmatch(cells[0])) and all(map(is_number, cells[1:4]))


def _atoms(lines: list[Text], at: int, count: int, count_line: int) -> tuple[list[Text], int]:
    """Return the next lines that are not blank, and the index after them."""
    check_limit(count, MAX_ATOMS, "atoms", count_line)
    atoms: list[Text] = []
    while len(atoms) < count and at < len(lines) and not _COUNT.fullmatch(lines[at].text):
        if not _NOTHING.fullmatch(lines[at].text):
            atoms.append(lines[at])
        at += 1
    if not count or len(atoms) < count:
        raise Refusal(
            f"the count of atoms is {count}, but {len(atoms)} follow. The line after the count "
            "is a comment, and must be there even if it is blank",
            count_line,
        )
    return atoms, at


def _geometry(comment: Text, atoms: list[Text], options: MoleculeOptions) -> Geometry:
    check_limit(len(atoms), MAX_ATOMS, "atoms")
    if _OTHER_COLUMNS.search(comment.text):
        raise Refusal("the first columns must be the element and its position", comment.line)
    if "lattice=" in comment.text.lower():
        warnings.warn(
            f"whatever line {comment.line} says, the atoms are read as one molecule", stacklevel=3
        )
    rows = [_cells(atom) for atom in atoms]
    symbols = tuple(_symbol(row, atom) for row, atom in zip(rows, atoms, strict=True))
    first = 1 if "Properties=" in comment.text else _column_of_x(rows, symbols, atoms[0].line)
    cells = [
        Text(cell, atom.line)
        for row, atom in zip(rows, atoms, strict=True)
        for cell in row[first : first + 3]
    ]
    positions = np.array(read_numbers(cells, "coordinate"))
    if positions.imag.any() or abs(positions).max() > 1e6:
        raise Refusal("the coordinates must be real, and at most 1e6 angstrom", atoms[0].line)
    unit = read_unit(comment, options) or "angstrom"
    charge, spin = read_charge_and_spin(comment, symbols, options)
    try:
        return Geometry(symbols, positions.real.reshape(-1, 3) * UNITS[unit], charge, spin, unit)
    except InputError as error:
        raise Refusal(str(error), atoms[0].line) from None


def _symbol(cells: list[str], atom: Text) -> str:
    if len(cells) < 4:
        raise Refusal(f"expected an element and x, y and z, got {quote(atom.text)}", atom.line)
    label = _LABEL.fullmatch(cells[0])
    name = (label[1] or label[2].lstrip("0")).capitalize() if label else ""
    if (symbol := _SYMBOLS.get(name, name)) not in ATOMIC_NUMBERS:
        raise Refusal(
            f"unknown element {quote(cells[0])}: write a symbol such as Li, or an atomic number",
            atom.line,
        )
    return symbol


def _column_of_x(rows: list[list[str]], symbols: tuple[str, ...], line: int) -> int:
    """Return where the position starts. One more number may stand before it, or after it."""
    numbers = [list(takewhile(is_number, row[1:])) for row in rows]
    # Three more are forces or velocities.
    longer = [i for i, row in enumerate(numbers) if len(row) > 3 and len(row) % 3]
    if not longer:
        return 1
    cells = [Text(cell, line) for i in longer for cell in numbers[i][:4]]
    first, _, _, last = np.array(read_numbers(cells, "coordinate")).real.reshape(-1, 4).T
    charges = np.array([ATOMIC_NUMBERS[symbols[i]] for i in longer])
    if len(longer) == len(rows) and (first == charges).all():
        return 2  # GAMESS puts the nuclear charge first.
    whole_x, whole_y = (all(_WHOLE.fullmatch(numbers[i][k]) for i in longer) for k in (0, 1))
    partial_charges = last.any() and abs(last.sum() - round(last.sum())) < 0.005
    typed_along_z = whole_y and not first.any() and partial_charges
    if whole_x and not typed_along_z:
        raise Refusal(
            "the first number after the element may be x, or else a flag or an index: "
            "keep only x, y and z, or declare the columns with Properties=species:S:1:pos:R:3",
            line,
        )
    return 1
