"""What the comment line of an XYZ file states: the unit, the charge and the spin.

Each finder yields every statement that it sees. One that cannot be read is None.
"""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

from ...problems.molecules.geometry import ATOMIC_NUMBERS
from ...problems.molecules.options import MoleculeOptions
from ...problems.molecules.spin import MULTIPLETS
from ..refusal import Refusal, check_limit, quote
from ..source import Text

_Value = TypeVar("_Value")

MAX_COMMENT = 10_000

_START, _END = r"(?<![^\W_])", r"(?![^\W_])"  # Of a word. An underscore parts words.
_NUMBER = r"[-+]?[0-9]{1,9}(?:\.[0-9]{0,20}|/2)?(?:e[-+]?[0-9]{1,2})?[-+]?"
# After a key: its value as a number, or the sign of a value that is none.
_VALUE = (
    rf"(?: ?(?:[=:(]|is|of)? ?(?P<number>{_NUMBER})e?(?![^\W_]|[.,/]?[0-9])| ?[=:]"
    r"| (?:(?:is|of) )?(?:[-+0-9]|(?:plus|minus|one|two|three|four|positive|negative)\b))"
)
_PAIR = re.compile(r"[ #!(]*([-+]?[0-9])[ ,;]+([1-9])(?![\w.])(?=(?P<more>[ ,;]+[-+.]?[0-9])?)")
_JOINT = re.compile(
    r"(?:charge|chg)(?:[ ,/&_]|and)+(?:spin[ _]?)?mult[a-z]*\)? ?[=:]? ?\(?([-+]?[0-9]+)[ ,/]+",
    re.IGNORECASE,
)
_CHARGE = r"(?:total|tot|net|formal|mol(?:ecular)?)?(?:charge|chrg|chg)|icharg"
_MULTIPLICITY = r"(?:spin)?mul(?:t|ti|tip|tiplicity)?|2 ?\*? ?s ?\+ ?1\)?"
_UNPAIRED = (
    r"n?unpaired(?:[ _]electrons)?|uhf(?= ?[=:]| [0-9]+(?![\w.-]))|nopen|ms2|2 ?\*? ?s(?= ?=)"
)
_IONS = {"mono": 1, "di": 2, "tri": 3}
_UNITS = {
    "bohr": r"bohrs?|a_?0|a\. ?u\.?|(?-i:au|AU)|atomic(?:[ _]units?)?",
    "angstrom": r"[aå]ngstr(?:o|ö|oe)ms?|angs?|å",
    "nm": r"nm|nanomet(?:er|re)s?",
    "pm": r"pm|picomet(?:er|re)s?",
}
_LENGTH = r"(?:coord[a-z]*|geom[a-z]*|pos(?:itions?)?|lengths?|distances?|xyz)"
_OTHER_QUANTITY = r"(?:energ[a-z]*|e(?:tot)?|scf|forces?|grad[a-z]*|dipole|time|freq[a-z]*|mass)"
_ENERGY_UNIT = r"hartrees?|ha|eh|m?ev|kcal|kj|ry[a-z]*"


def read_unit(comment: Text, options: MoleculeOptions) -> str | None:
    """Return the unit of the coordinates, if the options or the comment give it."""
    return options.unit or _agreed(_units(_plain(comment)), comment, "unit", "angstrom or bohr")


def read_charge_and_spin(
    comment: Text, symbols: tuple[str, ...], options: MoleculeOptions
) -> tuple[int, int | None]:
    """Return the comment's charge and unpaired electrons. An option settles what is unclear."""
    text = _JOINT.sub(r"charge=\1 mult=", _plain(comment))
    neutral = sum(ATOMIC_NUMBERS[symbol] for symbol in symbols)
    charges, spins = list(_charges(text)), []
    if pair := _PAIR.match(text):
        first, second = int(pair[1]), int(pair[2]) - 1
        possible = neutral - first >= max(second, 1) and (neutral - first - second) % 2 == 0
        # With more numbers after them, the two may be a step and a time.
        if possible and (not pair["more"] or first == 0):
            charges.append(first)
            spins.append(second)
        elif not charges and (not pair["more"] or possible):
            charges.append(None)
    signs = set(_signs(text, symbols))
    if signs and not any(charge and (charge > 0) - (charge < 0) in signs for charge in charges):
        charges.append(None)
    if options.charge is not None and (None in charges or len(set(charges)) > 1):
        charges = []
    charge = _agreed(charges, comment, "charge", "N")
    electrons = neutral - int(options.charge or 0 if charge is None else charge)
    spins_stated = [*spins, *_spins(text, electrons, has_charge=charge is not None)]
    if options.spin is not None and (None in spins_stated or len(set(spins_stated)) > 1):
        spins_stated = []
    spin = _agreed(spins_stated, comment, "spin", "N, the number of unpaired electrons")
    if charge is None and spin is not None and (electrons - spin) % 2 == 0:
        charge = neutral - electrons  # A spin without a charge holds for the option's.
    return charge or 0, spin


def _plain(comment: Text) -> str:
    """Return the comment without quotes, runs of spaces, and extended XYZ's names of columns."""
    check_limit(len(comment.text), MAX_COMMENT, "characters in a comment", comment.line)
    text = re.sub(r"""Properties=\S*|["']""", "", comment.text)
    return " ".join(text.translate(str.maketrans("\u2212\u2013\u207a\u207b", "--+-")).split())


def _agreed(values: Iterable[_Value | None], comment: Text, name: str, usage: str) -> _Value | None:
    found = set(values)
    if None in found or len(found) > 1:
        raise Refusal(
            f"the comment {quote(comment.text.strip())} seems to state the {name}, but not "
            f"clearly: give --{name} {usage}",
            comment.line,
        )
    return found.pop() if found else None


def _find(pattern: str, text: str) -> list[re.Match[str]]:
    return list(re.finditer(_START + pattern, text, re.IGNORECASE))


def _values(keys: str, text: str) -> Iterator[Fraction | None]:
    """Yield the value after each of these keys. A sign may follow its number, as in 2+."""
    for match in _find(f"(?:{keys}){_VALUE}", text):
        number = match["number"]
        if number and number[-1] in "+-":
            number = number[-1] + number[:-1]
        try:
            yield Fraction(number or "")
        except ValueError:
            yield None


def _whole(value: Fraction | None, times: int = 1, less: int = 0) -> int | None:
    return None if value is None or (value * times) % 1 else int(value * times) - less


def _letter(letter: str) -> str:
    """One letter is a key only before an equals sign or a colon, and a number."""
    return rf"(?<![=^*<-]){letter}(?= ?[=:] ?[-+]?[0-9])"


def _charges(text: str) -> Iterator[int | None]:
    text = re.sub(r"(?i)(?:partial|mulliken|nuclear|atomic|point)[ _]charge", "", text)
    letter = _letter("[qc]" if _find(_letter("m"), text) else "q")
    keyed = list(_values(f"{_CHARGE}|{letter}", text))
    yield from map(_whole, keyed)
    if not keyed:
        yield from (int(match[1]) for match in _find(r"([-+][0-9]) charged?\b", text))
    for match in _find(rf"({'|'.join(_IONS)})(cat|an)ion(?:ic)?{_END}", text):
        yield _IONS[match[1].lower()] * (1 if match[2].lower() == "cat" else -1)


def _signs(text: str, symbols: tuple[str, ...]) -> Iterator[int]:
    """Yield the signs of charges whose size is open: H3+ has one, and Fe3+ has three."""
    for sign, words in ((1, "cation(?:ic)?|positive(?:ly)?"), (-1, "anion(?:ic)?|negative(?:ly)?")):
        if _find(rf"(?:{words})(?:(?<!ve)(?<!ly)| (?:ion|charged?)){_END}", text):
            yield sign
    formula = rf"(?:(?:{'|'.join(set(symbols))})(?![a-z])[0-9()]*)+"
    for match in re.finditer(rf"{_START}{formula}(?:[\]^ ][0-9]|[\]^])?([-+])+(?![^ ,;.)])", text):
        yield 1 if match[1] == "+" else -1


def _spins(text: str, electrons: int, *, has_charge: bool) -> Iterator[int | None]:
    """Yield numbers of unpaired electrons."""
    # Beside a charge, m and s are hardly a mass and a path's length.
    multiplicity = _MULTIPLICITY + (f"|{_letter('m')}" if has_charge else "")
    total = _letter("s" if has_charge else "(?-i:S)") + "|total[ _]?spin"
    text = re.sub(rf"(?i)[=:] ?(?={'|'.join(MULTIPLETS)})", " ", text)
    found = [_whole(value, less=1) for value in _values(multiplicity, text)]
    found += [_whole(value) for value in _values(_UNPAIRED, text)]
    found += [_whole(value, 2) for value in _values(rf"(?<!2 )(?<!2\*)(?:{total})", text)]
    found += [int(match[1]) for match in _find(r"(?<![=:] )(?<![=:])([0-9]) unpaired e", text)]
    found += [spin for spin, name in enumerate(MULTIPLETS) if _find(name + _END, text)]
    for value in _values(r"(?<!total[ _])spin(?:[ _]state(?= ?[=:] ?[0-9]))?", text):
        # PySCF means 2S by it, and others 2S + 1 or S. Another statement may settle which.
        readings = [_whole(value), _whole(value, less=1), _whole(value, 2)]
        possible = [spin for spin in readings if spin is not None and (electrons - spin) % 2 == 0]
        if found and (value is None or found[0] in possible):
            continue
        clear = possible and (possible[0] == value or len(possible) == 1)
        found.append(possible[0] if clear and (has_charge or possible[0] + 1 != value) else None)
    if not found and _find(rf"(?:high[- ]spin{_END}|(?:m_?s|s_?z) ?= ?[-+]?0*\.?[1-9])", text):
        found.append(None)
    return (None if spin is None or spin < 0 else spin for spin in found)


def _units(text: str) -> Iterator[str | None]:
    text = re.sub(rf"(?i){_START}{_OTHER_QUANTITY}[ _]?units? ?[=:]? ?\S+", "", text)
    # A unit after a charge or a spin is not that number's.
    text = re.sub(
        rf"(?i)^{_PAIR.pattern}|(?:{_CHARGE}|{_MULTIPLICITY}|spin) ?[=:]? ?{_NUMBER}", "", text
    )
    key = rf"(?:{_LENGTH}?units?(?: of length)?|{_LENGTH})"
    link = r" ?(?:[=:(\[]|(?:are |is )?(?:given )?in)? ?"
    known = "|".join([*_UNITS.values(), _ENERGY_UNIT, "a"])
    if _find(rf"{_LENGTH}?units? ?[=:](?! ?(?:{known}){_END})", text):
        yield None
    keyed = [name for name, unit in _UNITS.items() if _find(f"{key}{link}(?:{unit}){_END}", text)]
    if keyed:
        yield from keyed
        return
    for name, unit in _UNITS.items():
        for match in re.finditer(rf"(?i)(?<![^\W0-9_])(?:{unit}){_END}", text):
            before, word = text[: match.start()][-80:], match[0].lower()
            after_number = re.search(r"(?<![^\W_])[-+]?[0-9][0-9.e+-]* ?[(\[]?$", before)
            if word == "atomic" or re.search(r"(?:/|\*|per|niels) ?$", before, re.IGNORECASE):
                continue
            if name == "bohr" and not word.startswith("bohr"):  # Of an energy, as often as not.
                other = rf"{_START}{_OTHER_QUANTITY}{_END}[^,;|]*$"
                if re.search(other, before, re.IGNORECASE) or re.search(r"-[0-9.]+ ?$", before):
                    continue
            if after_number:  # A bond's length need not be in the unit of the coordinates.
                if name == "bohr":
                    yield None
            elif not before[-1:].isdigit() and (word not in ("nm", "pm") or before.endswith("in ")):
                yield name
