"""Load a problem by its built-in name or from a file."""

import os
import re
from collections.abc import Callable, Iterable
from itertools import combinations
from pathlib import Path

from ..core.errors import InputError
from ..problems.chains import heisenberg_chain, ising_chain
from ..problems.graphs import Graph, cubic, ring
from ..problems.hamiltonian import Hamiltonian
from ..readers import read_graph, read_hamiltonian, read_problem
from .aer import MAX_QUBITS

Source = str | os.PathLike[str]

MOLECULES = ("h2_2q", "h2_4q", "lih_4q", "lih_8q", "h4_6q")
_ALIASES = {"h2": "h2_2q", "lih": "lih_4q", "h4": "h4_6q"}
_DEFAULT_SIZE = 6
_DATA = Path(__file__).parents[1] / "problems" / "data"


_CHAINS = {"ising": ising_chain, "tfim": ising_chain, "heisenberg": heisenberg_chain}
_GRAPHS: dict[str, Callable[[int], Iterable[tuple[int, int]]]] = {
    "ring": ring,
    "cubic": cubic,
    "maxcut": cubic,
    "complete": lambda size: combinations(range(size), 2),
}
_HAMILTONIAN_NAMES = ", ".join([*_ALIASES, *MOLECULES, *(f"{name}_N" for name in _CHAINS)])
_GRAPH_NAMES = ", ".join(f"{name}_N" for name in _GRAPHS)


def load_hamiltonian(source: Source) -> Hamiltonian:
    """Return a built-in Hamiltonian, such as ``h2`` or ``ising_8``, or read one from a file."""
    if _family(source, _GRAPHS):
        raise InputError(f"{source!r} is a graph, for qaoa; Hamiltonians are {_HAMILTONIAN_NAMES}")
    return _built_in_hamiltonian(source) or read_hamiltonian(_file(source, _HAMILTONIAN_NAMES))


def load_graph(source: Source) -> Graph:
    """Return a built-in graph, such as ``cubic_10``, or read one from a file."""
    if is_molecule(source) or _family(source, _CHAINS):
        raise InputError(f"{source!r} is a Hamiltonian, for vqe; graphs are {_GRAPH_NAMES}")
    graph = _built_in_graph(source)
    return read_graph(_file(source, _GRAPH_NAMES)) if graph is None else graph


def load_problem(source: Source) -> Hamiltonian | Graph:
    """Return a Hamiltonian or a graph, whichever the name or the file holds."""
    problem = _built_in_hamiltonian(source) or _built_in_graph(source)
    if problem is None:
        return read_problem(_file(source, f"{_HAMILTONIAN_NAMES}, {_GRAPH_NAMES}"))
    return problem


def is_molecule(source: Source) -> bool:
    """Return whether the source names a built-in molecule."""
    return _name(source) in MOLECULES


def _name(source: Source) -> str:
    """Return the built-in name that the source may be. An existing file comes first."""
    if not isinstance(source, str) or os.path.isfile(source):
        return ""
    return _ALIASES.get(source.lower(), source.lower())


def _family(source: Source, families: Iterable[str]) -> tuple[str, int] | None:
    match = re.fullmatch(r"([a-z]+)(?:[_:-]?([0-9]{1,18}))?", _name(source))
    if match is None or match[1] not in families:
        return None
    size, largest = int(match[2] or _DEFAULT_SIZE), max(MAX_QUBITS.values())
    if not 2 <= size <= largest:
        raise InputError(f"the size in {source!r} must be from 2 to {largest}")
    return match[1], size


def _built_in_hamiltonian(source: Source) -> Hamiltonian | None:
    if is_molecule(source):
        return read_hamiltonian(_DATA / f"{_name(source)}.json")
    if found := _family(source, _CHAINS):
        family, size = found
        return Hamiltonian(
            operator=_CHAINS[family](size), name=f"{family}_{size}", hartree_fock_state=None
        )
    return None


def _built_in_graph(source: Source) -> Graph | None:
    if not (found := _family(source, _GRAPHS)):
        return None
    family, size = found
    graph = Graph()
    graph.add_nodes_from([str(node) for node in range(size)])
    graph.add_edges_from([(a, b, 1.0) for a, b in _GRAPHS[family](size)])
    return graph


def _file(source: Source, names: str) -> Source:
    if not os.path.exists(source):
        raise InputError(f"{os.fspath(source)!r} is neither a file nor a built-in name: {names}")
    return source
