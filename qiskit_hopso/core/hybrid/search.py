"""The hybrid as a method: probe, search by the recipe, and under noise measure the answer."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..budget import Budget
from ..closing import Noise, closing_shots
from ..evaluation import Evaluations, Request
from ..local.protocol import Context, Estimate
from ..method import Answer, Method
from ..space import SearchSpace
from ..state import State
from ..traits import Traits
from ..values import lowest_index
from .allowance import Allowance, allow, shots_for
from .job import Job
from .measurement import Measurement
from .multistart import Multistart
from .noise import NoiseTracker, with_errors
from .parts import Parts
from .probe import Probe, with_proven_periods
from .recipe import Recipe, choose_recipe
from .starts import ROTATION_SCALE, Starts

# Under noise, one value in so many is a repeat, from which the noise is tracked.
REPEAT_EVERY = 30


@dataclass
class HybridState(State):
    """All of the hybrid's state.

    Attributes:
        best: The lowest value seen. Under noise that is luck, and `answer` counts.
        phase: Whom `job` is for: "probe", "search" or "closing"; "" for nobody.
        effort: The shots, or else the copies, that each point of the last search job took.
        closing: None whenever the search has gone on since the answer was measured.
    """

    probe: Probe
    tracker: NoiseTracker
    best: Estimate
    answer: Estimate
    multistart: Multistart | None = None
    closing: Measurement | None = None
    job: Job | None = None
    phase: str = ""
    effort: float = 1.0


class Hybrid(Method[HybridState]):
    """Joins the parts. What is planned follows from the budget anew in each step."""

    def __init__(
        self,
        space: SearchSpace,
        budget: Budget,
        rng: np.random.Generator,
        traits: Traits,
        *,
        num_particles: int,
        tol: float | None,
        parts: Parts,
    ) -> None:
        if not parts.rotations:
            traits = replace(traits, frequencies=(None,) * space.dimension)
        self._given = self._space = with_proven_periods(space, traits)
        self._budget, self._rng, self._traits = budget, rng, traits
        self._num_particles, self._tol, self._parts = num_particles, tol, parts
        noise = traits.noise or 0.0
        tracker = NoiseTracker(traits.noisy or noise > 0, noise**2)
        probe = Probe.begin(self._given, traits)
        self._planned: tuple[Allowance, Context, Recipe] | None = None  # Until the next `tell`
        self.state = HybridState(probe, tracker, Estimate(space.x0), Estimate(space.x0))

    @property
    def settled(self) -> bool:
        closing = self.state.closing
        return not self.state.tracker.noisy or (closing is not None and closing.jobs_left <= 0)

    @property
    def exhausted(self) -> bool:
        if not (self._budget.counts_shots and self.settled):
            return False
        # Primitives may take fewer shots than they are given, and the rest is not worth a job.
        budget = self._budget
        return self._allowance().room < 1 and budget.shots_left < closing_shots(budget.total_shots)

    @property
    def converged(self) -> bool:
        multistart = self.state.multistart
        if self._tol is None or multistart is None:
            return False
        _, context, recipe = self._plan()
        return multistart.converged(context, recipe, alone=not self._parts.multistart)

    def recommend(self) -> Answer:
        state = self.state
        answer = state.answer if state.tracker.noisy else state.best
        return Answer(answer.x, answer.value, answer.stderr)

    def ask(self) -> Request:
        state, budget = self.state, self._budget
        with np.errstate(all="ignore"):
            allowance, context, recipe = self._plan()
            least = 3 if recipe.averages and recipe.opener is None else 1
            if state.tracker.noisy and allowance.room < least:
                count = min(budget.evaluations_left, allowance.closing + least)
                return self._ask_closing(count, budget.shots_left, allowance.closing_jobs)
            state.closing = None
            request, probe, checks = self._propose(context, recipe), state.probe, None
        points = np.where(np.isnan(request.points), state.best.x, request.points)
        points, copies = context.space.project(points), 1
        rng = None
        if recipe.averages and state.multistart is not None and state.multistart.active:
            # Shuffled, since a seeded estimator gives each slot of a job the same error every time
            rng, size = self._rng, context.batch(len(state.multistart.active))
            slack = 0.25 * (recipe.opener is not None)  # The model rounds its share of a job up.
            copies = max(1, int(min(size / len(points) + slack, allowance.room / len(points))))
            due = -budget.spent.nfev % REPEAT_EVERY < len(points) and recipe.opener is None
            checks = points[:1] if due and copies == 1 and self._traits.noise is None else None
        elif probe.checks and not state.tracker.noisy and len(points) < allowance.most:
            checks = probe.anchor[None]
        shots = None
        if budget.counts_shots:
            each = shots_for(budget, allowance, copies * len(points)) // len(points)
            shots, copies, checks = max(each, budget.least_shots), 1, None
        state.job = Job.lay_out(points, copies, checks, shots, max(1, allowance.most), rng)
        return replace(state.job.request(), gradient_rows=request.gradient_rows)

    def ask_closing(self) -> Request:
        budget, count = self._budget, self._allowance().closing
        shots = min(budget.shots_left, closing_shots(budget.total_shots))
        return self._ask_closing(min(count, budget.evaluations_left), shots, 1)

    def tell(self, evaluations: Evaluations) -> None:
        state, job = self.state, self.state.job
        assert job is not None
        state.job = self._planned = None
        if state.phase == "closing":
            self._tell_closing(job, evaluations)
            return
        index = lowest_index(evaluations.values)
        lowest = evaluations.values.item(index)
        if not (lowest >= state.best.value or math.isnan(lowest)):
            state.best = Estimate(job.point(index), lowest)
        with np.errstate(all="ignore"):
            self._absorb(job, evaluations)

    @property
    def _noise(self) -> float:
        return self.state.tracker.deviation(self.state.effort, self.state.probe.findings.spread)

    def _allowance(self) -> Allowance:
        probe, noisy = self.state.probe, self.state.tracker.noisy
        clarity = probe.findings.spread / math.sqrt(probe.first_variance or math.inf)
        return allow(self._budget, self._given.dimension, noisy=noisy, clarity=clarity)

    def _plan(self) -> tuple[Allowance, Context, Recipe]:
        if self._planned is not None:
            return self._planned
        state, traits, allowance = self.state, self._traits, self._allowance()
        probe, best = state.probe, state.best
        if probe.jobs == 2 and self._space is self._given:
            self._space = probe.space(self._given)
        context = Context(
            self._space,
            self._rng,
            probe.findings,
            traits,
            self._noise,
            allowance.evaluations,
            allowance.room,
            allowance.steps_left,
            allowance.progress,
            Estimate(best.x, math.inf) if math.isnan(best.value) else best,
            self._tol or 0.0,
        )
        recipe = choose_recipe(
            context,
            self._parts,
            steps=allowance.steps,
            num_particles=self._num_particles,
            informed=probe.informed,
        )
        self._planned = allowance, context, recipe
        return self._planned

    def _propose(self, context: Context, recipe: Recipe) -> Request:
        state, traits, probe, space = self.state, self._traits, self.state.probe, context.space
        modelled = recipe.opener is not None
        # No probe is needed if the objective has stated all, and x0 is to have the first descent.
        stated = traits.noise == 0 and traits.frequencies is not None
        stated &= traits.curvatures is not None or not self._parts.multistart
        if state.multistart is None and (modelled or not stated):
            state.phase = "probe"
            if not probe.jobs:
                far = bool((np.abs(space.x0) > np.pi * ROTATION_SCALE * space.units).any())
                looks = min(10, context.evaluations // 60) * modelled * recipe.small_angles * far
                size = round(context.batch() + 2) * modelled
                return Request(probe.ask_first(context, size, looks))
            # A small budget with exact gradients has better uses than a test for rotations.
            hurried = traits.has_gradient and not context.noise and context.evaluations < 100
            if probe.jobs == 1 and not (modelled or hurried):
                return Request(probe.ask_lines(context))
        if state.multistart is None:
            x = probe.start if self._parts.multistart else space.x0
            starts = Starts.begin(context, recipe, x, informed=probe.informed)
            state.multistart = Multistart(starts, probe.informed)
        state.phase = "search"
        return state.multistart.ask(context, recipe, state.answer if context.noise else state.best)

    def _absorb(self, job: Job, raw: Evaluations) -> None:
        state, traits, probe = self.state, self._traits, self.state.probe
        # What the user says of the noise is taken on trust.
        learner = state.tracker if traits.noise is None else NoiseTracker(noisy=False)
        was_noisy, state.effort = state.tracker.noisy, job.effort
        evaluations, check = job.collect(raw, learner)
        if check is not None and was_noisy:
            learner.compare(evaluations.values[:1], check, job.effort)
        elif check is not None:
            probe.tell_check(check, state.best, learner, job.effort)
        _, context, recipe = self._plan()
        if state.phase == "probe":
            tell = probe.tell_lines if probe.jobs else probe.tell_first
            tell(context, evaluations, state.tracker, job.effort)
            self._planned = None
        elif state.phase == "search" and state.multistart is not None:
            state.multistart.tell(context, recipe, with_errors(evaluations, context.noise))
        if state.tracker.noisy:
            state.answer = self._noisy_answer(recipe)

    def _noisy_answer(self, recipe: Recipe) -> Estimate:
        state, noise, values = self.state, self._noise, self.state.probe.findings.values
        leader = state.multistart.leader() if state.multistart and recipe.averages else None
        if leader is not None:
            return replace(leader.estimate(), stderr=leader.estimate().stderr or noise)
        # The lowest value is lucky, so it displaces another answer only if it leads by far.
        rivals = [state.answer, *(Estimate(self._given.x0, value, noise) for value in values[:1])]
        lead = 4 * noise * (recipe.averages or state.multistart is None)
        close = (each for each in rivals if each.value <= state.best.value + lead)
        return next(close, replace(state.best, stderr=noise))

    def _ask_closing(self, count: int, shots: int, jobs: int) -> Request:
        """Ask for the next of so many jobs, which share `count` evaluations and `shots`."""
        state, budget = self.state, self._budget
        closing = state.closing = state.closing or Measurement(jobs)
        closing.jobs_left = left = max(1, min(closing.jobs_left, jobs, budget.jobs_left))
        if jobs > 1 and left > 1:
            count = max(1, min(count, self._allowance().closing + 3 - len(closing.values)) // left)
        each = None
        if budget.counts_shots:
            each = max(budget.least_shots, shots // left // count)
        state.phase = "closing"
        state.job = Job.lay_out(np.tile(state.answer.x, (count, 1)), 1, None, each, count, None)
        return state.job.request()

    def _tell_closing(self, job: Job, evaluations: Evaluations) -> None:
        state, closing, tracker = self.state, self.state.closing, self.state.tracker
        assert closing is not None
        closing.add(evaluations, self._traits.noise)
        if not len(closing.values):
            if self.settled:  # The answer lies outside the objective's domain.
                state.answer = replace(state.best, stderr=self._noise)
            return
        known = Noise(self._noise**2, max(1, len(tracker.squares)))
        leader = state.multistart.leader() if state.multistart else None
        if leader is not None and np.ptp(closing.values) and (learned := leader.noise()):
            # The model knows of offsets. Of the rest, many repeats may have told more.
            surer = max(learned, known, key=lambda noise: noise.freedom)
            known = replace(learned, variance=surer.variance, freedom=surer.freedom)
        known = replace(known, variance=known.variance * state.effort / job.effort)
        state.answer = Estimate(state.answer.x, *closing.result(known))
