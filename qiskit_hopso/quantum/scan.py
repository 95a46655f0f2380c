"""A molecule's energy over a series of geometries, each started from the answer before it."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.evaluation import Request
from ..peers.registry import contender
from ..problems.geometry import Geometry
from ..problems.hamiltonian import Hamiltonian, molecular_hamiltonian
from ..problems.hartree_fock import hartree_fock
from ..problems.molecule_options import MoleculeOptions
from .ansatz import UCCSD
from .ansatz.adapt import Branch, Grown
from .ansatz.excitations import read_excitations
from .objective import CircuitEnergy
from .scan_file import ScanFile, ScanPoint
from .vqe import VQEResult, VQESolver

# A smaller angle changes the energy by about 1e-6 hartree, and its gate is not carried over.
_SMALL_ANGLE = 1e-3
# With fewer jobs than this, none is spent on checking a warm start.
_LEAST_JOBS_TO_CHECK = 10


def scan(
    geometries: Sequence[Geometry],
    molecule: MoleculeOptions,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    on_step: Callable[[int, float], object] | None = None,
    **options: Any,
) -> Iterator[ScanPoint]:
    """Yield the result at each geometry in turn.

    Args:
        checkpoint: Keeps the finished points. The one under way is kept in a file beside it.
        on_step: As in `VQESolver.solve`.
        **options: Those of `VQESolver`. Each limit holds for each geometry.
    """
    if len({(frame.charge, frame.spin) for frame in geometries}) > 1 and (
        molecule.charge is None or molecule.spin is None
    ):
        raise InputError("the frames differ in charge or multiplicity: give --charge and --spin")
    resumable = contender(options.get("optimizer", "hybrid")).entry.swarm is not None
    file = ScanFile(checkpoint, vars(molecule) | options)
    with file.opened(geometries):
        yield from file.points[: len(geometries)]
        for geometry in geometries[len(file.points) :]:
            integrals = hartree_fock(geometry, molecule)
            if file.orbitals is not None:
                integrals = integrals.aligned(file.orbitals)
            solver = _WarmSolver(
                molecular_hamiltonian(integrals, ""),
                file.answer,
                checkpoint=file.next_point if resumable else None,
                **options,
            )
            result = solver.solve(on_step)
            row = {field.name: getattr(result, field.name) for field in fields(ScanPoint)[:-1]}
            row["num_parameters"] = len(result.parameters)
            file.add(geometry, ScanPoint(**row), _answer(result), integrals.orbitals)
            yield file.points[-1]


def _answer(result: VQEResult) -> Grown:
    """Return each excitation with its angle or, for another kind of circuit, just the point."""
    if (found := read_excitations(result.circuit)) is None:
        return Grown(0, (), tuple(result.parameters.tolist()))
    start, excitations, parameters = found
    values = dict(zip(result.circuit.parameters, result.parameters.tolist(), strict=True))
    return Grown(start, tuple(excitations), tuple(values[each] for each in parameters))


class _WarmSolver(VQESolver):
    """Starts from a neighbouring geometry's answer, unless the usual start is lower."""

    def __init__(self, hamiltonian: Hamiltonian, previous: Grown | None, **options: Any) -> None:
        super().__init__(hamiltonian, **options)
        self._previous = previous

    def _search(self) -> str | None:
        if (previous := self._previous) is None:
            return super()._search()
        if self._setup.fixed is None:
            return self._regrow(previous)
        warm = previous.point
        if self._setup.name == UCCSD:
            # The gates are in another order now, and symmetry may allow other ones.
            found = read_excitations(self._circuit)
            assert found is not None
            angles = dict(zip(previous.excitations, previous.angles, strict=True))
            known = {t: angles[gate] for gate, t in zip(*found[1:], strict=True) if gate in angles}
            pairs = zip(self._circuit.parameters, self._x0, strict=True)
            warm = np.array([known.get(parameter, usual) for parameter, usual in pairs])
        make_energy = partial(self._energy, self._circuit)
        self._descend(warm if self._is_lower(make_energy, warm, self._x0) else self._x0)
        return None

    def _regrow(self, previous: Grown) -> str | None:
        usual = self._branches
        for own in (branch for branch in usual if previous.start in branch.states):
            pool, gates = set(own.pool), zip(previous.excitations, previous.angles, strict=True)
            kept = [(gate, t) for gate, t in gates if gate in pool and abs(t) > _SMALL_ANGLE]
            warm = Grown(previous.start, *zip(*kept, strict=True))
            if kept and self._is_lower(partial(self._energy_of, warm), warm.point, 0 * warm.point):
                first = Branch(own.operator, own.states, warm.start, own.pool)
                return self._grow([first, *(each for each in usual if each is not own)], warm)
        return self._grow(usual, Grown(usual[0].start))

    def _is_lower(
        self, make_energy: Callable[[], CircuitEnergy], warm: Floats, usual: Floats
    ) -> bool:
        if min(self.limits.max_jobs, self.limits.maxfev) < _LEAST_JOBS_TO_CHECK:
            return True
        values = self._measure(make_energy, Request(np.array([warm, usual]))).values
        return bool(values[0] <= values[1])
