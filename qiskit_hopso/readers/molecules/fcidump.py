"""Integrals in the FCIDUMP format of Knowles and Handy: a namelist, then rows of value i j k l."""

import re
import warnings
from io import StringIO

import numpy as np

from ...problems.molecules.integrals import Integrals
from ...problems.molecules.options import split_electrons
from ...run.arrays import Floats, Integers
from ...run.errors import InputError
from ..numerals import read_numbers, whole
from ..refusal import Refusal, check_limit, quote
from ..source import Text, content_lines

# All two-electron integrals are held at once: 134 MB for this many.
MAX_FILE_ORBITALS = 64

_START = re.compile(r"^[ \t]*[&$]FCI\b", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"[&$]END\b|/|^[ \t]*[&$][ \t]*$", re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(r"([A-Za-z]\w*)\s*=")
_UNRESTRICTED = "unrestricted (spin-orbital) integrals"
_UNSUPPORTED = {
    "UHF": _UNRESTRICTED,
    "IUHF": _UNRESTRICTED,
    "TREL": "relativistic integrals",
    "SYMLZ": "integrals of complex orbitals",
}
_HEAD = 100_000
# Those of D2h, the largest group that the format knows.
_IRREPS = 8
# In hartree. Two rows for one integral differ by no more than their rounding.
_SAME = 1e-6


def is_fcidump(text: str) -> bool:
    """Return whether the text has an FCIDUMP's header."""
    return bool(_START.search(text, 0, _HEAD))


def parse_fcidump(text: str) -> Integrals:
    """Return the integrals, with the orbitals in the file's order."""
    start = _START.search(text, 0, _HEAD)
    end = start and _END.search(text, start.end(), _HEAD)
    if not start or not end:
        raise Refusal("an FCIDUMP's header starts with &FCI, and ends with &END or /")
    _, *parts = _KEY.split(re.sub("!.*", "", text[start.end() : end.start()]))
    header = {key.upper(): value for key, value in zip(parts[::2], parts[1::2], strict=True)}
    for key, kind in _UNSUPPORTED.items():
        if re.search("[Tt1-9]", header.get(key, "")):
            raise _unsupported(f"{key} marks {kind}")
    size, total = _entry(header, "NORB"), _entry(header, "NELEC")
    check_limit(size, MAX_FILE_ORBITALS, "orbitals")

    values, indices = _rows("\n" * text.count("\n", 0, end.end()) + text[end.end() :])
    if indices.max() > size:
        raise _unsupported(f"an index above NORB={size} marks {_UNRESTRICTED}")
    spin = _entry(header, "MS2") if "MS2" in header else None
    try:
        electrons = split_electrons(total, spin, size)
    except InputError:
        given = f"NELEC={total}" + ("" if spin is None else f" with MS2={spin}")
        raise Refusal(f"{given} is impossible in {size} orbitals: correct the header") from None
    irreps, irrep = _symmetry(header, size)
    if irreps is not None:
        products = np.bitwise_xor.reduce(np.append(0, irreps)[indices], axis=1)
        if (forbidden := (products > 0) & (indices[:, 1] > 0) & (abs(values) > _SAME)).any():
            row = " ".join(map(str, indices[forbidden.argmax()]))
            raise Refusal(
                f"ISYM requests a symmetry, but ORBSYM forbids the integral {row}: give Molpro's "
                "numbers, or write ISYM=1 for the lowest state of any symmetry"
            )
        values = np.where(products > 0, 0.0, values)
    return Integrals(
        *_arrays(values, indices, size),
        electrons,
        # Programs write the lowest MS2 unasked, so only a higher one states the spin.
        total_spin=spin if spin is not None and spin > 1 else None,
        irreps=irreps,
        irrep=irrep,
    )


def _symmetry(header: dict[str, str], size: int) -> tuple[Integers | None, int | None]:
    """Return the irreps of the orbitals and of the state, counted from 0, if one is requested.

    Programs write ISYM=1 or 0 whatever the state, so only another value is a request.
    """
    if "ISYM" not in header or (state := _entry(header, "ISYM")) <= 1:
        return None, None
    labels: list[int] = []
    for word in header.get("ORBSYM", "").replace(",", " ").split():
        repeats, _, label = word.rpartition("*")  # A namelist may write 1,1,1 as 3*1.
        labels += [whole(label) or 0] * min(whole(repeats) or 1, size + 1)
    if len(labels) != size or not all(1 <= label <= _IRREPS for label in (*labels, state)):
        raise Refusal(
            f"ISYM={state} requests a symmetry, so it and ORBSYM's {size} entries must be Molpro's "
            f"numbers, from 1 to {_IRREPS}. Write ISYM=1 for the lowest state of any symmetry"
        )
    return np.array(labels) - 1, state - 1


def _unsupported(cause: str, line: int | None = None) -> Refusal:
    return Refusal(
        f"{cause}, which are not read: write the file from real RHF or ROHF orbitals", line
    )


def _entry(header: dict[str, str], key: str) -> int:
    text = header.get(key, "").strip(" \t\n,")
    if (value := whole(text.lstrip("+-" if key == "MS2" else "+"))) is None:
        raise Refusal(f"the header must give {key} as a whole number, got {quote(text)}")
    return value


def _rows(body: str) -> tuple[Floats, Integers]:
    """Return each row's value and its four indices."""
    if not re.search("[0-9]", body):
        raise Refusal("no integrals follow the header")
    try:  # The form that programs write, which can have millions of rows.
        columns = [("value", float), ("indices", np.uint16, 4)]
        table = np.loadtxt(StringIO(body.upper().replace("D", "E")), columns, None, ndmin=1)
        if np.isfinite(table["value"]).all():
            return table["value"], table["indices"].astype(np.int64)
    except ValueError:
        pass
    cells, indices = [], []
    for text, line in content_lines(body):
        value, *others = re.sub(r",\s", " ", text + " ").split()
        numbers = [whole(other) for other in others]
        if value.startswith("(") or (len(others) == 5 and "." in others[0]):
            raise _unsupported("this row has complex integrals", line)
        if len(numbers) != 4 or None in numbers:
            raise Refusal(f"expected a value and four indices, got {quote(text)}", line)
        cells.append(Text(value, line))
        indices.append(numbers)
    values = np.array(read_numbers(cells, "integral"))
    if values.imag.any():
        raise _unsupported("the file has complex integrals")
    return values.real, np.array(indices)


def _arrays(values: Floats, indices: Integers, size: int) -> tuple[float, Floats, Floats]:
    """Return the constant and the one- and two-electron integrals. Index 0 stands for none."""
    given = indices > 0
    if (misplaced := (given[:, 1:] > given[:, :-1]).any(axis=1) | (given.sum(axis=1) == 3)).any():
        row = " ".join(map(str, indices[misplaced.argmax()]))
        raise Refusal(f"the indices {row} name no integral: orbitals are counted from 1")
    # One place for all the rows that real orbitals make equal. A row i 0 0 0, an orbital's
    # energy, gets a place that is never looked at.
    orbitals = np.arange(size + 1)
    pairs = _pair(orbitals[:, None], orbitals)
    places = _pair(pairs[indices[:, 0], indices[:, 1]], pairs[indices[:, 2], indices[:, 3]])
    table = np.zeros((pairs.max() + 1) * (pairs.max() + 2) // 2)
    table[places] = values
    if (differing := abs(table[places] - values) > _SAME).any():
        row = " ".join(map(str, indices[differing.argmax()]))
        raise _unsupported(
            f"{row} has two different values, the mark of unrestricted or non-Hermitian integrals"
        )
    inner = pairs[1:, 1:]
    one_body = table[_pair(inner, np.zeros_like(inner))]
    if not one_body.any():
        raise Refusal("there are no one-electron integrals (rows i j 0 0): is the file cut short?")
    if places.all():
        warnings.warn("there is no constant (a row 0 0 0 0): is the file cut short?", stacklevel=3)
    return float(table[0]), one_body, table[_pair(inner[:, :, None, None], inner)]


def _pair(first: Integers, second: Integers) -> Integers:
    """Number the unordered pairs."""
    larger = np.maximum(first, second)
    numbers: Integers = larger * (larger + 1) // 2 + np.minimum(first, second)
    return numbers
