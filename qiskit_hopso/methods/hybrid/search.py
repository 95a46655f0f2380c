"""The hybrid as a method: probe, model, further searches, and under noise a closing measurement."""

import math
from dataclasses import replace

import numpy as np

from ...run.arrays import Floats
from ...run.budget import Budget
from ...run.closing import closing_shots
from ...run.evaluation import Evaluations, Request
from ...run.method import Answer, Method
from ...run.space import SearchSpace
from ...run.traits import Traits
from ...run.values import lowest_index
from ..local.coloured_shifts import points_per_pass
from ..local.model_based import ModelBased
from ..local.protocol import Context, Estimate, Local
from . import checking
from .allowance import Allowance, allow, shots_for
from .job import Job
from .multistart import Multistart
from .noise import NoiseTracker, with_errors
from .parts import Parts
from .probe import Probe
from .recipe import Recipe, choose_recipe, opening_is_over, opening_jobs
from .rotations import proven_rotations, with_proven_periods
from .safeguard import Record, Safeguard
from .starts import Starts
from .state import HybridState

# The fewest points of a step of noisy Newton. Fewer go to the closing measurement.
LEAST_STEP = 3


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
        self._given = with_proven_periods(space, traits)
        self._space: SearchSpace | None = None  # With what the probe has found
        self._budget, self._rng, self._traits = budget, rng, traits
        self._num_particles, self._tol, self._parts = num_particles, tol, parts
        self._coloured: int = parts.light_cones and points_per_pass(
            self._given, traits, budget.maxfev
        )
        self._planned: tuple[Allowance, Context, Recipe] | None = None  # Until the next `tell`
        probe, start = Probe.begin(space.x0, proven_rotations(traits, space.dimension)), space.x0
        # No probe is needed if the objective has stated all, and x0 is to have the first descent.
        stated = traits.noise == 0 and traits.frequencies is not None
        one_descent = traits.has_gradient and not parts.multistart
        probe.done = stated and (traits.curvatures is not None or one_descent)
        tracker = NoiseTracker(traits.noisy or bool(traits.noise))
        self.state = HybridState(
            probe, tracker, Safeguard(Record(start)), Estimate(start), Estimate(start)
        )

    @property
    def settled(self) -> bool:
        closing = self.state.closing
        return not self.state.tracker.noisy or (closing is not None and closing.jobs_left <= 0)

    @property
    def exhausted(self) -> bool:
        budget = self._budget
        if not (self.settled and budget.counts_shots):
            return False
        # Primitives may take fewer shots than they are given, and the rest is not worth a job.
        return self._allowance().room < 1 and budget.shots_left < closing_shots(budget.total_shots)

    @property
    def converged(self) -> bool:
        state = self.state
        if self._tol is None or state.multistart is None:
            return self._tol is not None and state.model is not None and state.model.converged
        _, context, recipe = self._plan()
        return state.multistart.converged(context, recipe, alone=not self._parts.multistart)

    def recommend(self) -> Answer:
        state = self.state
        answer = state.answer if state.tracker.noisy else state.best
        # Until many repeats have agreed, noise may hide in a terrace, and be rounded away.
        unsure = state.probe.checks > 0 and not self._traits.has_gradient
        grain = state.probe.findings.grain * unsure
        stderr = answer.stderr if state.tracker.noisy else grain / math.sqrt(12) or None
        return Answer(answer.x, answer.value * state.scale, stderr and stderr * state.scale)

    def ask(self) -> Request:
        state, budget = self.state, self._budget
        with np.errstate(all="ignore"):
            allowance, context, recipe = self._plan()
            if state.tracker.noisy and allowance.room < (
                1 if state.multistart is None else LEAST_STEP
            ):
                count = min(budget.evaluations_left, allowance.closing + LEAST_STEP)
                return self._ask_closing(count, budget.shots_left, allowance.closing_steps)
            state.closing = None
            controls = self._controls(context, allowance)
            request = self._propose(len(controls))
        _, context, recipe = self._plan()
        points = np.where(np.isnan(request.points), state.best.x, request.points)
        points, copies, rng = context.space.project(points), 1, None
        count, lanes = len(points) + len(controls), self._lanes()
        if context.noise and (state.model is not None or recipe.averages) and lanes:
            # Shuffled, since a seeded estimator gives each slot of a job the same error every time
            rng, size = self._rng, context.batch(lanes) + 0.25 * count
            copies = max(1, int(min(size, allowance.room) / count))
        elif state.phase == "probe":
            copies = max(1, int(context.room / max(context.steps, 1) / count))
        if count > allowance.most:
            controls = controls[:0]
        shots = None
        if budget.counts_shots:
            share = copies * count
            if self._coloured and lanes:  # Its jobs vary in size, so the shots go by the jobs left.
                passes = min(allowance.most // count, allowance.room // self._coloured)
                share = allowance.room // max(1, min(allowance.steps_left, passes))
            each = shots_for(budget, allowance, share) // count
            shots, copies = max(each, budget.least_shots), 1
        state.job = Job.lay_out(points, copies, controls, shots, max(1, allowance.most), rng)
        state.job.terms = request.terms
        return replace(state.job.request(), gradient_rows=request.gradient_rows)

    def ask_closing(self) -> Request:
        budget, count = self._budget, self._allowance().closing
        shots = min(budget.shots_left, closing_shots(budget.total_shots))
        return self._ask_closing(min(count, budget.evaluations_left), shots, 1)

    def tell(self, evaluations: Evaluations) -> None:
        state, job = self.state, self.state.job
        assert job is not None
        state.job = self._planned = None
        with np.errstate(all="ignore"):
            evaluations = state.rescale(evaluations, self._traits.noise)
            if state.probe.findings.terraced or state.tracker.noisy:
                state.probe.findings.note_steps(np.append(evaluations.values, state.best.value))
            if state.phase == "closing":
                stated, nfev = self._traits.noise, self._budget.spent.nfev
                if not checking.tell_closing(state, stated, nfev, job, evaluations):
                    self._retreat()
                return
            index = lowest_index(evaluations.values)
            lowest = evaluations.values.item(index)
            if not (lowest >= state.best.value or math.isnan(lowest)):
                state.best = Estimate(job.point(index), lowest)
            self._absorb(job, evaluations)

    def _allowance(self) -> Allowance:
        probe, noisy = self.state.probe, self.state.tracker.noisy
        clarity = probe.findings.spread / math.sqrt(probe.first_variance or math.inf)
        return allow(
            self._budget,
            self._given.dimension,
            noisy=noisy,
            clarity=clarity,
            coloured=self._coloured,
        )

    def _plan(self) -> tuple[Allowance, Context, Recipe]:
        if self._planned is not None:
            return self._planned
        state, allowance = self.state, self._allowance()
        probe, best = state.probe, state.best
        if self._space is None:
            self._space = probe.space(self._given)
        context = Context(
            self._space,
            self._rng,
            probe.findings,
            self._traits,
            state.noise,
            allowance.evaluations,
            allowance.room,
            allowance.steps_left,
            allowance.progress,
            Estimate(best.x, math.inf) if math.isnan(best.value) else best,
            (self._tol or 0.0) / state.scale,
            state.safeguard.reach,
        )
        recipe = choose_recipe(
            context,
            self._parts,
            steps=allowance.steps,
            num_particles=self._num_particles,
            informed=probe.informed,
            opened_at=state.opened_at,
            counts_shots=self._budget.counts_shots,
            coloured=self._coloured,
        )
        self._planned = allowance, context, recipe
        return self._planned

    def _lanes(self) -> int:
        """Return the local searches in the job under way."""
        state = self.state
        if state.phase != "search":
            return 0
        return 1 if state.multistart is None else len(state.multistart.active)

    def _leader(self) -> Local | None:
        state = self.state
        if state.multistart is None:
            return state.model
        return state.multistart.leader() if self._plan()[2].averages else None

    def _controls(self, context: Context, allowance: Allowance) -> Floats:
        """Return the points that the next job measures beside the search's own."""
        state, probe = self.state, self.state.probe
        points: list[Floats] = []
        if not state.tracker.noisy:
            points = [probe.anchor] * (probe.done and probe.checks > 0)
        elif self._leader() is not None and allowance.room > 2 * LEAST_STEP:
            copies = 1 if self._budget.counts_shots else round(state.effort)
            if state.safeguard.is_due(nfev := self._budget.spent.nfev, 2 * copies):
                stated, early = self._traits.noise, context.progress < 0.5
                points = [state.answer.x, *checking.rivals(state, stated, nfev, early=early)]
                # A repeat tracks the noise, in a job that is large enough to afford one.
                points += points[:1] * (copies == 1 and context.batch() > 10)
        return np.reshape(points, (len(points), self._given.dimension))

    def _propose(self, controls: int) -> Request:
        state, probe = self.state, self.state.probe
        _, context, recipe = self._plan()
        state.phase = "search" if probe.done else "probe"
        if not probe.done:
            # Other searches get their small angles from the swarm.
            looks = recipe.small_angles and bool(recipe.opening or self._coloured)
            return Request(probe.ask(self._given, context, opening=recipe.opening, looks=looks))
        self._open()
        nfev = self._budget.spent.nfev
        if state.multistart is None and opening_is_over(state.model, context, recipe, nfev):
            self._hand_over()
            _, context, recipe = self._plan()
        context = context._replace(room=max(1, context.room - controls))
        if state.multistart is None:
            assert state.model is not None
            return state.model.ask(context, opening_jobs(state.model, context, recipe, nfev))
        return state.multistart.ask(context, recipe, state.answer if context.noise else state.best)

    def _hand_over(self) -> None:
        state, probe = self.state, self.state.probe
        state.opened_at, self._planned = self._plan()[1].progress, None
        _, context, recipe = self._plan()
        x, handover = probe.start if self._parts.multistart else context.space.x0, None
        if state.model is not None:
            # A model's answer can be far better than any point that it has measured.
            x = (state.answer if recipe.averages else state.best).x
            handover = state.model.hand_over(context)
        # Among many qubits, a kick to every parameter only makes a worse start.
        informed = probe.informed and not self._coloured
        starts = Starts.begin(context, recipe, x, informed=informed)
        lane = recipe.methods[0].start(context, x, handover)
        state.multistart, state.model = Multistart(starts, informed, [lane]), None

    def _absorb(self, job: Job, raw: Evaluations) -> None:
        state, stated, probe = self.state, self._traits.noise, self.state.probe
        was_noisy, state.effort = state.tracker.noisy, job.effort
        everything = job.collect(raw, state.learner(stated))
        own, controls = everything[: job.count], everything.values[job.count :]
        holds = True
        if len(controls) and not was_noisy:
            probe.tell_check(float(controls[0]), state.best, state.learner(stated), job.effort)
        elif len(controls):
            state.safeguard.spent += len(controls) * job.copies
            nfev = self._budget.spent.nfev
            holds = checking.holds(state, stated, nfev, job, everything.values, job.count)
            self._planned = None
        elif was_noisy and self._lanes() == 1:
            holds = state.safeguard.admits(own.values, probe.findings.spread + state.noise)
        if not holds and checking.fall_back(state, stated):
            self._retreat()
        _, context, recipe = self._plan()
        if state.phase == "probe":
            self._tell_probe(context, own, job.effort)
        elif state.phase == "search" and state.multistart is not None:
            state.multistart.tell(context, recipe, with_errors(own, context.noise))
        elif state.phase == "search" and state.model is not None:
            state.model.include(context, job.asked[job.count :])
            state.model.tell(context, with_errors(everything, context.noise))
            state.learned = state.model.learned
        state.safeguard.recover()
        if state.tracker.noisy:
            state.answer = self._noisy_answer()

    def _tell_probe(self, context: Context, evaluations: Evaluations, effort: float) -> None:
        state, probe = self.state, self.state.probe
        opening = self._plan()[2].opening
        probe.tell(self._given, context, evaluations, state.tracker, effort, opening)
        start, job = evaluations.values[[0, 2]], self._budget.spent.nfev
        if len(start := start[np.isfinite(start)]):
            state.safeguard.start.add(float(start.mean()), len(start) * effort, job, state.tracker)
        self._planned = self._space = None
        self._open()

    def _open(self) -> None:
        """Start the model, if the probe is done and no search has begun."""
        state, (_, context, recipe) = self.state, self._plan()
        if state.probe.done and recipe.opening and not (state.model or state.multistart):
            x = state.probe.start if self._parts.multistart else context.space.x0
            state.model = ModelBased.start(context, x)

    def _retreat(self) -> None:
        """Send the leading search back to the answer, with the safeguard's shorter steps."""
        self._planned = None
        if (leader := self._leader()) is not None:
            leader.retreat(self._plan()[1], self.state.answer)

    def _noisy_answer(self) -> Estimate:
        state, noise, leader = self.state, self.state.noise, self._leader()
        if leader is not None and math.isfinite((found := leader.estimate()).value):
            # A prediction counts for no more than what has been seen.
            return Estimate(found.x, max(found.value, state.best.value), found.stderr or noise)
        # The lowest value is lucky, so it displaces another answer only if it leads by far.
        start = state.safeguard.start
        rivals = [state.answer, *(Estimate(start.x, value, noise) for value in start.values[:1])]
        lead = 4 * noise * (state.multistart is None or self._plan()[2].averages)
        close = (each for each in rivals if each.value <= state.best.value + lead)
        return next(close, replace(state.best, stderr=noise))

    def _ask_closing(self, count: int, shots: int, steps: int) -> Request:
        state, planned = self.state, self._allowance().closing + LEAST_STEP
        sizes = {"count": count, "planned": planned, "shots": shots, "steps": steps}
        state.job = checking.closing_job(state, self._traits.noise, self._budget, **sizes)
        state.phase = "closing"
        return state.job.request()
