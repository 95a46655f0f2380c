"""QUBOs as qbsolv, dimod and QOBLIB write them, or in any form that a graph may have."""

import re
from dataclasses import replace

import numpy as np

from ..problems.programs import Program, check_size, qubo
from .counted_graphs import miscounted, under_counts
from .edge_table import read_edges
from .edges import EdgeList, resolve
from .graphs import parse_edges
from .numerals import read_numbers, whole
from .refusal import Refusal, quote
from .source import Text, content_lines
from .table import Table, find_delimiter, split_rows

_NAME = r"(?:objective[ _]?|energy[ _])?(?:offset|constant)"
_OFFSET = re.compile(
    rf"""(?imx) ^[ \t]* (?:[#%c][ \t]*)? {_NAME} [ \t:=]+ (?P<alone>\S+) [ \t]*$
    | (?P<key>["']{_NAME}["']\s*:\s*) (?P<entry>[^\s,}}]+)"""
)
_QBSOLV_COMMENT = re.compile(r"(?im)^[ \t]*c.*")
_SYMMETRIC_MATRIX = re.compile(r"(?i)\s*%%MatrixMarket.* symmetric")


def parse_qubo(text: str, dialect: str | None, *, symmetric: bool) -> Program:
    """Return the QUBO, to be minimized.

    Args:
        dialect: What `program_format` says of the text.
        symmetric: Whether an entry off the diagonal stands for its mirror image too.
    """
    offsets = [
        Text(found["alone"] or found["entry"], text.count("\n", 0, found.start()) + 1)
        for found in _OFFSET.finditer(text)
    ]
    if len(offsets) > 1:
        raise Refusal("the offset is given twice", offsets[1].line)
    constant = sum(read_numbers(offsets, "offset"))
    if constant.imag:
        raise Refusal("the offset is not a real number", offsets[0].line)
    text = _OFFSET.sub(lambda found: f"{found['key']}null" if found["key"] else "", text)
    found = parse_edges(text) if dialect in (None, "JSON") else _read_rows(text, dialect)
    for _, _, weight in found.edges:
        if not weight.text:
            raise Refusal("an entry of a QUBO needs two variables and a value", weight.line)
    names, entries = resolve(found)
    check_size(len(names))
    matrix = np.zeros((len(names), len(names)))
    for row, column, value in entries:
        matrix[row, column] = float(matrix[row, column]) + value
    if symmetric or dialect == "QOBLIB" or _SYMMETRIC_MATRIX.match(text):
        for row, column in np.argwhere((matrix != matrix.T) & (matrix != 0) & (matrix.T != 0)):
            raise Refusal(
                f"the QUBO is not symmetric: {quote(names[row])} and {quote(names[column])} have "
                f"the entries {matrix[row, column]:g} and {matrix[column, row]:g}"
            )
        matrix = np.where(matrix, matrix, matrix.T)
    program = qubo(matrix, names, constant.real)
    return _in_its_vartype(program, text) if dialect == "dimod" else program


def _read_rows(text: str, dialect: str) -> EdgeList:
    """Read one entry from each line, under the line of counts that the dialect has."""
    lines = content_lines(_QBSOLV_COMMENT.sub("", text) if dialect == "qbsolv" else text)
    rows = split_rows(lines, find_delimiter(lines), str.split)
    if dialect == "qbsolv":
        stated, *rows = rows
        counts = [count for cell in stated[3:] if (count := whole(cell.text)) is not None]
        if stated[0].text.lower() != "p" or len(stated) != 6 or len(counts) != 3:
            raise Refusal("expected 'p qubo 0 VARIABLES DIAGONALS COUPLERS' here", stated[0].line)
        if sum(counts[1:]) != len(rows):
            raise miscounted(sum(counts[1:]), len(rows), stated[0].line, "entries")
        for text, line in (cell for row in rows for cell in row[:2]):
            if (index := whole(text)) is None or index >= counts[0]:
                raise Refusal(f"{quote(text)} is not a number from 0 to {counts[0] - 1}", line)
    if not rows:
        raise Refusal("the QUBO has no entries")
    counts = [count for cell in rows[0] if (count := whole(cell.text)) is not None]
    if dialect == "QOBLIB" and len(counts) == len(rows[0]) == 2 and rows[1:]:
        return under_counts(rows[1:], counts[0], counts[1], rows[0][0].line)
    return EdgeList(read_edges(Table(None, rows)))


def _in_its_vartype(program: Program, text: str) -> Program:
    stated = re.findall(r"(?i)\bvartype *[=:] *(?:\w+\.)?(\w*)", text)[0].upper()
    if stated == "BINARY":
        return program
    if stated != "SPIN":
        raise Refusal(f"the vartype must be BINARY or SPIN, got {quote(stated)}")
    # The diagonal holds the fields, although the square of a spin is 1.
    fields = program.quadratic.diagonal()
    couplings = program.quadratic - np.diag(fields)
    return replace(program, quadratic=couplings, linear=fields, lower=-program.upper, step=2)
