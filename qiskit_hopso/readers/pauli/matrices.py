"""A Hamiltonian as a dense Hermitian matrix."""

import math
import re
from collections.abc import Sequence

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..literal import ASSIGNMENT, Call, Fields, Items, Value, find_literal
from ..numerals import check_no_accounting, is_number, read_numbers
from ..records import skip_all
from ..refusal import MAX_TERMS, Refusal, check_limit, skip
from ..source import Text
from ..table import Row, check_not_elided, column, find_delimiter, is_counter, split_rows
from .data import as_cell
from .terms import HERMITIAN_TOLERANCE
from .titles import is_title

_DATA_START = re.compile(ASSIGNMENT + r"(?P<data>(?:[\w.]+\()?[\[{])")
_CELL = re.compile(r"\([^()]*\)|\S+(?: +[+-] +\S+[ijm](?!\S))?")
_ROUNDING = 1e-14


def read_dense(lines: Sequence[Text]) -> SparsePauliOp | None:
    """Return the operator, if the lines hold a square of numbers. Bit i of an index is qubit i."""
    data = find_literal(lines, _DATA_START, is_title)
    rows = _text_rows(lines) if data is None else _data_rows(data)
    size = len(rows)
    if size < 2 or any(len(row) != size for row in rows) or not is_number(rows[-1][0].text):
        return None
    check_limit(size**2, 2 ** math.ceil(math.log2(MAX_TERMS)), "entries of a matrix")
    if size & (size - 1):
        cause = f"a matrix for qubits has 2, 4, 8, ... rows, not {size}; for a graph, use qaoa"
        raise Refusal(cause, rows[0][0].line)
    cells = [cell for row in rows for cell in row]
    check_no_accounting(cells)
    matrix = np.reshape(read_numbers(cells, "entry"), (size, size))
    largest = abs(matrix).max()
    for i, j in np.argwhere(abs(matrix - matrix.conj().T) > HERMITIAN_TOLERANCE * largest):
        raise Refusal(
            f"the matrix is not Hermitian: row {i} has {rows[i][j].text} in column {j}, "
            f"and row {j} has {rows[j][i].text} in column {i}",
            rows[i][j].line,
        )
    terms = SparsePauliOp.from_operator(matrix / (largest or 1), atol=_ROUNDING, rtol=0)
    return SparsePauliOp(terms.paulis, largest * terms.coeffs.real)


def _text_rows(lines: Sequence[Text]) -> list[Row]:
    start = next((index for index, line in enumerate(lines) if not is_title(line.text)), 0)
    for title in lines[:start]:
        skip(*title)
    check_not_elided(lines[start:])
    rows = split_rows(lines[start:], find_delimiter(lines[start:]), _CELL.findall)
    # pandas numbers the columns and the rows. Without those numbers the table would be square.
    is_headed = len(rows) % 2 == 1 and len(rows) > 2 and is_counter(rows[0][1 - len(rows) :])
    rows = rows[is_headed:]
    is_indexed = is_headed and len(rows[-1]) > len(rows) and is_counter(column(rows, 0))
    return [row[1:] for row in rows] if is_indexed else rows


def _data_rows(value: Value) -> list[Row]:
    if isinstance(value, Call) and value.arguments and value.name.endswith(("Operator", "matrix")):
        return _data_rows(value.arguments[0])
    if isinstance(value, Items):
        rows = [row.items if isinstance(row, Items) else [] for row in value.items]
        return [[as_cell(cell, "") for cell in row] for row in rows]
    if not isinstance(value, Fields):
        return []
    real, imaginary = value.get("real", "re"), value.get("imag", "im", "imaginary")
    held = [item for _, item in value.pairs if any(_data_rows(item))]
    skip_all([pair for pair in value.pairs if all(pair[1] is not item for item in held)])
    if real and imaginary and len(held) == 2:
        parts = _data_rows(real), _data_rows(imaginary)
        if list(map(len, parts[0])) == list(map(len, parts[1])):
            pairs = (zip(*rows, strict=True) for rows in zip(*parts, strict=True))
            return [[Text(f"({a.text}, {b.text})", a.line) for a, b in row] for row in pairs]
    return _data_rows(held[0]) if len(held) == 1 else []
