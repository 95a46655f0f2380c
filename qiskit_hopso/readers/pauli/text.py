"""Hamiltonians in plain text: tell a sum from a table or from alternate lines."""

import re
from collections.abc import Sequence

from ..numerals import NUMBER, is_number, whole
from ..refusal import OtherKind, Refusal, quote, skip
from ..source import Text
from ..table import (
    Row,
    Table,
    check_not_elided,
    column,
    column_name,
    find_delimiter,
    split_rows,
    without_units,
)
from .sums import read_sum
from .table import names_coefficients, read_table
from .terms import Term
from .titles import is_title, shape
from .words import WORD, is_word

_CELL = re.compile(rf"""(?:{WORD}|{NUMBER})(?![^\s:=])|"[^"]*"|'[^']*'|[^\s:=]+""")
_ARITHMETIC = re.compile(
    rf"""^\s*(?:\($|SummedOp)                                 # A sum's opening bracket,
    | \+\s*$                                                  # a sum that goes on,
    | (?<![\w(])[0-9.]+j?\ *\* | \)\ *\* | \*\ *[-+(]*[0-9.]  # a number in a product,
    | (?-x:[+-] *\(?{WORD})                                   # a sign before an operator,
    | (?-x:(?<![A-Za-z]){WORD}\)? *[+-][^A-Za-z]*(?:[eEj][^A-Za-z]*)*{WORD})  # or between two.
    """,
    re.VERBOSE,
)
_NAMED = re.compile(r"[^\W\d][\w ()]{0,40}(?:[:=]| is )\s*")
_SUM_SIGN = re.compile(
    r"[0-9)] *(?:\* *\S|\[[0-9^ ]*\])"
    r"|(?:[IXYZ][0-9]* *\+|(?:[IXYZ]{2}|[0-9] [IXYZ][0-9]+) *-|[0-9]\)+ *[-+]) *\(?[IXYZ]"
)
_SAMPLE = 50


def read_text(lines: Sequence[Text]) -> list[Term]:
    """Return the terms of lines that may start with titles and a header."""
    titles, body = _split_titles(lines)
    if not any(re.search(r"(?i)\bpauli", text) for text, _ in titles):
        _check_resemblance(body)
    if not body:
        raise Refusal("no Pauli terms were found under this header", titles[-1].line)
    check_not_elided(body)
    for title in titles:
        skip(*title)
    if _alternates(body):
        return read_table(Table(None, _paired(body)))

    counts = body[0] if len(body) > 1 and _are_counts(body[0].text, body[1].text) else None
    body = body[1:] if counts else body
    delimiter = find_delimiter(body)
    is_table = delimiter is not None and _has_term_cells(body, delimiter)
    if not is_table and any(_ARITHMETIC.search(text[:2000]) for text, _ in body[:_SAMPLE]):
        terms = read_sum(body)
    else:
        terms = read_table(_table(titles, body, delimiter))
    if counts:
        _check_counts(counts, terms)
    return terms


def _split_titles(lines: Sequence[Text]) -> tuple[Sequence[Text], list[Text]]:
    for index, (text, line) in enumerate(lines):
        named = _NAMED.match(text)
        if named and not is_word(named[0].strip(" \t:=")):
            rest = text[named.end() :]
            if rest == "(" or ("O" in shape(rest) and not is_word(rest) and not is_title(rest)):
                return lines[:index], [Text(rest, line), *lines[index + 1 :]]
        if not is_title(text):
            return lines[:index], list(lines[index:])
        if index > 1000:
            break
    return lines, []


def _check_resemblance(body: Sequence[Text]) -> None:
    """Leave a file to the graph reader unless a fair share of its lines have a Pauli operator."""
    shapes = [shape(text) for text, _ in body[:_SAMPLE]]
    # An edge between nodes called X and Y starts with two.
    with_operator = sum("O" in kinds and kinds[:2] not in ("OO", "OW", "WO") for kinds in shapes)
    is_sum = any(_SUM_SIGN.search(text[:200]) for text, _ in body[:3])
    is_row = len(shapes) == 2 and any(
        "OO" in a and "N" not in a and "N" in b and "O" not in b for a, b in (shapes, shapes[::-1])
    )
    if not body or not (is_sum or is_row or 3 * with_operator >= len(shapes)):
        raise OtherKind(
            "no Pauli terms were found, such as 'XIZ 0.5' or '0.5 [Z0 X2]'",
            body[0].line if body else None,
        )


def _bare(text: str) -> str:
    return text.strip(" \t,;:\"'")


def _alternates(body: Sequence[Text]) -> bool:
    """Return whether most lines hold only a label or only a number."""
    sample = [_bare(text) for text, _ in body[:_SAMPLE]]
    return 2 * sum(is_word(text) or is_number(text) for text in sample) > len(sample)


def _paired(body: Sequence[Text]) -> list[Row]:
    cells = [Text(_bare(text), line) for text, line in body]
    label_first = is_word(cells[0].text) or not is_number(cells[0].text)
    for index, (text, line) in enumerate(cells):
        wants_label = (index % 2 == 0) == label_first
        if is_number(text) if wants_label else is_word(text):
            missing = "Pauli label" if wants_label else "coefficient"
            raise Refusal(f"a {missing} is missing before {quote(text)}", line)
    if len(cells) % 2:
        missing = "coefficient" if label_first else "Pauli label"
        text, line = cells[-1]
        raise Refusal(f"the file is truncated: {quote(text)} has no {missing}", line)
    return [cells[index : index + 2] for index in range(0, len(cells), 2)]


def _are_counts(first: str, second: str) -> bool:
    """Return whether the first line gives the number of qubits, of terms, or both."""
    return bool(re.fullmatch(r"[0-9]+(?:\s+[0-9]+)?", _bare(first))) and second[:1] not in "*("


def _check_counts(counts: Text, terms: list[Term]) -> None:
    width = max(len(w) if isinstance(w, str) else max(w, default=(0,))[0] + 1 for w, _, _ in terms)
    if not {whole(count) for count in _bare(counts.text).split()} <= {width, len(terms)}:
        raise Refusal(
            f"{quote(counts.text)} does not count the {len(terms)} terms or their {width} qubits: "
            "the file may be truncated",
            counts.line,
        )


def _has_term_cells(body: Sequence[Text], delimiter: str) -> bool:
    cells = [cell.strip(" \t\"'") for text, _ in body[:5] for cell in text.split(delimiter)]
    return any(map(is_word, cells)) and any(map(is_number, cells))


def _table(titles: Sequence[Text], body: Sequence[Text], delimiter: str | None) -> Table:
    """Return the rows, under the last title if that is their header."""
    rows = split_rows(body, delimiter, _CELL.findall)
    if not rows:
        raise Refusal("the table has no rows", body[0].line)
    last = titles[-1].text if titles else ""
    if not last or (delimiter and (delimiter not in last or last.count('"') % 2)):
        return Table(None, rows)
    # Split together, so that both lose the same empty columns.
    heading, *under = split_rows([titles[-1], *body], delimiter, _CELL.findall)
    header = [column_name(cell.text) for cell in heading]
    under = without_units(under or rows)
    width = max(map(len, under[:_SAMPLE]))
    if delimiter and any(
        is_number(a.text) and is_number(b.text) for a, b in zip(heading, under[0], strict=False)
    ):
        # No title after all, but a row whose label is wrong.
        return _table(titles[:-1], [titles[-1], *body], delimiter)
    is_indexed = len(under[0]) > 2 and all(cell.text.isdigit() for cell in column(under, 0))
    if delimiter != "," and len(header) == width - 1 and is_indexed:
        header = ["", *header]  # pandas and R print no name over the index.
    has_gap = "" in header[1:] or any(is_number(cell.text) for cell in heading)
    if len(header) == width and not has_gap:
        return Table(header, under)
    if delimiter and len(header) > 1 and any(map(names_coefficients, header)):
        return Table(header, under)
    return Table(None, rows)
