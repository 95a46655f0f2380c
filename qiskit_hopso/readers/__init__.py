"""Read Hamiltonians, graphs and circuits from files, recognised by content.

``docs/files.md`` lists the forms and the limits. A file that is malformed or ambiguous raises an
`InputError` with the path, the line and the cause. Nothing in a file is ever run.
"""

import gc
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import rustworkx
from qiskit import QuantumCircuit

from ..core.errors import InputError
from ..problems.hamiltonian import Hamiltonian
from .circuits import parse_circuit
from .graphs import parse_graph
from .hamiltonians import parse_hamiltonian
from .refusal import OtherKind, Refusal
from .source import decode, read_bytes

__all__ = ["read_circuit", "read_graph", "read_hamiltonian", "read_problem"]


def read_hamiltonian(path: str | os.PathLike[str]) -> Hamiltonian:
    """Read a sum of Pauli terms from JSON, a table, or what a quantum library printed.

    The rightmost letter of a label is qubit 0, as in Qiskit. Repeated terms are summed.
    """
    with _reading(path):
        return parse_hamiltonian(_read_text(path), Path(path).stem)


def read_graph(path: str | os.PathLike[str]) -> "rustworkx.PyGraph[str, float]":
    """Read an undirected graph from an edge list, Gset, DIMACS, JSON or networkx's forms.

    Each node holds its name in the file, and each edge its weight, 1 if the file gives none.
    """
    with _reading(path):
        return parse_graph(_read_text(path))


def read_problem(path: str | os.PathLike[str]) -> "Hamiltonian | rustworkx.PyGraph[str, float]":
    """Read a Hamiltonian or a graph, whichever the file holds."""
    with _reading(path):
        text = _read_text(path)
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
    with _reading(path):
        return parse_circuit(read_bytes(path))


def _read_text(path: str | os.PathLike[str]) -> str:
    data = read_bytes(path)
    if data.startswith(b"QISKIT") and b"\0" in data[:20]:
        raise Refusal("this is a QPY file, which holds a circuit and not a problem")
    return decode(data)


@contextmanager
def _reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the path before a refusal, or else before each warning."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's path is needed, got a {type(path).__name__}")
    # Parsing makes millions of tuples and no cycles. The collector would double its time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    except Refusal as refusal:
        place = os.fspath(path) + ("" if refusal.line is None else f", line {refusal.line}")
        raise InputError(f"{place}: {refusal}") from refusal.__cause__
    finally:
        if was_collecting:
            gc.enable()
    for warning in caught:
        warnings.warn(f"{os.fspath(path)}: {warning.message}", warning.category, stacklevel=4)
