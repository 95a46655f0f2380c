"""Read Hamiltonians, graphs, Ising models, QUBOs, LP problems and circuits, known by content.

``docs/reference/files.md`` lists the forms and the limits. A malformed or ambiguous file raises an
`InputError` with the path, the line and the cause. Nothing in a file is ever run.
"""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from qiskit import QuantumCircuit

from ..problems.graphs import Graph
from ..problems.hamiltonian import Hamiltonian
from ..problems.observables import is_diagonal
from ..problems.programs.program import Program
from ..run.errors import InputError
from .circuits import parse_circuit
from .formats import check_readable, program_format
from .numerals import is_number
from .pauli import parse_hamiltonian, parse_matrix
from .programs import parse_graph, parse_pairs
from .programs.lp import parse_lp
from .refusal import OtherKind, Refusal, reading
from .source import read_bytes, read_text

KINDS = ("graph", "ising", "qubo", "symmetric-qubo")
_SUFFIXES = {".qubo": "qubo", ".qs": "symmetric-qubo"}
_COUNT_ONCE = ("LP", "qbsolv", "dimod")
_GRAPH_ENTRY = re.compile(r"""(?i)["'][\w ]*(?:graph|edges|links)["']\s*:\s*[\[{]""")

Problem: TypeAlias = "Hamiltonian | Graph[str, float] | Program"


def read_hamiltonian(path: str | os.PathLike[str]) -> Hamiltonian:
    """Read Pauli terms from JSON, a table or what a library printed, or read a dense matrix.

    The rightmost letter of a label is qubit 0, as in Qiskit. Repeated terms are summed.
    """
    with reading(path):
        text, name = _plain_text(path, "Pauli terms"), Path(path).stem
        try:
            with _warning_on_success():
                return parse_hamiltonian(text, name)
        except OtherKind as error:
            if matrix := parse_matrix(text, name):
                return matrix
            if _pairs_or_none(text, name) is not None:
                raise OtherKind(
                    f"{error}: for a graph or an Ising model, use qaoa", error.line
                ) from None
            raise


def read_graph(path: str | os.PathLike[str]) -> "Graph[str, float]":
    """Read an undirected graph from an edge list, Gset, DIMACS, JSON or networkx's forms.

    Each node holds its name in the file, and each edge its weight, 1 if the file gives none.
    """
    with reading(path):
        return parse_graph(_plain_text(path, "a graph"))


def read_problem(path: str | os.PathLike[str], *, kind: str | None = None) -> Problem:
    """Read a Hamiltonian, a graph, an Ising model, a QUBO or an LP problem.

    `QAOASolver` takes any of them as it is returned, if it is diagonal.

    Args:
        kind: What pairs with weights mean where the file does not say: ``graph``, ``ising``,
            ``qubo``, or ``symmetric-qubo``, in which each entry off the diagonal counts twice. By
            default they are a graph, unless that would leave out a constant or a node's weight.
    """
    with reading(path):
        text = read_text(path)
        return _parse_as(text, path, kind) or _parse_either(text, path)


def read_cost(path: str | os.PathLike[str], kind: str | None = None) -> Problem:
    """Read a problem for QAOA: like `read_problem`, but a Hamiltonian must be diagonal."""
    with reading(path):
        text = read_text(path)
        if stated := _parse_as(text, path, kind):
            return stated
        # A graph may be stored together with its operator, or have nodes called X1 and X2.
        if _GRAPH_ENTRY.search(text) and (pairs := _pairs_or_none(text, Path(path).stem)):
            return pairs
        try:
            problem = _parse_either(text, path)
            if isinstance(problem, Hamiltonian) and not is_diagonal(problem.operator):
                raise OtherKind("QAOA needs terms of only Z and I: for this Hamiltonian, use vqe")
        except Refusal:
            graph = _pairs_or_none(text, "")
            if not isinstance(graph, Graph) or any(map(is_number, graph.nodes())):
                raise
            warnings.warn("read as a graph, though its nodes look like operators", stacklevel=2)
            return graph
        return problem


def read_circuit(path: str | os.PathLike[str]) -> QuantumCircuit:
    """Read one circuit from a QPY or an OpenQASM 3 file."""
    with reading(path):
        return parse_circuit(read_bytes(path))


def _plain_text(path: str | os.PathLike[str], wanted: str) -> str:
    text = read_text(path)
    _check_unmarked(text, wanted)
    check_readable(text)
    return text


def _check_unmarked(text: str, wanted: str) -> None:
    if dialect := program_format(text):
        held = "an LP problem" if dialect == "LP" else f"a QUBO in the {dialect} form"
        raise Refusal(
            f"this file holds {held}, not {wanted}: qaoa and read_problem take it as that"
        )


def _parse_as(text: str, path: str | os.PathLike[str], kind: str | None) -> "Problem | None":
    """Return the problem, if the file's marks, the caller or the file's name say what it is."""
    if kind not in (None, *KINDS):
        raise InputError(f"kind must be one of {', '.join(KINDS)}, got {kind!r}")
    dialect, name = program_format(text), Path(path).stem
    if kind == "ising" and dialect == "dimod" and re.search(r"(?i)vartype *[=:] *\S*SPIN", text):
        kind = None
    if kind in ("graph", "ising") or (kind == "symmetric-qubo" and dialect in _COUNT_ONCE):
        _check_unmarked(text, f"one for --as {kind}")
    if dialect == "LP":
        return parse_lp(text)
    check_readable(text)
    if kind == "graph":
        return parse_graph(text)
    if kind == "ising":
        with suppress(Refusal), _warning_on_success():  # Terms of Z are an Ising model already.
            if is_diagonal((terms := parse_hamiltonian(text, name)).operator):
                return terms
    kind = kind or ("qubo" if dialect else _SUFFIXES.get(Path(path).suffix.lower()))
    return parse_pairs(text, name, kind, dialect) if kind else None


def _parse_either(text: str, path: str | os.PathLike[str]) -> Problem:
    with suppress(OtherKind), _warning_on_success():
        return parse_hamiltonian(text, Path(path).stem)
    try:
        return parse_pairs(text, Path(path).stem)
    except OtherKind as error:
        raise Refusal(
            "neither Pauli terms such as 'XIZ 0.5' nor edges such as '0 1 2.5' were found",
            error.line,
        ) from None


def _pairs_or_none(text: str, name: str) -> "Problem | None":
    with suppress(Refusal), _warning_on_success():
        return parse_pairs(text, name)
    return None


@contextmanager
def _warning_on_success() -> Iterator[None]:
    """Drop the warnings of a reader that gives up, since they are about another reading."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
