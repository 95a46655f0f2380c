"""The search for the lowest states: descents in turn, from starts of each symmetry and spin.

No descent changes its symmetry, a multiple of S^2 keeps it in its spin, and deflation keeps it
from the states found before. Which start comes next depends only on what the stages returned.
"""

import math
from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..checkpoint.saved import Outcome
from ..circuits.ansatz import UCCSD
from ..circuits.ansatz.adapt import Branch, Grown, Wave, overlap
from ..circuits.ansatz.starts import SPIN_GAP, Start
from ..circuits.ansatz.uccsd import curvatures
from ..energy.deflation import Deflated, InTurn, SectorOverlap, as_grown, circuit_overlap
from ..energy.objective import CircuitEnergy
from ..problems.molecules.spin import eigenvalue, nearest_spin
from ..run.arrays import Floats
from ..run.budget import LIMITS
from ..run.evaluation import Request
from ..run.objective import BatchObjective
from ..run.runner import Over, Runner
from .energies import Energies
from .growth import Adapt, swarm_reach
from .vqe_setup import Setup

# <S^2> must come this near to S(S + 1), in at most so many descents with ever larger weights.
_PURE, _MOST_WEIGHTS = 0.005, 5
# A symmetry and spin is given up after so many descents that found nothing lower. More than one,
# since a start may have a further symmetry, such as an atom's angular momentum.
_MOST_MISSES = 2
# A later start of a symmetry and spin may gain this multiple of what the first did.
_MORE_GAIN = 1.2
# The descents of a run, for each state that is wanted and one more.
_MOST_DESCENTS = 12
# A start with this weight in a known state would lead there again, and a descent with the second
# has arrived.
_KNOWN_START, _KNOWN_STATE = 0.25, 0.98
# In hartree: a grown circuit's energy may be too high by so much.
_CLOSE_CALL = 5e-4
# States that are this close are one level.
_SAME = 1e-6
# Where the budget is split beforehand, at most so many starts are added for close calls.
_MOST_CLOSE_CALLS = 2
# In hartree: where UCCSD's descent ends, unless `tol` is given.
_UCCSD_TOL = 1e-7


@dataclass(eq=False)
class Descent:
    """The minimizations that lead from one start to one state.

    Attributes:
        first: The number of its first minimization in the run.
        weight, spin: It minimizes the energy and weight (S^2 - S(S + 1)), where spin is 2S.
        lower: The descents whose states it must avoid.
        penalty: What that weight adds to its last value, if this was measured.
        replaced: Whether another descent gives its state better.
        limit: The limit of which its share ran out, or "".
    """

    start: Start
    first: int
    weight: float = 0.0
    spin: int | None = None
    lower: list["Descent"] = field(default_factory=list)
    penalty: float = 0.0
    replaced: bool = False
    limit: str = ""


@dataclass(frozen=True)
class Answer:
    """The best minimization of a descent."""

    descent: Descent
    outcome: Outcome
    form: Grown | QuantumCircuit

    @property
    def value(self) -> float:
        """What the states are ranked by."""
        return self.outcome.value - self.descent.penalty

    def circuit(self, num_qubits: int) -> QuantumCircuit:
        """Return the circuit that `outcome.x` is for."""
        return self.form.circuit(num_qubits) if isinstance(self.form, Grown) else self.form

    def grown(self) -> Grown:
        """Return the state of a circuit of excitations."""
        x = self.outcome.x
        grown = self.form.at(x) if isinstance(self.form, Grown) else as_grown(self.form, x)
        assert grown is not None
        return grown


def is_planned(setup: Setup, noisy: bool) -> bool:
    """Whether the budget is split beforehand, since no descent can be relied on to end."""
    return noisy or not setup.has_excitations


def starts_of(setup: Setup, noisy: bool) -> list[Start]:
    """Return those that may be tried, beginning with the first."""
    # A given point belongs to one circuit, and each start of UCCSD has its own.
    if setup.has_x0 and setup.name == UCCSD and setup.count == 1:
        return setup.wanted[:1]
    return setup.planned(_MOST_CLOSE_CALLS) if is_planned(setup, noisy) else setup.wanted


def penalised(
    setup: Setup, energies: Energies, circuit: QuantumCircuit, weight: float, spin: int | None
) -> CircuitEnergy:
    """Return a circuit's energy plus weight (S^2 - S(S + 1)), where `spin` is 2S."""
    return energies.measured(circuit, observable=setup.penalised(weight, spin) if weight else None)


def costliest(setup: Setup, energies: Energies) -> BatchObjective:
    """Return an objective that takes as many shots as any of a search under shots."""
    starts, each = starts_of(setup, True), [energies.first]
    for start in starts:
        circuit, weights = setup.circuit(start)[0], {0.0, setup.weight(start)}
        each += [penalised(setup, energies, circuit, weight, start.spin) for weight in weights]
    # Any overlap takes the shots of one group of terms.
    shots = energies.conditions.keywords["shots"]
    any_overlap = SectorOverlap(Grown(0).circuit(1), (np.zeros(1, int), np.ones(1)), shots, 0)
    return Deflated(InTurn(each), [any_overlap] * (len(starts) - 1 if setup.count > 1 else 0), 0.0)


class StateSearch:
    """Finds as many states as a `Setup` asks for, in stages of a runner.

    Attributes:
        circuits: The circuit of each minimization so far.
    """

    def __init__(self, runner: Runner, energies: Energies, setup: Setup) -> None:
        self.runner, self.energies, self.setup = runner, energies, setup
        self.circuits: list[Grown | QuantumCircuit] = []
        self._noisy, self._simulates_slopes = (
            energies.conditions.sampled,
            energies.first.has_gradient,
        )
        self._is_planned, self._is_close_call = is_planned(setup, self._noisy), False
        self._descents: list[Descent] = []
        self._current: Descent | None = None  # The one under way
        self._waves: dict[int, Wave] = {}

    def find(self, starts: list[Start], warm: Grown | Floats | None = None) -> None:
        """Run the descents. The first sets out from `warm`, if that is given."""
        if self._is_planned:
            for index, start in enumerate(starts):
                self._descend_within(1 / (len(starts) - index), start, None if index else warm)
        else:
            self._explore(starts, warm)
            self._settle_spin()
            self._return_to_sector(starts)
        for answer in self.lowest():
            if answer.descent.limit:
                raise Over(answer.descent.limit)

    def lowest(self) -> list[Answer]:
        """Return the wanted states so far, lowest first. Of equal ones the latest is taken."""
        found = [answer for answer in self._found() if not answer.descent.start.aligned]
        found.sort(key=lambda answer: (answer.value, -answer.descent.first))
        return found[: self.setup.count]

    def _found(self) -> list[Answer]:
        answers = (self._answer(descent) for descent in self._descents if not descent.replaced)
        return [answer for answer in answers if answer is not None]

    def _answer(self, descent: Descent) -> Answer | None:
        outcomes, later = self.runner.outcomes, self._descents[self._descents.index(descent) + 1 :]
        own = range(descent.first, later[0].first if later else len(outcomes))[::-1]
        if not own:
            return None
        # Noisy values cannot rank the minimizations.
        best = own[0] if self._noisy else min(own, key=lambda index: outcomes[index].value)
        return Answer(descent, outcomes[best], self.circuits[best])

    @property
    def _threshold(self) -> float:
        """The value that a further state must be below."""
        values = sorted(a.value for a in self._found() if a.descent is not self._current)
        return values[self.setup.count - 1] if len(values) >= self.setup.count else math.inf

    def _explore(self, starts: list[Start], warm: Grown | Floats | None) -> None:
        """Try one start after another, until none is left that might lead to a wanted state."""
        count, waiting = self.setup.count, list(starts)
        misses: Counter[tuple[int, int | None]] = Counter()
        start, gained = starts[0], 0.0
        for number in range(_MOST_DESCENTS * (count + 1)):
            threshold, missing = self._threshold, count - len(self._found())
            share = 1 / (missing + 1) if count > 1 and missing > 0 else 1.0
            self._descend_within(share, self._easiest(start), None if number else warm)
            if not number:
                gained = start.energy - self.lowest()[0].value + self.setup.rounding
                reach = start.energy + gained
            if self._threshold > threshold - self.setup.rounding and (count == 1 or missing <= 0):
                misses[start.block, start.spin] += 1
                waiting.remove(start)
            elif count == 1:
                waiting.remove(start)
            # A start is out of reach if it would stay too high with the gain of the first, and
            # with its own. Within the first's gain of the first it is tried anyway.
            waiting = [
                each
                for each in waiting
                if misses[each.block, each.spin] < _MOST_MISSES
                and (
                    each.energy <= reach or min(each.energy - gained, each.least) <= self._threshold
                )
                and self._has_more(each)
            ]
            if not waiting:
                return
            # Each symmetry and spin gets its first try before any gets a second.
            tries = Counter((each.start.block, each.start.spin) for each in self._descents)
            start = min(waiting, key=lambda each: tries[each.block, each.spin])
            start = start if count == 1 else min(waiting, key=self._lifted_estimate)

    def _easiest(self, start: Start) -> Start:
        """Return the start from which to find out whether a higher spin is the lowest state.

        A multiplet has one energy, and the circuit of its highest projection is much the shortest.
        """
        setup = self.setup
        if setup.count > 1 or setup.fixed is not None or not self._checks_spin:
            return start
        if start.spin in (None, abs(setup.projection)) or start.energy < self._threshold:
            return start
        assert setup.blocks is not None
        return setup.blocks.aligned(start)

    def _return_to_sector(self, starts: list[Start]) -> None:
        """If the lowest state was found with another spin projection, find it with the sector's."""
        best = min(self._found(), key=lambda answer: answer.value)
        if not best.descent.start.aligned or self.lowest()[0].value < best.value + _SAME:
            return
        for descent in self._descents:
            descent.replaced |= descent.start.aligned
        found, spin = best.descent.start, best.descent.spin
        alike = [start for start in starts if (start.block, start.spin) == (found.block, spin)]
        alike.sort(key=lambda start: start.energy != found.energy)
        for start in alike[: _MOST_MISSES + 1]:
            self._descend_within(1.0, start, None, is_sure=True)
            if self._threshold < best.value + _CLOSE_CALL:
                return

    def _settle_spin(self) -> None:
        """Grow each spin's best circuit further, if their errors may decide which is lowest."""
        if self.setup.count > 1 or self.setup.fixed is not None or not self._checks_spin:
            return
        close: dict[int | None, Answer] = {}
        for answer in sorted(self._found(), key=lambda answer: answer.value):
            if answer.value < self._threshold + _CLOSE_CALL:
                close.setdefault(answer.descent.spin, answer)
        self._is_close_call = True
        try:
            for answer in close.values() if len(close) > 1 else ():
                self._descend_within(
                    1.0, replace(answer.descent.start, spin=answer.descent.spin), answer.grown()
                )
        finally:
            self._is_close_call = False

    def _has_more(self, start: Start) -> bool:
        """Whether a start may lead to a state that is not known yet."""
        alike = [a for a in self._found() if a.descent.start.block == start.block]
        own = sum(answer.descent.spin == start.spin for answer in alike)
        if self.setup.count > 1:
            return self.setup.blocks is None or own < self.setup.blocks.size(
                start.spin, start.block
            )
        before = [answer for answer in alike if answer.descent.start.spin == start.spin]
        if not before:
            return True
        gained = _MORE_GAIN * (before[0].descent.start.energy - before[0].value)
        in_reach = min(start.energy - gained, start.estimate - start.push) < self._threshold
        # Only a simulator tells for nothing which starts are new.
        return in_reach and self._simulates_slopes and self._known_weight(start) < _KNOWN_START

    def _known_weight(self, start: Start) -> float:
        alike = [a for a in self._found() if a.descent.start.block == start.block]
        waves = [each.grown.wave(real=self.setup.is_real) for each in {start, self._easiest(start)}]
        return sum(overlap(wave, self._wave(answer)) for wave in waves for answer in alike)

    def _lifted_estimate(self, start: Start) -> float:
        lifted = start.estimate + self.setup.lift * self._known_weight(start)
        return round(lifted / self.setup.lift, 4)

    def _wave(self, answer: Answer) -> Wave:
        if (first := answer.descent.first) not in self._waves:
            self._waves[first] = answer.grown().wave(real=self.setup.is_real)
        return self._waves[first]

    def _descend_within(
        self, share: float, start: Start, warm: Grown | Floats | None, is_sure: bool = False
    ) -> None:
        """Find the state that a start leads to, with a share of the budget that is left.

        Args:
            is_sure: Whether that state is known to be wanted, so that the descent never gives up.
        """
        try:
            with self.runner.portion(share) if share < 1 else nullcontext():
                self._descend_to_pure(start, warm, is_sure)
        except Over as over:
            if share == 1 or over.reason not in LIMITS:
                raise
            self._descents[-1].limit = over.reason
        finally:
            self._current = None

    @property
    def _checks_spin(self) -> bool:
        """Whether <S^2> is measured after each descent, which is repeated if need be."""
        return self.energies.conditions.exact and not self._is_planned

    def first_weight(self, start: Start) -> float:
        """Return the first multiple of S^2. A large one makes growth slow and prone to stall."""
        most = SPIN_GAP / 2 if self._checks_spin else math.inf
        return max(-most, min(self.setup.weight(start), most))

    def _descend_to_pure(self, start: Start, warm: Grown | Floats | None, is_sure: bool) -> None:
        """Descend, and again with a larger weight for as long as the state mixes spins."""
        setup, weight, spin = self.setup, self.first_weight(start), start.spin
        lower = [
            answer.descent
            for answer in (self._found() if setup.count > 1 else ())
            if answer.descent.start.block == start.block or not setup.has_excitations
        ]
        mixed: Answer | None = None
        for _ in range(_MOST_WEIGHTS):
            threshold = self._threshold if mixed is None and not is_sure else math.inf
            self._current = descent = Descent(start, len(self.runner.outcomes), weight, spin, lower)
            self._descents.append(descent)
            try:
                self._descend(descent, warm, threshold)
            finally:
                answer = self._answer(descent)
                if mixed is not None and answer is not None:
                    mixed.descent.replaced = True
            assert answer is not None
            if spin is None or not self._checks_spin or answer.value > threshold:
                return
            squared = self._spin_squared(answer)
            descent.penalty = weight * (squared - eigenvalue(spin))
            if setup.stated_spin is None:
                descent.spin = nearest_spin(
                    squared, (start.spin or 0) if start.aligned else setup.projection
                )
            if mixed is not None and descent.spin != spin and answer.value > mixed.value:
                # The weight has carried it off to a higher state of another spin.
                descent.replaced, mixed.descent.replaced = True, False
                return
            assert descent.spin is not None
            excess = squared - eigenvalue(spin := descent.spin)
            if abs(excess) <= _PURE:
                return
            descent.penalty = 0.0 if setup.stated_spin is not None else descent.penalty
            weight = float(f"{weight + math.copysign(max(SPIN_GAP, 3 * abs(weight)), excess):.2g}")
            # From a state of another spin, no slope leads back.
            warm = answer.grown() if setup.fixed is None else answer.outcome.x
            mixed, warm = answer, None if abs(excess) > 1 else warm

    def _descend(self, descent: Descent, warm: Grown | Floats | None, threshold: float) -> None:
        setup = self.setup
        if setup.fixed is not None:
            assert not isinstance(warm, Grown)
            self._descend_fixed(descent, warm)
            return
        known = [
            (answer.value, self._wave(answer))
            for answer in (self._found() if setup.count == 1 and self._simulates_slopes else ())
            if answer.descent.start.block == descent.start.block and threshold < math.inf
        ]

        def gives_up(grown: Grown, value: float, norm: float) -> bool:
            # Half the slopes' norm is about the energy's spread, within which an eigenvalue lies.
            if value - norm > threshold and not self._noisy:
                return True
            above = [wave for level, wave in known if value > level]
            wave = grown.wave(real=setup.is_real) if above else None
            return wave is not None and any(overlap(wave, each) > _KNOWN_STATE for each in above)

        branch = self._branch(descent)
        is_precise = self._is_close_call or self.runner.options.target is not None
        arguments = self.runner, self.energies, self._objective, self.circuits
        adapt = Adapt(*arguments, tries_controls=setup.by_spin, is_precise=is_precise)
        adapt.grow(branch, warm if isinstance(warm, Grown) else branch.start, gives_up)

    def _descend_fixed(self, descent: Descent, x0: Floats | None) -> None:
        setup, runner = self.setup, self.runner
        circuit, usual = setup.circuit(descent.start)
        x0 = usual if x0 is None else x0
        self.circuits.append(circuit)
        if not setup.has_excitations:
            runner.minimize(partial(self._objective, circuit), x0)
            return

        def make_energy() -> BatchObjective:
            energy = self._objective(circuit)
            if setup.name == UCCSD and not descent.start.grown.excitations:
                observable = setup.penalised(descent.weight, descent.spin)
                energy.curvatures = curvatures(circuit, observable)
            return energy

        tol = _UCCSD_TOL if runner.options.tol is None and not self._noisy else None
        # Further starts at random angles find nothing that the descent from MP2 does not.
        runner.minimize(make_energy, x0, tol=tol, reach=swarm_reach(runner), local=True)

    def _branch(self, descent: Descent) -> Branch:
        # With shots, the first gates are chosen without the overlaps, which must be measured.
        lower = [] if self._noisy else self._answers_of(descent.lower)
        return self.setup.branch(
            descent.start, descent.weight, descent.spin, [*map(self._wave, lower)]
        )

    def _answers_of(self, descents: list[Descent]) -> list[Answer]:
        return [answer for answer in map(self._answer, descents) if answer is not None]

    def _spin_squared(self, answer: Answer) -> float:
        assert self.setup.sector is not None
        circuit = answer.circuit(self.energies.num_qubits)
        make = partial(self.energies.measured, circuit, observable=self.setup.sector.spin_squared)
        return float(self.runner.measure(make, Request(answer.outcome.x[None])).values[0])

    def _objective(self, circuit: QuantumCircuit) -> BatchObjective:
        descent = self._descents[-1]
        energy = penalised(self.setup, self.energies, circuit, descent.weight, descent.spin)
        overlaps: list[BatchObjective] = []
        measuring = self.energies.conditions.keywords
        for index, answer in enumerate(self._answers_of(descent.lower), start=1):
            seed = self.energies.conditions.seed + (index << 96)
            if self.setup.has_excitations and measuring["device_noise"] is None:
                overlaps.append(
                    SectorOverlap(circuit, self._wave(answer), measuring["shots"], seed)
                )
            else:
                known, point = answer.circuit(circuit.num_qubits), answer.outcome.x
                keywords: dict[str, Any] = measuring | {"seed": seed}
                overlaps.append(circuit_overlap(circuit, known, point, **keywords))
        return Deflated(energy, overlaps, self.setup.lift) if overlaps else energy
