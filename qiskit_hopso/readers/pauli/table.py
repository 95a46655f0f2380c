"""Hamiltonians as a table: find the columns of labels and coefficients, and read them."""

import re
from collections import Counter

from ..constants import names_constant
from ..numerals import check_no_accounting, is_number, parse_number, read_numbers
from ..refusal import Refusal, quote
from ..source import Text
from ..table import Row, Table, column, is_counter
from .terms import Term
from .words import is_word, on_qubits, read_word

# In order of preference: beside "coefficient", a column "weight" is the label's Pauli weight.
_COEFFICIENT_NAMES = (
    re.compile(r"(.* )?(real|re)( .*)?"),
    re.compile(r"(pauli |term )?[ck]oeff?(i[cz]ient)?s?( values?)?"),
    re.compile(r"(?!.*\b(abs|absolute|magnitude|error|std)\b).*\bcoef.*"),
    re.compile(r"(value|val|amplitude|strength|factor|c|h)s?"),
    re.compile(r"(weight|w)s?"),
)
IMAGINARY_NAME = re.compile(r"(.* )?(imag|imaginary|im|img)( .*)?")
QUBITS_NAME = re.compile(r"(qubit|wire|site|target)s?( indices| index)?|indices")
_INDEX_NAME = re.compile(r"|index|idx|id|i|n|no|nr|number|row|unnamed 0|term( id| no| index)?")
_NOTE_NAME = re.compile(r"(note|comment|remark|description|meaning|type|kind)s?")
_SAMPLE = 50


def names_coefficients(name: str) -> bool:
    """Return whether a column of this name holds coefficients."""
    return any(pattern.fullmatch(name) for pattern in _COEFFICIENT_NAMES)


def read_table(table: Table) -> list[Term]:
    """Return a term for each row."""
    header, rows = _upright(table)
    width = len(header) if header else Counter(map(len, rows)).most_common(1)[0][0]
    sample = rows[:_SAMPLE]
    label_at = _label_column(sample, width)
    numeric = [
        index
        for index in range(width)
        if index != label_at and any(is_number(cell.text) for cell in column(sample, index))
    ]
    real_at, imaginary_at = _coefficient_columns(header, rows, label_at, numeric)
    for row in rows:
        if len(row) > width and (header or any(is_number(cell.text) for cell in row[width:])):
            raise Refusal(
                f"this row has {len(row)} cells instead of {width}; a decimal comma needs quotes "
                "in a comma-separated file",
                row[0].line,
            )
        if not header and any(is_word(cell.text) for cell in row[max(label_at, real_at) + 1 :]):
            raise Refusal("this row has more than one Pauli label", row[0].line)

    labels = column(rows, label_at)
    used = {label_at, real_at, imaginary_at}
    for index, name in enumerate(header or []):
        if QUBITS_NAME.fullmatch(name) and index not in used:
            used.add(index)
            qubits = column(rows, index)
            labels = [on_qubits(a, b.text) for a, b in zip(labels, qubits, strict=True)]
        elif names_constant(name) and index not in used:
            for _, line in (cell for cell in column(rows, index) if parse_number(cell.text)):
                raise Refusal(f"write the column {quote(name)} as a line '{name} = VALUE'", line)
    words = [read_word(label) for label in labels]
    check_no_accounting(column(rows, real_at))
    values = read_numbers(column(rows, real_at), "coefficient")
    if imaginary_at is not None:
        cells = [Text(text or "0", line) for text, line in column(rows, imaginary_at)]
        parts = read_numbers(cells, "imaginary part")
        values = [value + 1j * part for value, part in zip(values, parts, strict=True)]
    if header and len(set(words)) < len(words):
        _check_one_hamiltonian(Table(header, rows), labels, used)
    return list(map(Term, words, values, (label.line for label in labels)))


def _upright(table: Table) -> Table:
    """Turn a row of labels and a row of coefficients into two columns."""
    header, rows = table
    if header or len(rows) != 2 or min(map(len, rows)) < 2:
        return table
    labels, values = rows if is_word(rows[0][-1].text) else rows[::-1]
    if not all(is_word(cell.text) for cell in labels[1:]) or is_number(labels[0].text):
        return table
    if any(is_word(cell.text) for cell in values):
        return table
    if len(labels) != len(values):
        raise Refusal(f"{len(labels)} labels have {len(values)} coefficients", values[0].line)
    named = not is_word(labels[0].text) and not is_number(values[0].text)
    return Table(None, [list(pair) for pair in zip(labels, values, strict=True)][named:])


def _label_column(sample: list[Row], width: int) -> int:
    columns = [[cell.text for cell in column(sample, index)] for index in range(width)]
    counts = [sum(is_word(text) and text != "[]" for text in texts) for texts in columns]
    best = max(range(width), key=counts.__getitem__)
    if not counts[best]:
        raise Refusal("no column holds Pauli labels", sample[0][0].line)
    if counts.count(counts[best]) > 1:
        raise Refusal("this row has more than one Pauli label", sample[0][0].line)
    return best


def _coefficient_columns(
    header: list[str] | None, rows: list[Row], label_at: int, numeric: list[int]
) -> tuple[int, int | None]:
    """Return the column of the coefficients, and that of their imaginary parts, if any."""
    line = rows[0][0].line
    imaginary = None
    if header:
        others = [index for index in range(len(header)) if index != label_at]
        imaginary = next((i for i in others if IMAGINARY_NAME.fullmatch(header[i])), None)
        for pattern in _COEFFICIENT_NAMES:
            named = [i for i in others if i != imaginary and pattern.fullmatch(header[i])]
            if len(named) == 1:
                return named[0], imaginary
            if named:
                raise Refusal("several columns hold coefficients: keep one of them", line)
        numeric = [i for i in numeric if i != imaginary and not _INDEX_NAME.fullmatch(header[i])]
    # In "0,4,ZZ" the first two cells may as well be one number with a decimal comma.
    is_split = not header and all(cell.text.isdigit() for cell in column(rows, 1))
    if len(numeric) > 1 and numeric[0] == 0 and not is_split and is_counter(column(rows, 0)):
        numeric = numeric[1:]
    if not numeric:
        # Let the cell beside the label say what is wrong with it.
        return (label_at - 1 if label_at == len(rows[0]) - 1 > 0 else label_at + 1), imaginary
    if not header and abs(numeric[0] - label_at) > len(numeric):
        raise Refusal("the coefficient is not next to the Pauli label: add a header", line)
    if len(numeric) == 1:
        return numeric[0], imaginary
    if not header and numeric[1:] == [numeric[0] + 1] and _are_tiny(column(rows, numeric[1])):
        return numeric[0], numeric[1]
    raise Refusal(
        "several columns hold numbers: head one 'coefficient' (an imaginary part would make the "
        "operator not Hermitian, and a decimal comma needs quotes in a comma-separated file)",
        line,
    )


def _are_tiny(cells: list[Text]) -> bool:
    given = [cell for cell in cells if cell.text]
    return all(abs(value) < 1e-8 for value in read_numbers(given, "imaginary part"))


def _check_one_hamiltonian(table: Table, labels: list[Text], used: set[int | None]) -> None:
    """Refuse to sum repeated labels that another column, such as a bond length, tells apart."""
    for index, name in enumerate(table.header or []):
        if index in used or _INDEX_NAME.fullmatch(name) or _NOTE_NAME.fullmatch(name):
            continue
        seen: dict[str, str] = {}
        for label, cell in zip(labels, column(table.rows, index), strict=True):
            if seen.setdefault(label.text, cell.text) != cell.text:
                raise Refusal(
                    f"{quote(label.text)} comes again with another {quote(name)}: keep one "
                    "Hamiltonian in the file, or delete that column to sum them",
                    label.line,
                )
