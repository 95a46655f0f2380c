"""Load a problem by its built-in name or from a file."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

from ..problems import lattices
from ..problems.graphs import Graph, cubic, ring
from ..problems.hamiltonian import Hamiltonian, molecular_hamiltonian
from ..problems.molecules.geometry import Geometry
from ..problems.molecules.hartree_fock import hartree_fock
from ..problems.molecules.integrals import Integrals
from ..problems.molecules.options import MoleculeOptions
from ..problems.programs.program import Program
from ..run.errors import InputError
from . import read_cost, read_graph, read_hamiltonian, read_problem
from .molecules import read_molecule

Source = str | os.PathLike[str]

MOLECULES = ("h2_2q", "h2_4q", "lih_4q", "lih_8q", "h4_6q")
_ALIASES = {"h2": "h2_2q", "lih": "lih_4q", "h4": "h4_6q"}
_DEFAULT_SIZE = 6
_MOST_SITES, _MOST_SPARSE_NODES = 500, 5000
_DATA = Path(__file__).parents[1] / "problems" / "data"


_MODELS = {"ising": lattices.ising, "tfim": lattices.ising, "heisenberg": lattices.heisenberg}
_LATTICES = {"": lattices.chain, "ring": ring, "heavy_hex": lattices.heavy_hex}
_SIZE = "([0-9]{1,18})"
_SPIN_MODEL = re.compile(
    f"({'|'.join(_MODELS)})[_:-]?(?:(ring|heavy[_-]?hex|)[_:-]?{_SIZE}?|(?:grid[_:-]?)?{_SIZE}x{_SIZE})"
)
_GRAPHS: dict[str, Callable[[int], Iterable[tuple[int, int]]]] = {
    "ring": ring,
    "cubic": cubic,
    "maxcut": cubic,
    "complete": lambda size: combinations(range(size), 2),
}
_HAMILTONIAN_NAMES = (
    ", ".join([*_ALIASES, *MOLECULES, *(f"{name}_N" for name in _MODELS)])
    + ", and those with ring_N, grid_RxC or heavy_hex_N in place of N"
)
_GRAPH_NAMES = ", ".join(f"{name}_N" for name in _GRAPHS)


def load_hamiltonian(
    source: Source,
    *,
    basis: str | None = None,
    charge: int | None = None,
    spin: int | None = None,
    active_space: tuple[int, int] | None = None,
    freeze_core: bool = False,
    active_orbitals: Sequence[int] | None = None,
    ecp: str | None = None,
    unit: str | None = None,
) -> Hamiltonian:
    """Return a built-in Hamiltonian, such as ``h2`` or ``ising_8``, or read one from a file.

    The file holds Pauli terms, or a molecule as an XYZ geometry or an FCIDUMP. The keywords are
    for a molecule.

    Args:
        basis: The name of a geometry's basis set. The default is STO-3G.
        charge: The default is what an XYZ file's comment says, or else 0. From an FCIDUMP, this
            many electrons are taken away.
        spin: The unpaired electrons, which is twice the total spin. The default is the file's,
            or else any spin.
        active_space: The numbers of electrons and of orbitals to simulate.
        freeze_core: Keep the noble-gas core of each of a geometry's atoms full.
        active_orbitals: The orbitals to simulate, counted from 1 in the order of their energies.
        ecp: The name of a geometry's core potentials. The default is those of the basis.
        unit: That of a geometry, ``angstrom`` or ``bohr``. The default is the file's, or angstrom.
    """
    if _family(source, _GRAPHS):
        raise InputError(f"{source!r} is a graph, for qaoa; Hamiltonians are {_HAMILTONIAN_NAMES}")
    options = MoleculeOptions(
        basis, charge, spin, active_space, freeze_core, active_orbitals, ecp, unit
    )
    return (
        _molecule(source, options)
        or _built_in_hamiltonian(source)
        or read_hamiltonian(_file(source, _HAMILTONIAN_NAMES))
    )


def load_geometries(source: Source, **molecule: Any) -> list[Geometry]:
    """Return the frames of an XYZ file, which must all be the same molecule.

    The keywords are those of `load_hamiltonian`.
    """
    frames = read_molecule(source, MoleculeOptions(**molecule))
    if not isinstance(frames, list):
        raise InputError(f"{os.fspath(source)!r} is not an XYZ file")
    return _one_molecule(source, frames)


def load_graph(source: Source) -> Graph:
    """Return a built-in graph, such as ``cubic_10``, or read one from a file."""
    if is_molecule(source) or _SPIN_MODEL.fullmatch(_name(source)):
        raise InputError(f"{source!r} is a Hamiltonian, for vqe; graphs are {_GRAPH_NAMES}")
    graph = _built_in_graph(source)
    return read_graph(_file(source, _GRAPH_NAMES)) if graph is None else graph


def load_problem(source: Source, **molecule: Any) -> Hamiltonian | Graph | Program:
    """Return a Hamiltonian, a graph or a program, whichever the name or the file holds.

    The keywords are those of `load_hamiltonian`.
    """
    hamiltonian = _molecule(source, MoleculeOptions(**molecule)) or _built_in_hamiltonian(source)
    problem = hamiltonian or _built_in_graph(source)
    if problem is None:
        return read_problem(_file(source, f"{_HAMILTONIAN_NAMES}, {_GRAPH_NAMES}"))
    return problem


def load_cost(source: Source, kind: str | None = None) -> Graph | Hamiltonian | Program:
    """Return a graph, a diagonal Hamiltonian, a QUBO or an LP problem. See `read_problem`."""
    if os.path.exists(source) and not os.path.isdir(source):
        return read_cost(source, kind)
    graph = load_graph(source)
    if kind not in (None, "graph"):
        raise InputError(f"{source!r} is a built-in graph, and cannot be read as a {kind}")
    return graph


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
    largest = _MOST_SITES if match[1] == "complete" else _MOST_SPARSE_NODES
    return match[1], _checked_size(source, int(match[2] or _DEFAULT_SIZE), largest)


def _checked_size(source: Source, size: int, largest: int = _MOST_SITES) -> int:
    if not 2 <= size <= largest:
        raise InputError(f"the size in {source!r} must be from 2 to {largest}")
    return size


def _molecule(source: Source, options: MoleculeOptions) -> Hamiltonian | None:
    # A pipe can be read only once, so it is left to the other readers.
    molecule = read_molecule(source, options) if os.path.isfile(source) else None
    if molecule is None:
        if options != MoleculeOptions():
            raise InputError(
                "a basis, unit, charge, spin, active space or core is for an XYZ or FCIDUMP "
                f"file, and there is no such file named {os.fspath(source)!r}"
            )
        return None
    if isinstance(molecule, Integrals):
        return molecular_hamiltonian(options.applied_to(molecule), Path(source).stem)
    if len(_one_molecule(source, molecule)) > 1:
        raise InputError(
            f"{os.fspath(source)} has {len(molecule)} frames: use scan, or keep only one of them"
        )
    return molecular_hamiltonian(hartree_fock(molecule[0], options), Path(source).stem)


def _one_molecule(source: Source, frames: list[Geometry]) -> list[Geometry]:
    for number, frame in enumerate(frames, start=1):
        if frame.symbols != frames[0].symbols:
            raise InputError(
                f"{os.fspath(source)} has frames of different molecules: frame {number} does not "
                "list the atoms of frame 1. Put each molecule into a file of its own"
            )
    return frames


def _built_in_hamiltonian(source: Source) -> Hamiltonian | None:
    if is_molecule(source):
        return read_hamiltonian(_DATA / f"{_name(source)}.json")
    if (match := _SPIN_MODEL.fullmatch(_name(source))) is None:
        return None
    model, lattice, sites, rows, columns = match.groups()
    if rows:
        size = _checked_size(source, int(rows) * int(columns))
        bonds, shape = lattices.grid(int(rows), int(columns)), f"grid_{int(rows)}x{int(columns)}"
    else:
        size = _checked_size(source, int(sites or _DEFAULT_SIZE))
        lattice = re.sub("heavy.?hex", "heavy_hex", lattice)
        bonds, shape = _LATTICES[lattice](size), f"{lattice}_{size}".lstrip("_")
    operator = _MODELS[model](size, bonds)
    return Hamiltonian(operator, f"{model}_{shape}", on_lattice=bool(rows or lattice))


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
