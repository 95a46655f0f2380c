"""Numbers as Python, NumPy, Fortran, spreadsheets and people write them."""

import cmath
import re
from collections.abc import Sequence

from .refusal import Refusal, quote
from .source import Text

_REAL = r"(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
_IMAGINARY = r"(?:[jJ]|im?)(?![A-Za-z])"
_WRAPPER = r"(?:(?:np|numpy)\.)?(?:float[0-9]*|complex[0-9]*|int[0-9]+|array|tensor)"

# Patterns for finding a number within a line; `parse_number` then decides.
FLOAT = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
UNSIGNED = rf"{_REAL}(?:{_IMAGINARY}|/{_REAL}| *[+-] *{_REAL}{_IMAGINARY})?"
ENCLOSED = (
    rf"(?:{_WRAPPER}\([^()]*\)"
    rf"|\( *[+-]? *{UNSIGNED}(?:, *[+-]?{_REAL})? *\)"
    rf"|\[[+-]?{_REAL}[+-]{_REAL}j\])"
)
NUMBER = rf"(?:[+-] *){{0,2}}(?:{ENCLOSED}|{UNSIGNED})"

_PLAIN = re.compile(rf"[+-]?{FLOAT}")
_BARE = re.compile(rf"[+-]? *{UNSIGNED}")
_SIGNED = re.compile(r"([+-]) *([+-](?! *[+-]).*|[^0-9.+ -].*)")
_INSIDE = re.compile(rf"(?:{_WRAPPER})?\( *([^()]*?)(?:, *\w+=[\w.]+)* ?\)|\[([^\[\]]*j)\]")
_PAIR = re.compile(rf"({_PLAIN.pattern}), *({_PLAIN.pattern})")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,.' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]? *[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WHOLE = re.compile(r"[0-9]{1,18}")
_LONGEST = 400


def parse_number(text: str) -> complex | None:
    """Return the value, or ``None``. A single comma is a decimal comma."""
    if _PLAIN.fullmatch(text):
        return float(text)
    if len(text) > _LONGEST:
        return None
    if signed := _SIGNED.fullmatch(text):
        value = parse_number(signed[2])
        return value if value is None or signed[1] == "+" else -value
    if inside := _INSIDE.fullmatch(text):
        text = (inside[1] or inside[2] or "").strip()
        if (pair := _PAIR.fullmatch(text)) and not _DECIMAL_COMMA.fullmatch(text):
            return complex(float(pair[1]), float(pair[2]))
    if (grouped := _GROUPED.fullmatch(text)) and not _THOUSANDS_OR_DECIMALS.fullmatch(text):
        text = text.replace(grouped[1], "")
    if not _BARE.fullmatch(text):
        return None
    text = text.lower().replace(" ", "").replace(",", ".").replace("d", "e")
    numerator, _, denominator = text.replace("im", "j").replace("i", "j").partition("/")
    if not denominator:
        return complex(numerator)
    return complex(numerator) / float(denominator) if float(denominator) else None


def is_number(text: str) -> bool:
    """Return whether the text spells a number."""
    return parse_number(text) is not None


def whole(text: str) -> int | None:
    """Return the value of a plain count or index, or ``None``."""
    return int(text) if _WHOLE.fullmatch(text) else None


def read_numbers(cells: Sequence[Text], what: str) -> list[complex]:
    """Return a column's finite values. Its cells settle together what ``1,234`` means."""
    values = []
    for text, line in cells:
        value = parse_number(text)
        if not text:
            raise Refusal(f"the {what} is missing", line)
        if value is None or not cmath.isfinite(value):
            raise Refusal(f"the {what} {quote(text)} is not a finite number", line)
        values.append(value)
    _check_separators(cells)
    return values


def check_no_accounting(cells: Sequence[Text]) -> None:
    """Refuse ``(0.25)`` among bare numbers: a spreadsheet writes -0.25 so."""
    real = [cell for cell in cells if _PLAIN.fullmatch(cell.text.strip("()").replace(",", "."))]
    enclosed = [cell for cell in real if cell.text.startswith("(") and "-" not in cell.text]
    if enclosed and len(enclosed) < len(real) and not any("-" in text[:2] for text, _ in cells):
        text, line = enclosed[0]
        raise Refusal(f"{quote(text)} may mean a negative number: write it with its sign", line)


def _check_separators(cells: Sequence[Text]) -> None:
    if not any("," in text for text, _ in cells):
        return
    ambiguous: dict[str, Text] = {}
    decimal_marks = set()
    for cell in cells:
        if match := _THOUSANDS_OR_DECIMALS.fullmatch(cell.text):
            ambiguous.setdefault(match[1], cell)
        elif marks := re.findall(r"[.,](?=[0-9])", cell.text):
            decimal_marks.add("." if marks[-2:] == [",", ","] else marks[-1])
    for mark, (text, line) in ambiguous.items():
        if decimal_marks != {mark} and (mark == "," or "," in decimal_marks):
            digits = text.replace(mark, "")
            raise Refusal(
                f"{quote(text)} is ambiguous: write {digits} or {text.replace(',', '.')}0", line
            )
