"""Split lines into cells, by whichever delimiter they use."""

import csv
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from .numerals import is_number, whole
from .refusal import Refusal
from .source import Text

Row = list[Text]


class Table(NamedTuple):
    """Rows of cells, and the columns' names as `column_name` spells them, if there are any."""

    header: list[str] | None
    rows: list[Row]


_SAMPLE = 40
_UNIT = re.compile(
    r"-?|[(\[][^0-9()\[\]]+[)\]]|(?i:hartree|ha|[km]?ev|[kmg]hz|a\.u\.|km|kg|units?)"
)
_GROUP = re.compile(r'"[^"]*"|\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}')
_QUOTED_LINE = re.compile(r'"((?:[^"]|"")*)"')


def find_delimiter(lines: Sequence[Text]) -> str | None:
    """Return the character between cells, or ``None`` for runs of white space."""
    # Titles are at the top, so the last lines tell most.
    sample = [_GROUP.sub("_", _unwrapped(line.text)[:2000]) for line in lines[-_SAMPLE:]]
    for delimiter in ";|,\t":
        if delimiter == ",":
            votes = [_has_delimiting_comma(text) for text in sample]
        else:
            votes = [delimiter in text.strip(delimiter + " \t") for text in sample]
        if 2 * sum(votes) > len(votes) or (votes[-1] and len(votes) <= 4):
            return None if delimiter == "\t" and _tabs_only_align(sample) else delimiter
    return None


def split_rows(
    lines: Sequence[Text], delimiter: str | None, split_spaces: Callable[[str], list[str]]
) -> list[Row]:
    """Return each line's cells, without quotes, empty columns and empty cells at the end."""
    if delimiter is None:
        split = [(split_spaces(_unwrapped(text).strip(" \t,;|")), line) for text, line in lines]
    else:
        split = _split_delimited(lines, delimiter)
    rows = [[Text(_unquoted(cell), line) for cell in cells] for cells, line in split]
    for row in rows:
        while row and not row[-1].text:
            row.pop()
    rows = [row for row in rows if row]
    if all(cell.text for row in rows for cell in row):
        return rows
    used = {index for row in rows for index, cell in enumerate(row) if cell.text}
    return [[cell for index, cell in enumerate(row) if index in used] for row in rows]


def column(rows: Sequence[Row], index: int) -> list[Text]:
    """Return one cell of each row, an empty one where the row is too short."""
    return [row[index] if index < len(row) else Text("", row[0].line) for row in rows]


@lru_cache(maxsize=1024)  # Records repeat their keys.
def column_name(text: str) -> str:
    """Return a heading in lower-case words, without a unit: ``Edge_Weight (km)``: edge weight."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Za-z])(?=[0-9])", " ", text[:200]).lower()
    text = re.sub(r"(?<=\w) +[(\[](?!re\b|real|im\b|imag).*", "", text)
    return " ".join(re.findall(r"[^\W_]+", text))


def is_counter(cells: Sequence[Text]) -> bool:
    """Return whether the cells number their rows, from 0 or from 1."""
    first = whole(cells[0].text.rstrip(".:)"))
    return first in (0, 1) and all(
        whole(cell.text.rstrip(".:)")) == number for number, cell in enumerate(cells, first or 0)
    )


def without_units(rows: list[Row]) -> list[Row]:
    """Drop a first row that only gives the units of the columns, such as ``-``, ``(Ha)``."""
    cells = [cell.text for cell in rows[0]]
    is_units = len(rows) > 1 and all(_UNIT.fullmatch(cell) for cell in cells)
    return rows[1:] if is_units else rows


def check_not_elided(lines: Sequence[Text]) -> None:
    """Refuse the dots that NumPy, pandas and notebooks print in place of what they leave out."""
    for text, line in lines:
        if "..." in text:
            raise elided(line)


def elided(line: int) -> Refusal:
    """Return the refusal for dots on this line."""
    return Refusal("the text is truncated: '...' stands for entries that were not printed", line)


def _split_delimited(lines: Sequence[Text], delimiter: str) -> list[tuple[list[str], int]]:
    reader = csv.reader(
        (re.sub(r'" +(?=[,;|\t])', '"', _unwrapped(text)) + "\n" for text, _ in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    split, start = [], 0
    try:
        for cells in reader:
            split.append((cells, lines[start].line))
            start = reader.line_num
    except csv.Error as error:
        raise Refusal(f"a quoted cell is broken: {error}", lines[start].line) from error
    return split


def _has_delimiting_comma(text: str) -> bool:
    words = text.strip(" \t,").split()
    return any("," in word and (len(words) == 1 or not is_number(word)) for word in words)


def _tabs_only_align(sample: list[str]) -> bool:
    """Return whether tabs are mixed with spaces, or repeated, to line the columns up."""
    tail = [text.strip() for text in sample[-max(2, len(sample) // 2) :]]
    by_tabs = {text.count("\t") for text in tail}
    return len(by_tabs) > 1 and len({len(text.split()) for text in tail}) == 1


def _unwrapped(text: str) -> str:
    """Undo the quotes that a spreadsheet puts round a line which it took for one cell."""
    match = _QUOTED_LINE.fullmatch(text) if text.startswith('"') else None
    return match[1].replace('""', '"') if match else text


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"`":
        return cell[1:-1].strip()
    # A spreadsheet marks a number that is stored as text with an apostrophe.
    return cell[1:] if cell.startswith("'") and is_number(cell[1:]) else cell
