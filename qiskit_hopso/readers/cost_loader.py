"""Load a problem for QAOA by its built-in name or from a file."""

import os

from ..problems.graphs import Graph
from ..problems.hamiltonian import Hamiltonian
from ..problems.programs.program import Program
from ..run.errors import InputError
from . import read_cost
from .loaders import Source, load_graph


def load_cost(source: Source, kind: str | None = None) -> Graph | Hamiltonian | Program:
    """Return a graph, a diagonal Hamiltonian, a QUBO or an LP problem. See `read_problem`."""
    if os.path.exists(source) and not os.path.isdir(source):
        return read_cost(source, kind)
    graph = load_graph(source)
    if kind not in (None, "graph"):
        raise InputError(f"{source!r} is a built-in graph, and cannot be read as a {kind}")
    return graph
