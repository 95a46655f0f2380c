"""QUBOs and Ising models, as qbsolv, dimod and QOBLIB write them or in any form of a graph."""

import re
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ...problems.hamiltonian import IsingModel
from ...problems.programs.program import Program, check_size, qubo
from ..graphs.counted import miscounted, under_counts
from ..graphs.edge_table import read_edges
from ..graphs.edges import Edge, EdgeList, Product, resolve, summed_edges
from ..numerals import parse_number, whole
from ..refusal import MAX_LETTERS, MAX_QUBITS, Refusal, check_limit, quote
from ..source import Text, content_lines
from ..table import Table, find_delimiter, split_rows

_QBSOLV_COMMENT = re.compile(r"(?im)^[ \t]*c.*")


def build_qubo(found: EdgeList, constant: float, *, symmetric: bool) -> Program:
    """Return the QUBO. If `symmetric`, an entry also stands for its mirror image."""
    for _, _, weight in found.edges:
        if not weight.text:
            raise Refusal("an entry of a QUBO needs two variables and a value", weight.line)
    for nodes, weight in found.products:
        if len(set(nodes)) > 2:
            raise Refusal("a QUBO has no product of three variables", weight.line)
    names, entries = resolve(found)
    check_size(len(names))
    matrix = np.zeros((len(names), len(names)))
    for variables, value in entries:
        if not variables:
            constant += value
            continue
        row, *others = dict.fromkeys(variables)
        place = row, (others or [row])[0]
        matrix[place] = float(matrix[place]) + value
    if symmetric:
        for row, column in np.argwhere((matrix != matrix.T) & (matrix != 0) & (matrix.T != 0)):
            raise Refusal(
                f"the QUBO is not symmetric: {quote(names[row])} and {quote(names[column])} have "
                f"the entries {matrix[row, column]:g} and {matrix[column, row]:g}"
            )
        matrix = np.where(matrix, matrix, matrix.T)
    return qubo(matrix, names, constant)


def read_rows(text: str, dialect: str) -> EdgeList:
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


def in_its_vartype(program: Program, text: str) -> Program:
    """Return the QUBO of a file from dimod, over spins if the file says so."""
    stated = re.findall(r"(?i)\bvartype *[=:] *(?:\w+\.)?(\w*)", text)[0].upper()
    if stated == "BINARY":
        return program
    if stated != "SPIN":
        raise Refusal(f"the vartype must be BINARY or SPIN, got {quote(stated)}")
    # The diagonal holds the fields, although the square of a spin is 1.
    fields = program.quadratic.diagonal()
    couplings = program.quadratic - np.diag(fields)
    return replace(program, quadratic=couplings, linear=fields, lower=-program.upper, step=2)


def build_ising(found: EdgeList, constant: float, name: str) -> IsingModel:
    """Return ``sum(h[i] s[i]) + sum(J[i, j] s[i] s[j]) + constant``, with each pair once."""
    found = _with_fields(found)
    loops = [Product((a,), weight) for a, b, weight in found.edges if a == b]
    if loops and any(len(product.nodes) == 1 for product in found.products):
        raise Refusal(
            "a spin is coupled to itself, though the file gives fields: move that number to the "
            "fields or to the offset",
            loops[0].weight.line,
        )
    edges = [edge for edge in found.edges if edge.source != edge.target]
    found = found._replace(edges=edges, products=[*found.products, *loops])
    names, resolved = resolve(found)
    check_limit(len(names), MAX_QUBITS, "spins")
    check_limit(len(names) * len(resolved), MAX_LETTERS, "terms times spins")
    couplings, products = summed_edges(found, names, resolved), resolved[len(edges) :]
    terms = [
        # The square of a spin is 1.
        ("Z" * len(odd := [i for i in set(spins) if spins.count(i) % 2]), odd, weight)
        for spins, weight in [*couplings.items(), *products, ((), constant)]
    ]
    if not any(spins and weight for _, spins, weight in terms):
        raise Refusal("no term of the Ising model depends on a spin")
    return IsingModel(SparsePauliOp.from_sparse_list(terms, len(names)), name, names=names)


def _with_fields(found: EdgeList) -> EdgeList:
    """Among weighted pairs, take a row of one node and one number for that node's weight."""
    ends = {name for edge in found.edges if edge.weight.text for name in edge[:2]}
    edges, products = [], list(found.products)
    for source, target, (weight, line) in found.edges:
        is_field = ends and target not in ends and parse_number(target) is not None
        if not (weight or is_field) and (ends or found.weighted or source == target):
            raise Refusal("a term needs two spins and a weight; write a field as 'i i h'", line)
        if ends and not (weight and target):
            products.append(Product((source,), Text(weight or target, line)))
        else:
            edges.append(Edge(source, target, Text(weight, line)))
    return found._replace(edges=edges, products=products)
