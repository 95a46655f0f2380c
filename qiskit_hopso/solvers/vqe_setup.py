"""What a VQE minimizes, with which circuit, and in which sector."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..circuits.ansatz import ADAPT, UCCSD, ansatz_name, build_ansatz, layered_start, refuse_reps
from ..circuits.ansatz.adapt import Branch, Grown, Wave
from ..circuits.ansatz.starts import Blocks, Start, has_total_spin, spin_weight
from ..circuits.ansatz.uccsd import uccsd
from ..circuits.tapering import Tapering
from ..energy.objective import CircuitEnergy
from ..problems.basis_states import MAX_STATES, BitOperator, basis_state_energy
from ..problems.hamiltonian import Hamiltonian
from ..problems.levels import Level, lowest_levels
from ..problems.molecules.spin import eigenvalue, spin_excess, spin_name
from ..problems.observables import as_observable, ground_energy, is_real
from ..problems.sectors import Sector, conserved_counts, sector_of, start_state
from ..run.arrays import Floats, Integers
from ..run.errors import InputError

Ansatz: TypeAlias = QuantumCircuit | str | os.PathLike[str] | None

# What a user's circuit conserves is read from this many shots, at each of a few random points.
_PROBE_SHOTS = 4096
_PROBE_POINTS = 2
_MOST_PROBED_QUBITS = 24
# Other sectors are lowered by this share of the operator's size, so that a tie counts as a leak.
_TIE = 1e-7
# An energy below this share of the operator's size is rounding.
_ROUNDING = 1e-9
# A start's mirror image is far lower if by this share of the terms' size.
_FAR_LOWER = 0.01


@dataclass(frozen=True)
class Setup:
    """A Hamiltonian and an ansatz, made to agree on the sector.

    Attributes:
        reported: Whose mean is the energy: the Hamiltonian, and a penalty if `held`.
        name: The built-in ansatz, or None for the user's.
        fixed: The circuit and its start, or None for a circuit that is to be grown.
        sector: The states with the right counts, or None if all states count.
        count: How many states are wanted.
        blocks: The sector by symmetry, if the search chooses among starts.
        starts: Those of every spin, lowest first.
        held: Whether a penalty, which is 0 within the sector, keeps the search there.
        has_x0: Whether the start of the `fixed` circuit is the user's.
        by_spin: As in `set_up`.
        compact: Whether a grown circuit is to have few two-qubit gates, at more evaluations.
        tapering: What the qubits of `reported` and `fixed` stand for, if not the Hamiltonian's.
    """

    hamiltonian: Hamiltonian
    reported: SparsePauliOp
    name: str | None
    fixed: tuple[QuantumCircuit, Floats] | None
    sector: Sector | None
    count: int = 1
    blocks: Blocks | None = None
    starts: list[Start] = field(default_factory=list)
    held: bool = False
    has_x0: bool = False
    by_spin: bool = True
    compact: bool = False
    tapering: Tapering | None = None

    @property
    def has_excitations(self) -> bool:
        """Whether the circuit is made of excitations, which keep the counts and the symmetry."""
        return self.name in (ADAPT, UCCSD)

    @property
    def stated_spin(self) -> int | None:
        """Twice the total spin, if only that one is wanted."""
        return None if self.sector is None else self.sector.total_spin

    @property
    def spin_squared(self) -> SparsePauliOp | None:
        """The operator S^2 on the circuit's qubits, if that is known."""
        squared = None if self.sector is None else self.sector.spin_squared
        return squared if squared is None or self.tapering is None else self.tapering.apply(squared)

    @property
    def projection(self) -> int:
        """The alpha electrons less the beta electrons, or 0 if that cannot be told."""
        return 0 if self.sector is None else self.sector.spin or 0

    @cached_property
    def is_real(self) -> bool:
        """Whether real amplitudes will do."""
        return is_real(self.hamiltonian.operator)

    @cached_property
    def rounding(self) -> float:
        """Energies that differ by less are equal."""
        return _ROUNDING * (float(abs(self.hamiltonian.operator.coeffs).sum()) or 1)

    @cached_property
    def wanted(self) -> list[Start]:
        """The starts of a wanted spin: the Hamiltonian's own, and then the others by energy."""
        given = start_state(self.hamiltonian)
        if self.blocks is None:
            return [Start(Grown(given or 0))]
        starts = [each for each in self.starts if self.stated_spin in (None, each.spin)]
        starts.sort(key=lambda start: start.grown.start != given)
        if self.count > 1 or starts[0].spin is None:
            return starts
        # Those that a symmetry turns into one another lead to one energy.
        distinct: dict[tuple[float | None, ...], Start] = {}
        for start in starts:
            marks = map(self.blocks.rounded, (start.energy, start.gain))
            distinct.setdefault((start.spin, *marks), start)
        return list(distinct.values())

    def planned(self, extra: int) -> list[Start]:
        """Return a start for each state, and at most `extra` more whose estimates are too close."""
        starts, count, blocks = self.wanted, self.count, self.blocks
        if blocks is None or (count == 1 and starts[0].spin is None):
            return starts[:1]
        ranked = sorted(starts, key=lambda start: blocks.rounded(start.estimate))
        if count > 1 and not self.has_excitations:
            return ranked[:count]
        bar = sorted(start.most for start in starts)[count - 1] + self.rounding
        chosen, kinds = ranked[:count], {self._kind(start) for start in ranked[:count]}
        for start in ranked[count:]:
            if start.least <= bar and self._kind(start) not in kinds:
                chosen.append(start)
                kinds.add(self._kind(start))
        return sorted(chosen[: count + extra], key=starts.index)

    def _kind(self, start: Start) -> tuple[int, int | None]:
        """What a descent from this start cannot change."""
        return start.block * self.has_excitations, start.spin

    @cached_property
    def ceiling(self) -> float:
        """An energy that the wanted states are below, by their starts."""
        return sorted(start.energy + start.spread for start in self.wanted)[self.count - 1]

    @cached_property
    def lift(self) -> float:
        """What deflation adds to a known state's energy: twice what puts it above the others."""
        floor = min(min(start.least, start.energy - start.spread) for start in self.wanted)
        return float(f"{2 * (self.ceiling - floor):.2g}") or 1.0

    def weight(self, start: Start) -> float:
        """Return the multiple of S^2 with which a descent from this start begins."""
        if self.count > 1 and self.stated_spin is None and not self.has_excitations:
            return 0.0  # Such a circuit finds the states in their order, whatever their spin.
        others = [each for each in self.starts if self._kind(each)[0] == self._kind(start)[0]]
        return spin_weight(start, others, self.projection)

    def penalised(self, weight: float, spin: int | None) -> SparsePauliOp:
        """Return `reported` with a penalty that is 0 in the sector's states of this spin."""
        if not weight or spin is None:
            return self.reported
        assert self.sector is not None
        assert self.sector.orbitals is not None
        if self.has_excitations:
            constant = SparsePauliOp("I" * self.reported.num_qubits, eigenvalue(spin))
            penalty = weight * (self.sector.spin_squared - constant)
        else:
            # Another spin projection must be no way around it.
            penalty = weight * spin_excess(self.sector.orbitals, self.projection, spin)
            penalty += abs(weight) * (spin + 2) * self.sector.violation()
        return as_observable(self.reported + penalty)

    @property
    def observable(self) -> SparsePauliOp:
        """What a single minimization of the `fixed` circuit is to minimize."""
        if self.stated_spin is None:
            return self.reported
        return self.penalised(self.weight(self.wanted[0]), self.stated_spin)

    def circuit(self, start: Start) -> tuple[QuantumCircuit, Floats]:
        """Return the circuit and the point with which a descent begins."""
        size = self.reported.num_qubits
        if self.fixed is None:
            return start.grown.circuit(size), start.grown.point
        if self.name is None or start is self.wanted[0] or (self.has_x0 and self.name != UCCSD):
            return self.fixed
        if self.name == UCCSD:
            return uccsd(self.hamiltonian, start.grown)
        return self.fixed[0], layered_start(self.fixed[0], start.grown.start)

    def branch(
        self, start: Start, weight: float = 0.0, spin: int | None = None, lower: Sequence[Wave] = ()
    ) -> Branch:
        """Return what ADAPT needs to grow a circuit from this start."""
        assert self.blocks is not None
        operator = BitOperator(self.penalised(weight, spin)) if weight else self.blocks.operator
        states, lift = self.blocks.states(start), self.lift if lower else 0.0
        return Branch(
            operator,
            states,
            start.grown,
            self.blocks.pool(start, compact=self.compact),
            lower,
            lift,
        )

    def exact_levels(self) -> list[Level] | None:
        """Return the wanted states exactly, or None if the sector is too large for that."""
        if self.sector is not None:
            return self.sector.levels(self.count)
        if self.count > 1:
            return lowest_levels(
                self.reported, np.arange(1 << self.reported.num_qubits), self.count
            )
        return None if (energy := ground_energy(self.reported)) is None else [Level(energy)]

    def exact_energy(self) -> float | None:
        """Return the lowest of their energies."""
        return None if (levels := self.exact_levels()) is None else levels[0].energy


def set_up(
    hamiltonian: Hamiltonian,
    ansatz: Ansatz = None,
    *,
    reps: int | None = None,
    seed: int | None = None,
    grows: bool = False,
    replaceable: bool = True,
    count: int = 1,
    by_spin: bool = True,
) -> Setup:
    """Choose the ansatz, the sector and the starts.

    An ansatz that would find a lower energy outside the sector is held there by a penalty. If it
    is only the default, it is replaced by one that cannot leave.

    Args:
        grows: Whether the caller can grow a circuit. Then ADAPT takes UCCSD's place as a default,
            and any default's for several states.
        replaceable: False if the caller has a start for the ansatz.
        count: How many states are wanted.
        by_spin: False to start from one determinant of each symmetry, whatever its total spin.
    """
    operator, start = hamiltonian.operator, start_state(hamiltonian)
    name = None if isinstance(ansatz, QuantumCircuit) else ansatz_name(hamiltonian, ansatz)
    if grows and ansatz is None and (name == UCCSD or (count > 1 and reps is None and replaceable)):
        name = ADAPT
    counts = conserved_counts(hamiltonian) if start is not None or name is None else None
    if counts is not None and not len(counts.weights):
        counts = None
    sector = None if counts is None or start is None else sector_of(hamiltonian, counts, start)
    if grows and name == ADAPT:
        refuse_reps(name, reps)
        return _with_starts(Setup(hamiltonian, operator, name, None, sector, count), by_spin)

    if not isinstance(ansatz, QuantumCircuit):
        fixed = build_ansatz(hamiltonian, ansatz, reps=reps, seed=seed)
    elif reps is None:
        fixed = ansatz, np.zeros(ansatz.num_parameters)
    else:
        raise InputError("reps is for the built-in ansatzes, not for a circuit")
    stays = counts is None or name == UCCSD
    if name is None and counts is not None and len(seen := _probe(fixed[0], operator)):
        if sector is not None:
            stays = not BitOperator(sector.violation()).diagonal(seen).round().any()
        elif len((kept := counts.shared_by(seen)).weights):
            sector, stays = Sector(operator, kept, int(seen[0])), True
    setup = Setup(hamiltonian, operator, name, fixed, sector, count)
    has_spin = start is not None and sector is not None and has_total_spin(sector)
    if count > 1 or (by_spin and has_spin and Blocks.can_list(hamiltonian, sector)):
        setup = _with_starts(setup, by_spin and start is not None)
    if stays or sector is None or (penalty := _penalty(setup, sector)) is None:
        return setup
    if ansatz is None and reps is None and replaceable and sector.energy is not None:
        return set_up(hamiltonian, ADAPT if grows else UCCSD, grows=grows, by_spin=by_spin)
    return replace(setup, reported=as_observable(operator + penalty), held=True)


def _with_starts(setup: Setup, by_spin: bool) -> Setup:
    """Add the starts. Refuse a sector that is too large for that, or too small for the states."""
    hamiltonian, count, spin = setup.hamiltonian, setup.count, setup.stated_spin
    if not Blocks.can_list(hamiltonian, setup.sector):
        what, advice = ("adapt", "choose another --ansatz")
        if count > 1:
            what, advice = "the search for several states", "leave out --states"
        raise InputError(
            f"{what} works among at most {MAX_STATES:,} basis states, and these "
            f"{hamiltonian.operator.num_qubits} qubits have more: {advice}"
        )
    blocks, given = Blocks(hamiltonian, setup.sector, by_spin), start_state(hamiltonian)
    if (size := blocks.size(spin)) < count:
        kind = "state" if spin is None else f"{spin_name(spin)} state"
        advice = f"give --states {size} or fewer" if size else "give another --spin or symmetry"
        raise InputError(f"the sector has {size} {kind}{'s' * (size != 1)}: {advice}")
    starts = blocks.starts(given, count) if by_spin or count > 1 else blocks.determinants(given)
    setup = replace(setup, blocks=blocks, starts=starts)
    if setup.name == ADAPT:
        labelled = {start.block: start for start in starts}.items()
        fitting = {label for label, start in labelled if blocks.operator.fits(blocks.states(start))}
        if setup.wanted[0].block not in fitting:
            raise InputError(
                "the Hamiltonian's matrix is too large for adapt: choose another --ansatz"
            )
        return replace(setup, starts=[start for start in starts if start.block in fitting])
    if setup.name == UCCSD and (first := setup.wanted[0].grown) != Grown(given or 0):
        return replace(setup, fixed=uccsd(hamiltonian, first))
    return setup


def _probe(circuit: QuantumCircuit, operator: SparsePauliOp) -> Integers:
    """Return basis states that the circuit can prepare, or none if it is too wide to try."""
    if circuit.num_qubits > _MOST_PROBED_QUBITS:
        return np.zeros(0, np.int64)
    energy = CircuitEnergy(circuit, operator, seed=0)
    # An expression such as log(t) may have no value at some.
    points = np.random.default_rng(0).uniform(0.3, 1.0, (_PROBE_POINTS, circuit.num_parameters))
    points = points[np.isfinite(energy(points))]
    samples = [energy.sample(point, _PROBE_SHOTS) for point in points]
    bits = np.reshape(samples, (-1, circuit.num_qubits)).astype(np.int64)
    return np.unique(bits @ (1 << np.arange(circuit.num_qubits)))


def _penalty(setup: Setup, sector: Sector) -> SparsePauliOp | None:
    """Return a penalty that lifts all other sectors above the start, or None if none is needed.

    A sum of Pauli terms needs none if just its lowest state is wanted, which is in the sector.
    """
    operator, violation = setup.hamiltonian.operator, sector.violation()
    size = float(abs(operator.coeffs).sum())
    lowest = ground_energy(operator - _TIE * size * violation)
    if lowest is None or sector.energy is None:
        # What flipping one qubit can gain at most stands in for what another count can.
        weight = 2 * (abs(operator.coeffs) @ (operator.paulis.x | operator.paulis.z)).max()
    elif setup.count > 1:
        weight = 2 * (setup.ceiling - lowest)
    elif setup.hamiltonian.integrals is None and lowest > sector.energy - _TIE * size / 2:
        return None
    else:
        pure = [] if setup.stated_spin is None else [setup.wanted[0].energy]
        weight = 2 * (max([basis_state_energy(operator, sector.start), *pure]) - lowest)
    # Rounded, since a checkpoint must find the same operator again.
    return float(f"{weight:.2g}") * violation


def warn_of_mirror_image(hamiltonian: Hamiltonian, state: int | None) -> None:
    """Programs differ on which end of a bit string is qubit 0, and the start sets the sector."""
    if state is None or hamiltonian.integrals is not None:
        return
    operator, bits = hamiltonian.operator, str(hamiltonian.hartree_fock_state)
    own, mirrored = (basis_state_energy(operator, int(each, 2)) for each in (bits, bits[::-1]))
    varying = (operator.paulis.x | operator.paulis.z).any(axis=1)
    if own - mirrored > _FAR_LOWER * abs(operator.coeffs[varying]).sum():
        warnings.warn(
            f"the start state {bits} has the energy {own:.7g}, and its mirror image {bits[::-1]} "
            f"only {mirrored:.7g}. The last bit is qubit 0: if that was meant the other way, give "
            f"--hartree-fock {bits[::-1]}",
            stacklevel=3,
        )
