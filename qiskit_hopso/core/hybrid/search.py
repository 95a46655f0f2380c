"""The hybrid as an ask/tell method: which stage runs when, and what the answer is."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..legacy import Answer, Method
from ..space import SearchSpace
from .cloud import Cloud
from .detour import Detour
from .explorer import Explorer
from .glide import Glide
from .measurement import mean_and_error
from .parts import Parts
from .race import Race
from .relay import Relay
from .scout import Scout
from .survey import Hints, Survey
from .sweep import Sweep

# Noise below this share of the spread is faint: the exact parts still work, and are faster.
FAINT = 2e-3
# They then get this share of the budget, before the glide.
FAINT_SHARE = 0.6
# The lowest of many noisy values is lucky. To displace x0, it must lead by this many deviations.
LUCK = 4.0
# A run that is resumed with over this many times its budget glides anew, in jobs sized for that.
REPLAN = 2


@dataclass(frozen=True)
class Plan:
    """What a run can expect.

    Attributes:
        evaluations: The evaluations to plan for, which a limit on steps may put below the budget.
        steps: That limit, if any.
    """

    evaluations: int
    steps: int | None = None
    num_particles: int = 20
    has_jac: bool = False


class Hybrid(Method):
    """Survey, then explore if the objective is exact, or race and measure if it is noisy.

    Attributes:
        stage: "survey", "explore", "detour" or "race".
        planned: The evaluations that the race was planned for.
        since: The evaluations and steps spent when the winner's glide began.
        slots: Where in the job each proposed point went.
        measuring: Whether the last step measures the answer. The stage waits, and can go on after.
        measured: The fresh values at the answer, if so.
    """

    def __init__(
        self,
        space: SearchSpace,
        budget: int,
        rng: np.random.Generator,
        plan: Plan,
        hints: Hints,
        parts: Parts,
    ) -> None:
        super().__init__(space, budget, rng)
        self._plan, self._parts = plan, parts
        planned = plan.evaluations
        if not parts.rotations:
            hints = Hints(hints.noise, np.zeros(space.dimension, dtype=bool))
        self.survey = survey = Survey(space, planned, rng, hints)
        self.scout = Scout(survey, planned, rng, plan.num_particles, parts)
        self.explorer = Explorer(
            survey,
            planned,
            Relay(survey, self.scout, planned, plan.has_jac, parts.dropping),
            Sweep(survey, planned, rng) if parts.sweep else None,
            Cloud(survey, planned, rng) if parts.cloud else None,
        )
        self.glide = Glide(survey, rng, plan.steps)
        self.detour = Detour(survey, self.glide, rng)
        self.race = Race(survey, self.scout, self.glide)
        self.stage = "survey"
        self.planned = planned
        self.measuring = False
        self.steps = 0
        self.since: Integers = np.zeros(2, dtype=np.int64)
        self.proposed = 0
        self.slots: Integers = np.empty(0, dtype=np.int64)
        self.start_value = math.inf
        self.answer_x: Floats = space.x0
        self.measured: Floats = np.empty(0)

    @property
    def gradient_point(self) -> Floats | None:
        if self.measuring or not self._plan.has_jac:
            return None
        if self.stage == "explore":
            return self.explorer.gradient_point
        # A whole gradient would be wasted on a step that moves a few parameters.
        if self.stage == "race" and self.race.decided and self.glide.blocks == 1:
            return np.asarray(self.glide.x[0])
        return None

    @property
    def settled(self) -> bool:
        return not self.survey.noise or self.measuring

    def ask_closing(self) -> Floats:
        self.asked = self._ask_measurement(min(self._reserve, self.remaining))
        return self.asked

    def recommend(self) -> Answer:
        noise = self.survey.noise
        if not noise:
            return super().recommend()
        if len(self.measured):
            return Answer(self.answer_x, *mean_and_error(self.measured, noise))
        estimate = self.glide.answer() if self.stage == "race" else None
        estimate = estimate or self.detour.answer()
        return estimate or Answer(self.best_x, self.best_value, noise)

    @property
    def _reserve(self) -> int:
        """The evaluations kept for the final measurement."""
        return max(2, round(math.sqrt(self._plan.evaluations) / 2)) if self.survey.noise else 0

    def _propose(self) -> Floats:
        room = self.remaining - self._reserve
        with np.errstate(all="ignore"):
            self._choose_stage(room)
            if room < (self.glide.step_size if self.stage == "race" else 1):
                return self._ask_measurement(self.remaining)
            self.measuring, self.measured = False, np.empty(0)
            if self.stage == "survey":
                points = self.survey.ask()
            elif self.stage == "detour":
                points = self.detour.ask()
            elif self.stage == "race":
                points = self.race.ask()
            else:
                points = self.explorer.ask(self.best_x, self._best, room)
            points = self.survey.space.project(np.where(np.isnan(points), self.best_x, points))
        self.proposed = len(points)
        self.slots = np.arange(min(len(points), room))
        if self.survey.noise and self.nfev:
            # A seeded estimator gives each slot of a job the same error every time.
            self.slots = self._rng.permutation(self.slots)
            return points[self.slots]
        return points[:room]

    def _absorb(self, values: Floats, gradient: Floats | None) -> None:
        if self.measuring:
            self.measured = np.append(self.measured, values[np.isfinite(values)])
            return
        self.steps += 1
        if self.steps == 1:
            self.start_value = float(values[0])
        # Minus infinity stays the answer, but no arithmetic can use it.
        ordered = np.full(self.proposed, np.inf)
        ordered[self.slots] = np.where(values > -np.inf, values, np.inf)
        with np.errstate(all="ignore"):
            if self.stage == "survey":
                self.survey.tell(ordered)
            elif self.stage == "explore":
                self.explorer.tell(ordered, gradient, self.best_x, self._best)
            elif self.stage == "detour":
                self.detour.tell(ordered)
            else:
                was_open = not self.race.decided
                self.race.tell(ordered, gradient, self._progress())
                if was_open:
                    self.since = np.array([self.nfev, self.steps])

    @property
    def _best(self) -> float:
        return math.inf if math.isnan(self.best_value) else self.best_value

    def _choose_stage(self, room: int) -> None:
        if self.stage == "survey" and self.survey.done:
            self._leave_survey(room)
        elif self.stage == "detour" and self.detour.leg == "done":
            self._start_race(self.detour.x, room)
        elif self.stage == "race" and self._plan.evaluations > REPLAN * self.planned:
            self._start_race(self.recommend().x, room)
        elif self.stage == "explore" and self.survey.noise and self._spent_share() >= FAINT_SHARE:
            self._start_race(self.best_x, room)

    def _spent_share(self) -> float:
        return max(self.nfev / self._plan.evaluations, self.steps / (self._plan.steps or math.inf))

    def _leave_survey(self, room: int) -> None:
        survey, x0 = self.survey, self._space.x0
        # An x0 that the survey's random points beat is no informed guess.
        informed = self.start_value - LUCK * survey.noise <= self._best < math.inf
        self.scout.begin(x0 if informed else self.best_x, self._best, informed=informed)
        evaluations = min(room, self._plan.evaluations - self.nfev)
        if survey.noise <= FAINT * survey.spread:
            self.stage = "explore"
        elif informed and self._parts.detour and self.detour.is_worthwhile(evaluations):
            self.stage = "detour"
            self.detour.start(x0, self.start_value, evaluations)
        else:
            self._start_race(None, room)

    def _start_race(self, x: Floats | None, room: int) -> None:
        """Glide on from `x`, or without one, race the scout's starts."""
        self.stage, self.planned = "race", self._plan.evaluations
        evaluations = max(
            1, min(room, max(self._plan.evaluations - self.nfev, self._plan.evaluations // 4))
        )
        self.race.start(x, evaluations, rivals=x is None and self._parts.race)
        self.since = np.array([self.nfev, self.steps])

    def _progress(self) -> float:
        """How far the winner's glide has come, by evaluations or by steps."""
        nfev, steps = self.since
        progress = (self.nfev - nfev) / max(1, self._budget - self._reserve - nfev)
        if self._plan.steps is not None:
            progress = max(progress, (self.steps - steps) / max(1, self._plan.steps - steps))
        return float(progress)

    def _ask_measurement(self, count: int) -> Floats:
        """Measure the answer afresh: a value that helped to choose it would be biased low."""
        self.answer_x = self.recommend().x
        self.measuring = True
        return np.tile(self.answer_x, (count, 1))
