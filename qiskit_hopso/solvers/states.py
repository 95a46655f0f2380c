"""The search for the lowest states: descents in turn, from starts of each symmetry and spin.

No descent changes its symmetry, a multiple of S^2 keeps it in its spin, and deflation keeps it
from the states found before. Which start comes next depends only on what the stages returned.
"""

import math
from abc import abstractmethod
from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..circuits.ansatz.adapt import Branch, Grown, Wave, overlap
from ..circuits.ansatz.starts import SPIN_GAP, Start
from ..energy.deflation import Deflated, InTurn, SectorOverlap, as_grown, circuit_overlap
from ..energy.objective import CircuitEnergy
from ..problems.molecules.spin import eigenvalue, nearest_spin
from ..run.arrays import Floats
from ..run.evaluation import Request
from ..run.objective import BatchObjective
from .account import LIMITS
from .growth import GrowingSolver
from .solver import Outcome, Result
from .stages import Over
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


class StateSolver(GrowingSolver[Result]):
    """Finds as many states as its `Setup` asks for."""

    _setup: Setup
    _descents: list[Descent]
    _current: Descent | None = None  # The one under way

    @abstractmethod
    def _descend_fixed(self, start: Start, x0: Floats | None) -> None:
        """Minimize the `_objective` of a fixed circuit, from this start unless `x0` is given."""

    @property
    def _is_planned(self) -> bool:
        """Whether the budget is split beforehand, since no descent can be relied on to end."""
        return self._noisy or not self._setup.has_excitations

    def _starts(self) -> list[Start]:
        """Return those that may be tried, beginning with the first."""
        return self._setup.planned(_MOST_CLOSE_CALLS) if self._is_planned else self._setup.wanted

    def _find_states(self, starts: list[Start], warm: Grown | Floats | None = None) -> None:
        """Run the descents. The first sets out from `warm`, if that is given."""
        self._descents, self._circuits = [], []
        self._waves: dict[int, Wave] = {}
        if self._is_planned:
            for index, start in enumerate(starts):
                self._descend_within(1 / (len(starts) - index), start, None if index else warm)
        else:
            self._explore(starts, warm)
            self._settle_spin()
            self._return_to_sector(starts)
        for answer in self._lowest():
            if answer.descent.limit:
                raise Over(answer.descent.limit)

    def _lowest(self) -> list[Answer]:
        """Return the wanted states so far, lowest first. Of equal ones the latest is taken."""
        found = [answer for answer in self._found() if not answer.descent.start.aligned]
        found.sort(key=lambda answer: (answer.value, -answer.descent.first))
        return found[: self._setup.count]

    def _found(self) -> list[Answer]:
        answers = (self._answer(descent) for descent in self._descents if not descent.replaced)
        return [answer for answer in answers if answer is not None]

    def _answer(self, descent: Descent) -> Answer | None:
        outcomes, later = self._outcomes, self._descents[self._descents.index(descent) + 1 :]
        own = range(descent.first, later[0].first if later else len(outcomes))[::-1]
        if not own:
            return None
        # Noisy values cannot rank the minimizations.
        best = own[0] if self._noisy else min(own, key=lambda index: outcomes[index].value)
        return Answer(descent, outcomes[best], self._circuits[best])

    @property
    def _rival(self) -> float:
        """The value that a further state must be below."""
        values = sorted(a.value for a in self._found() if a.descent is not self._current)
        return values[self._setup.count - 1] if len(values) >= self._setup.count else math.inf

    def _explore(self, starts: list[Start], warm: Grown | Floats | None) -> None:
        """Try one start after another, until none is left that might lead to a wanted state."""
        count, waiting = self._setup.count, list(starts)
        misses: Counter[tuple[int, int | None]] = Counter()
        start, gained = starts[0], 0.0
        for number in range(_MOST_DESCENTS * (count + 1)):
            rival, missing = self._rival, count - len(self._found())
            share = 1 / (missing + 1) if count > 1 and missing > 0 else 1.0
            self._descend_within(share, self._easiest(start), None if number else warm)
            if not number:
                gained = start.energy - self._lowest()[0].value + self._setup.rounding
                reach = start.energy + gained
            if self._rival > rival - self._setup.rounding and (count == 1 or missing <= 0):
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
                and (each.energy <= reach or min(each.energy - gained, each.least) <= self._rival)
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
        setup = self._setup
        if setup.count > 1 or setup.fixed is not None or not self._checks_spin:
            return start
        if start.spin in (None, abs(setup.projection)) or start.energy < self._rival:
            return start
        assert setup.blocks is not None
        return setup.blocks.aligned(start)

    def _return_to_sector(self, starts: list[Start]) -> None:
        """If the lowest state was found with another spin projection, find it with the sector's."""
        best = min(self._found(), key=lambda answer: answer.value)
        if not best.descent.start.aligned or self._lowest()[0].value < best.value + _SAME:
            return
        for descent in self._descents:
            descent.replaced |= descent.start.aligned
        found, spin = best.descent.start, best.descent.spin
        alike = [start for start in starts if (start.block, start.spin) == (found.block, spin)]
        alike.sort(key=lambda start: start.energy != found.energy)
        for start in alike[: _MOST_MISSES + 1]:
            self._descend_within(1.0, start, None, is_sure=True)
            if self._rival < best.value + _CLOSE_CALL:
                return

    def _settle_spin(self) -> None:
        """Grow each spin's best circuit further, if their errors may decide which is lowest."""
        if self._setup.count > 1 or self._setup.fixed is not None or not self._checks_spin:
            return
        close: dict[int | None, Answer] = {}
        for answer in sorted(self._found(), key=lambda answer: answer.value):
            if answer.value < self._rival + _CLOSE_CALL:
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
        if self._setup.count > 1:
            return self._setup.blocks is None or own < self._setup.blocks.size(
                start.spin, start.block
            )
        before = [answer for answer in alike if answer.descent.start.spin == start.spin]
        if not before:
            return True
        gained = _MORE_GAIN * (before[0].descent.start.energy - before[0].value)
        in_reach = min(start.energy - gained, start.estimate - start.push) < self._rival
        # Only a simulator tells for nothing which starts are new.
        return in_reach and self._simulates_slopes and self._known_weight(start) < _KNOWN_START

    def _known_weight(self, start: Start) -> float:
        alike = [a for a in self._found() if a.descent.start.block == start.block]
        waves = [
            each.grown.wave(real=self._setup.is_real) for each in {start, self._easiest(start)}
        ]
        return sum(overlap(wave, self._wave(answer)) for wave in waves for answer in alike)

    def _lifted_estimate(self, start: Start) -> float:
        lifted = start.estimate + self._setup.lift * self._known_weight(start)
        return round(lifted / self._setup.lift, 4)

    def _wave(self, answer: Answer) -> Wave:
        if (first := answer.descent.first) not in self._waves:
            self._waves[first] = answer.grown().wave(real=self._setup.is_real)
        return self._waves[first]

    def _descend_within(
        self, share: float, start: Start, warm: Grown | Floats | None, is_sure: bool = False
    ) -> None:
        """Find the state that a start leads to, with a share of the budget that is left.

        Args:
            is_sure: Whether that state is known to be wanted, so that the descent never gives up.
        """
        try:
            with self._running.portion(share) if share < 1 else nullcontext():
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
        return self._options.exact and not self._is_planned

    def _weight(self, start: Start) -> float:
        """Return the first multiple of S^2. A large one makes growth slow and prone to stall."""
        most = SPIN_GAP / 2 if self._checks_spin else math.inf
        return max(-most, min(self._setup.weight(start), most))

    def _descend_to_pure(self, start: Start, warm: Grown | Floats | None, is_sure: bool) -> None:
        """Descend, and again with a larger weight for as long as the state mixes spins."""
        setup, weight, spin = self._setup, self._weight(start), start.spin
        lower = [
            answer.descent
            for answer in (self._found() if setup.count > 1 else ())
            if answer.descent.start.block == start.block or not setup.has_excitations
        ]
        mixed: Answer | None = None
        for _ in range(_MOST_WEIGHTS):
            rival = self._rival if mixed is None and not is_sure else math.inf
            self._current = descent = Descent(start, len(self._outcomes), weight, spin, lower)
            self._descents.append(descent)
            try:
                self._descend(descent, warm, rival)
            finally:
                answer = self._answer(descent)
                if mixed is not None and answer is not None:
                    mixed.descent.replaced = True
            assert answer is not None
            if spin is None or not self._checks_spin or answer.value > rival:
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

    def _descend(self, descent: Descent, warm: Grown | Floats | None, rival: float) -> None:
        setup = self._setup
        if setup.fixed is not None:
            assert not isinstance(warm, Grown)
            self._descend_fixed(descent.start, warm)
            return
        known = [
            (answer.value, self._wave(answer))
            for answer in (self._found() if setup.count == 1 and self._simulates_slopes else ())
            if answer.descent.start.block == descent.start.block and rival < math.inf
        ]

        def hopeless(grown: Grown, value: float, norm: float) -> bool:
            # Half the slopes' norm is about the energy's spread, within which an eigenvalue lies.
            if value - norm > rival and not self._noisy:
                return True
            above = [wave for level, wave in known if value > level]
            wave = grown.wave(real=setup.is_real) if above else None
            return wave is not None and any(overlap(wave, each) > _KNOWN_STATE for each in above)

        branch = self._branch(descent)
        self._grow(branch, warm if isinstance(warm, Grown) else branch.start, hopeless)

    def _branch(self, descent: Descent) -> Branch:
        # With shots, the first gates are chosen without the overlaps, which must be measured.
        lower = [] if self._noisy else self._answers_of(descent.lower)
        return self._setup.branch(
            descent.start, descent.weight, descent.spin, [*map(self._wave, lower)]
        )

    def _answers_of(self, descents: list[Descent]) -> list[Answer]:
        return [answer for answer in map(self._answer, descents) if answer is not None]

    def _spin_squared(self, answer: Answer) -> float:
        assert self._setup.sector is not None
        circuit = answer.circuit(self._observable.num_qubits)
        make = partial(self._energy, circuit, observable=self._setup.sector.spin_squared)
        return float(self._measure(make, Request(answer.outcome.x[None])).values[0])

    def _penalised(self, circuit: QuantumCircuit, weight: float, spin: int | None) -> CircuitEnergy:
        observable = self._setup.penalised(weight, spin) if weight else None
        return self._energy(circuit, observable=observable)

    def _objective(self, circuit: QuantumCircuit) -> BatchObjective:
        descent = self._descents[-1]
        energy = self._penalised(circuit, descent.weight, descent.spin)
        overlaps: list[BatchObjective] = []
        measuring = self._options.measuring
        for index, answer in enumerate(self._answers_of(descent.lower), start=1):
            seed = self._seed + (index << 96)
            if self._setup.has_excitations and measuring["device_noise"] is None:
                overlaps.append(
                    SectorOverlap(circuit, self._wave(answer), measuring["shots"], seed)
                )
            else:
                known, point = answer.circuit(circuit.num_qubits), answer.outcome.x
                keywords: dict[str, Any] = measuring | {"seed": seed}
                overlaps.append(circuit_overlap(circuit, known, point, **keywords))
        return Deflated(energy, overlaps, self._setup.lift) if overlaps else energy

    def _dearest(self) -> BatchObjective:
        setup, first = self._setup, self._energies.first
        if not self._noisy or self._minimizes_mean:
            return first
        starts, energies = self._starts(), [first]
        for start in starts:
            circuit = setup.circuit(start)[0]
            weights = {0.0, setup.weight(start)}
            energies += [self._penalised(circuit, weight, start.spin) for weight in weights]
        # Any overlap takes the shots of one group of terms.
        any_overlap = SectorOverlap(
            Grown(0).circuit(1), (np.zeros(1, int), np.ones(1)), self._options.measuring["shots"], 0
        )
        overlaps = [any_overlap] * (len(starts) - 1 if setup.count > 1 else 0)
        return Deflated(InTurn(energies), overlaps, 0.0)
