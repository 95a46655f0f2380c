"""A molecule's energy over a series of geometries, along one state or for the lowest few."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..checkpoint import corrections
from ..checkpoint.store import Store, stored_journal
from ..circuits.ansatz import UCCSD
from ..circuits.ansatz.adapt import Grown
from ..circuits.ansatz.starts import Start
from ..circuits.excitations import read_excitations
from ..energy.deflation import as_grown
from ..methods.peers.registry import contender
from ..problems.basis_states import BitOperator, basis_state_energy, echelon, remainder
from ..problems.hamiltonian import Hamiltonian, molecular_hamiltonian
from ..problems.molecules.geometry import Geometry
from ..problems.molecules.hartree_fock import hartree_fock
from ..problems.molecules.integrals import Integrals
from ..problems.molecules.options import MoleculeOptions
from ..problems.molecules.spin import nearest_spin
from ..run.arrays import Floats
from ..run.errors import InputError
from ..run.evaluation import Request
from .scan_file import ScanFile, ScanPoint, ScanState
from .states import StateSearch, penalised
from .vqe import VQESolver
from .vqe_result import VQEResult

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

    One state is followed: later geometries keep the total spin and the symmetry of the first.
    With several `states`, each geometry has its lowest ones.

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
    if options.get("states") == 1:
        del options["states"]
    file = ScanFile(checkpoint, vars(molecule) | options)
    with file.opened(geometries):
        unchecked = () if file.by_spin else zip(file.points, geometries, strict=False)
        for number, (point, geometry) in enumerate(unchecked, start=1):
            hamiltonian = molecular_hamiltonian(hartree_fock(geometry, molecule), "")
            today = _of_spin(hamiltonian, file.points[0]), _mean_field_energy(hamiltonian)
            corrections.check_scan_point(Store(checkpoint), number, point, *today)
        yield from file.points[: len(geometries)]
        for geometry in geometries[len(file.points) :]:
            integrals = hartree_fock(geometry, molecule)
            if file.orbitals is not None:
                integrals = integrals.aligned(file.orbitals)
            hamiltonian, previous = molecular_hamiltonian(integrals, ""), None
            mean_field = _mean_field_energy(hamiltonian)
            path = file.next_point if resumable else None
            if file.answer is not None and "states" not in options:
                previous, followed = file.answer, _of_spin(hamiltonian, file.points[0])
                # A point that was begun without regard to total spin keeps its projection.
                same = followed.hartree_fock_state == hamiltonian.hartree_fock_state
                if same or stored_journal(path).by_spin:
                    hamiltonian = _of_symmetry(followed, previous)
            is_new = all(point.mitigation for point in file.points)
            solver = _WarmSolver(hamiltonian, previous, is_new, checkpoint=path, **options)
            result, integrals = solver.solve(on_step), solver.integrals or integrals
            answer = solver.main_determinant or as_grown(result.circuit, result.parameters)
            answer = answer or Grown(0, (), tuple(result.parameters.tolist()))
            point = _point(result, mean_field, integrals)
            point = point if solver._mitigates else replace(point, mitigation=None)
            file.add(geometry, point, answer, integrals.orbitals)
            yield file.points[-1]


def _mean_field_energy(hamiltonian: Hamiltonian) -> float:
    return basis_state_energy(hamiltonian.operator, int(str(hamiltonian.hartree_fock_state), 2))


def _point(result: VQEResult, mean_field: float, integrals: Integrals) -> ScanPoint:
    names = [field.name for field in fields(ScanState)]
    own: dict[str, Any] = {
        "hartree_fock_energy": mean_field,
        "num_parameters": len(result.parameters),
        "in_active_space": integrals.is_active_space,
        "states": tuple(ScanState(*(getattr(s, name) for name in names)) for s in result.states),
    }
    others = (field.name for field in fields(ScanPoint) if field.name not in own)
    return ScanPoint(**own, **{name: getattr(result, name) for name in others})


def _of_spin(hamiltonian: Hamiltonian, first: ScanPoint) -> Hamiltonian:
    """State the first geometry's spin, unless one is stated. The orbitals stay the same."""
    integrals = hamiltonian.integrals
    assert integrals is not None
    if integrals.total_spin is not None or first.spin_squared is None:
        return hamiltonian
    alpha, beta = integrals.electrons
    spin = nearest_spin(first.spin_squared, alpha - beta)
    electrons = (alpha + beta + spin) // 2, (alpha + beta - spin) // 2
    integrals = replace(integrals, electrons=electrons, total_spin=spin)
    return replace(
        hamiltonian, hartree_fock_state=integrals.hartree_fock_state, integrals=integrals
    )


def _of_symmetry(hamiltonian: Hamiltonian, previous: Grown) -> Hamiltonian:
    """Ask for the irrep that the previous answer's main determinant has at this geometry."""
    integrals = hamiltonian.integrals
    assert integrals is not None
    if not previous.excitations:
        return hamiltonian
    states, amplitudes = previous.wave()
    main, size = int(states[abs(amplitudes).argmax()]), len(integrals.one_body)

    def orbitals(qubits: int) -> int:
        return (qubits ^ qubits >> size) & (1 << size) - 1

    # Sets of orbitals have the same irrep if the terms lead from one to the other.
    span = echelon(map(orbitals, BitOperator(hamiltonian.operator).span))
    irreps = np.array([remainder(1 << orbital, span) for orbital in range(size)])
    wanted = replace(integrals, irreps=irreps, irrep=remainder(orbitals(main), span))
    return replace(hamiltonian, integrals=wanted)


class _WarmSolver(VQESolver):
    """Starts from a neighbouring geometry's answer, unless the usual start is lower."""

    def __init__(
        self, hamiltonian: Hamiltonian, previous: Grown | None, is_new: bool, **options: Any
    ) -> None:
        self._mitigates = is_new  # A curve must not change its method midway.
        super().__init__(hamiltonian, **options)
        self._previous, self.integrals = previous, self._asked.hamiltonian.integrals

    @property
    def main_determinant(self) -> Grown | None:
        """All that the next geometry needs of a short circuit, which it chooses afresh."""
        return None if self._short is None else Grown(self._short.tapering.start).at(np.zeros(1))

    def _find(self, search: StateSearch) -> None:
        if self._previous is None or self._short is not None:
            search.find(self._starts)
        elif search.setup.fixed is None:
            search.find(*_regrown(search, self._previous, self._starts))
        else:
            search.find(self._starts, _carried(search, self._previous, self._starts[0]))


def _carried(search: StateSearch, previous: Grown, start: Start) -> Floats | None:
    """Return the previous answer as a point of the fixed circuit, if it is a good start."""
    (circuit, usual), warm = search.setup.circuit(start), previous.point
    if search.setup.name == UCCSD:
        # The gates are in another order now, and symmetry may allow other ones.
        found = read_excitations(circuit)
        assert found is not None
        angles = dict(zip(previous.excitations, previous.angles, strict=True))
        known = {t: angles[gate] for gate, t in zip(*found[1:], strict=True) if gate in angles}
        pairs = zip(circuit.parameters, usual, strict=True)
        warm = np.array([known.get(parameter, value) for parameter, value in pairs])
    return warm if _is_lower(search, start, circuit, warm, usual) else None


def _regrown(
    search: StateSearch, previous: Grown, starts: list[Start]
) -> tuple[list[Start], Grown | None]:
    """Return the starts, and what is still allowed of the previous circuit if that is lower."""
    setup, blocks = search.setup, search.setup.blocks
    assert blocks is not None
    alike = [start for start in starts if previous.start in blocks.states(start)]
    gates = zip(previous.excitations, previous.angles, strict=True)
    kept = [(gate, t) for gate, t in gates if blocks.allows(gate) and abs(t) > _SMALL_ANGLE]
    if not (alike and kept):
        return starts, None
    own, warm = alike[0], Grown(previous.start, *zip(*kept, strict=True))
    circuit = warm.circuit(setup.reported.num_qubits)
    if not _is_lower(search, own, circuit, warm.point, 0 * warm.point):
        return starts, None
    others = [start for start in starts if start is not own]
    if not setup.by_spin:
        energy = basis_state_energy(setup.reported, warm.start)
        own = replace(own, grown=Grown(warm.start), energy=energy)
    return [own, *others], warm


def _is_lower(
    search: StateSearch, start: Start, circuit: QuantumCircuit, warm: Floats, usual: Floats
) -> bool:
    limits, weight = search.runner.options.limits, search.first_weight(start)
    if min(limits.max_jobs, limits.maxfev) < _LEAST_JOBS_TO_CHECK:
        return True
    energy = partial(penalised, search.setup, search.energies, circuit, weight, start.spin)
    values = search.runner.measure(energy, Request(np.array([warm, usual]))).values
    return bool(values[0] <= values[1])
