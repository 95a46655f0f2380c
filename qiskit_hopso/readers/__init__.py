"""Read Hamiltonians, graphs and circuits from files, recognised by content.

``docs/files.md`` lists the forms and the limits. A file that is malformed or ambiguous raises an
`InputError` with the path, the line and the cause. Nothing in a file is ever run.
"""

import os
from pathlib import Path

import rustworkx
from qiskit import QuantumCircuit

from ..problems.hamiltonian import Hamiltonian
from .circuits import parse_circuit
from .graphs import parse_graph
from .hamiltonians import parse_hamiltonian
from .refusal import OtherKind, Refusal, reading
from .source import read_bytes, read_text

__all__ = ["read_circuit", "read_graph", "read_hamiltonian", "read_problem"]


def read_hamiltonian(path: str | os.PathLike[str]) -> Hamiltonian:
    """Read a sum of Pauli terms from JSON, a table, or what a quantum library printed.

    The rightmost letter of a label is qubit 0, as in Qiskit. Repeated terms are summed.
    """
    with reading(path):
        return parse_hamiltonian(read_text(path), Path(path).stem)


def read_graph(path: str | os.PathLike[str]) -> "rustworkx.PyGraph[str, float]":
    """Read an undirected graph from an edge list, Gset, DIMACS, JSON or networkx's forms.

    Each node holds its name in the file, and each edge its weight, 1 if the file gives none.
    """
    with reading(path):
        return parse_graph(read_text(path))


def read_problem(path: str | os.PathLike[str]) -> "Hamiltonian | rustworkx.PyGraph[str, float]":
    """Read a Hamiltonian or a graph, whichever the file holds."""
    with reading(path):
        text = read_text(path)
        try:
            return parse_hamiltonian(text, Path(path).stem)
        except OtherKind:
            pass
        try:
            return parse_graph(text)
        except OtherKind as error:
            raise Refusal(
                "neither Pauli terms such as 'XIZ 0.5' nor edges such as '0 1 2.5' were found",
                error.line,
            ) from None


def read_circuit(path: str | os.PathLike[str]) -> QuantumCircuit:
    """Read one circuit from a QPY or an OpenQASM 3 file."""
    with reading(path):
        return parse_circuit(read_bytes(path))
