"""The hybrid as a method: probe, model, further searches, and under noise a closing measurement."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ...run.arrays import Floats
from ...run.budget import Budget
from ...run.closing import Noise, closing_shots
from ...run.evaluation import Evaluations, Request
from ...run.method import Answer, Method
from ...run.space import SearchSpace
from ...run.state import State
from ...run.traits import Traits
from ...run.values import lowest_index
from ..local.model_based import ModelBased
from ..local.protocol import Context, Estimate, Local
from .allowance import Allowance, allow, shots_for
from .job import Job
from .measurement import Measurement
from .multistart import Multistart
from .noise import CONFIDENCE, NoiseTracker, with_errors
from .parts import Parts
from .probe import Probe
from .recipe import Recipe, choose_recipe
from .rotations import proven_rotations, with_proven_periods
from .safeguard import Record, Safeguard
from .starts import Starts

# The model takes so many jobs, however few points they have, and all unless thrice as many remain.
OPENING_JOBS = 16


@dataclass
class HybridState(State):
    """All of the hybrid's state.

    Attributes:
        best: The lowest value seen. Under noise that is luck, and `answer` counts.
        model: The first search, until it hands over to `multistart`, at the progress `opened_at`.
        phase: Whom `job` is for: "probe", "search" or "closing"; "" for nobody.
        effort: The shots, or else the copies, that each point of the last search job took.
        closing: None whenever the search has gone on since the answer was measured.
        learned: The noise by the model's residuals. Its offset per job outlives the model.
        scale: All values here are divided by this power of 2, so that their squares are finite.
    """

    probe: Probe
    tracker: NoiseTracker
    safeguard: Safeguard
    best: Estimate
    answer: Estimate
    model: ModelBased | None = None
    multistart: Multistart | None = None
    closing: Measurement | None = None
    job: Job | None = None
    phase: str = ""
    effort: float = 1.0
    opened_at: float = 0.0
    scale: float = 1.0
    learned: Noise | None = None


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
        self._planned: tuple[Allowance, Context, Recipe] | None = None  # Until the next `tell`
        probe, start = Probe.begin(space.x0, proven_rotations(traits, space.dimension)), space.x0
        # No probe is needed if the objective has stated all, and x0 is to have the first descent.
        stated = traits.noise == 0 and traits.frequencies is not None
        probe.done = stated and (traits.curvatures is not None or not parts.multistart)
        probe.done &= traits.has_gradient or traits.curvatures is not None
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
            if state.tracker.noisy and allowance.room < (1 if state.multistart is None else 3):
                count = min(budget.evaluations_left, allowance.closing + 3)
                return self._ask_closing(count, budget.shots_left, allowance.closing_steps)
            state.closing = None
            controls = self._controls(context, recipe, allowance)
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
        if count > allowance.most or not (lanes or state.phase == "search"):
            controls = controls[:0]
        shots = None
        if budget.counts_shots:
            each = shots_for(budget, allowance, copies * count) // count
            shots, copies = max(each, budget.least_shots), 1
        state.job = Job.lay_out(points, copies, controls, shots, max(1, allowance.most), rng)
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
            evaluations = self._rescaled(evaluations)
            if state.probe.findings.terraced or state.tracker.noisy:
                state.probe.findings.note_steps(np.append(evaluations.values, state.best.value))
            if state.phase == "closing":
                self._tell_closing(job, evaluations)
                return
            index = lowest_index(evaluations.values)
            lowest = evaluations.values.item(index)
            if not (lowest >= state.best.value or math.isnan(lowest)):
                state.best = Estimate(job.point(index), lowest)
            self._absorb(job, evaluations)

    def _rescaled(self, told: Evaluations) -> Evaluations:
        state = self.state
        if math.isnan(state.best.value):
            sizes = np.abs(told.values[np.isfinite(told.values) & (told.values != 0)])
            octaves = math.log2(np.sort(sizes)[len(sizes) // 2]) if len(sizes) else 0
            state.scale = 2.0 ** (128 * int(octaves / 128))
            state.tracker.variance = ((self._traits.noise or 0) / state.scale) ** 2
        if state.scale == 1:
            return told
        parts = (told.values, told.stderrs, told.gradients)
        values, stderrs, gradients = (
            None if each is None else each / state.scale for each in parts
        )
        assert values is not None
        return replace(told, values=values, stderrs=stderrs, gradients=gradients)

    @property
    def _noise(self) -> float:
        return self.state.tracker.deviation(self.state.effort, self.state.probe.findings.spread)

    def _known_noise(self) -> Noise:
        """Return the noise at unit effort, from the repeats or the model, whichever is surer."""
        state = self.state
        freedom = len(state.tracker.squares) if self._traits.noise is None else 1e6
        known = Noise(max(self._noise**2 * state.effort, 1e-300), max(1, freedom))
        if (learned := state.learned) is None:
            return known
        if state.model is None or learned.freedom <= known.freedom:
            return replace(learned, variance=known.variance, freedom=known.freedom)
        # The model takes its own misfit for noise too, so the repeats must bear it out.
        most = known.variance * known.freedom / chdtri(known.freedom, CONFIDENCE)
        return replace(learned, variance=min(learned.variance * state.effort, most))

    def _allowance(self) -> Allowance:
        probe, noisy = self.state.probe, self.state.tracker.noisy
        clarity = probe.findings.spread / math.sqrt(probe.first_variance or math.inf)
        return allow(self._budget, self._given.dimension, noisy=noisy, clarity=clarity)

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
            self._noise,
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

    def _controls(self, context: Context, recipe: Recipe, allowance: Allowance) -> Floats:
        """Return the points that the next job measures beside the search's own."""
        state, probe = self.state, self.state.probe
        points: list[Floats] = []
        if not state.tracker.noisy:
            points = [probe.anchor] * (probe.done and probe.checks > 0)
        elif self._leader() is not None and allowance.room > 6:
            copies = 1 if self._budget.counts_shots else round(state.effort)
            if state.safeguard.is_due(self._budget.spent.nfev, 2 * copies):
                points = [state.answer.x, *self._rivals()]
                # A repeat tracks the noise, in a job that is large enough to afford one.
                points += points[:1] * (copies == 1 and context.batch() > 10)
        return np.reshape(points, (len(points), self._given.dimension))

    def _rivals(self) -> list[Floats]:
        state, noise = self.state, self.state.tracker.with_offset(self._known_noise())
        luck = 2 + math.sqrt(2 * math.log(self._budget.spent.nfev + 1))
        margin = luck * math.sqrt(noise.variance / state.effort + noise.offset)
        # Early on, a low value in another basin must not draw the search out of its own.
        early = state.phase != "closing" and self._allowance().progress < 0.5
        return state.safeguard.rivals(state.answer, state.best, math.inf if early else margin)

    def _propose(self, controls: int) -> Request:
        state, probe = self.state, self.state.probe
        _, context, recipe = self._plan()
        state.phase = "search" if probe.done else "probe"
        if not probe.done:
            opening, looks = recipe.opening, recipe.small_angles
            return Request(probe.ask(self._given, context, opening=opening, looks=looks))
        self._open()
        if state.multistart is None and self._opening_is_over(context, recipe):
            self._hand_over()
            _, context, recipe = self._plan()
        context = context._replace(room=max(1, context.room - controls))
        if state.multistart is None:
            assert state.model is not None
            return state.model.ask(context, self._opening_jobs(context, recipe))
        return state.multistart.ask(context, recipe, state.answer if context.noise else state.best)

    def _opening_jobs(self, context: Context, recipe: Recipe) -> int:
        """Return the jobs left to the model, unless it runs out of points first."""
        assert self.state.model is not None
        by_evaluations = (recipe.opening - self._budget.spent.nfev) / context.batch()
        left = max(OPENING_JOBS - self.state.model.jobs, math.ceil(by_evaluations))
        return left if context.steps - left > 3 * OPENING_JOBS else context.steps

    def _opening_is_over(self, context: Context, recipe: Recipe) -> bool:
        model, one_pass = self.state.model, 2 * context.space.dimension + 1
        if model is None or model.done:
            return True
        spent = model.seen >= recipe.opening or self._opening_jobs(context, recipe) < 1
        # A last few jobs are left to the model, since nothing else could make use of them.
        return spent and context.steps > 2 and context.room > min(4 * one_pass, recipe.opening / 2)

    def _hand_over(self) -> None:
        state, probe = self.state, self.state.probe
        state.opened_at, self._planned = self._plan()[1].progress, None
        _, context, recipe = self._plan()
        x, handover = probe.start if self._parts.multistart else context.space.x0, None
        if state.model is not None:
            # A model's answer can be far better than any point that it has measured.
            x = (state.answer if recipe.averages else state.best).x
            handover = state.model.hand_over(context)
        starts = Starts.begin(context, recipe, x, informed=probe.informed)
        lane = recipe.methods[0].start(context, x, handover)
        state.multistart, state.model = Multistart(starts, probe.informed, [lane]), None

    def _absorb(self, job: Job, raw: Evaluations) -> None:
        state, traits, probe = self.state, self._traits, self.state.probe
        # What the user says of the noise is taken on trust.
        learner = state.tracker if traits.noise is None else NoiseTracker(noisy=False)
        was_noisy, state.effort = state.tracker.noisy, job.effort
        everything = job.collect(raw, learner)
        own, controls = everything[: job.count], everything.values[job.count :]
        spread = probe.findings.spread + self._noise
        if len(controls) and not was_noisy:
            probe.tell_check(float(controls[0]), state.best, learner, job.effort)
        elif len(controls):
            state.safeguard.spent += len(controls) * job.copies
            self._judge(job.asked[job.count :], controls, job.effort, learner)
        elif was_noisy and self._lanes() == 1 and not state.safeguard.admits(own.values, spread):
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

    def _judge(self, points: Floats, values: Floats, effort: float, learner: NoiseTracker) -> bool:
        """Hold the answer, the first point, against the others. Take it back if it fails."""
        state = self.state
        same = (points[:, None] == points).all(axis=2)
        groups = [row & np.isfinite(values) for row in same[np.unique(same.argmax(axis=1))]]
        for group in groups:
            learner.compare(values[group][:-1], values[group][1:], effort)
        holds = state.safeguard.judge(
            points[np.unique(same.argmax(axis=1))],
            np.array([_middle(values[group]) for group in groups]),
            effort * np.sum(groups, axis=1),
            self._budget.spent.nfev,
            state.tracker,
            self._known_noise(),
        )
        self._planned = None
        if not holds:
            self._retreat()
        return holds

    def _retreat(self) -> None:
        state, self._planned = self.state, None
        if len(state.safeguard.leader.values):
            noise = state.tracker.with_offset(self._known_noise())
            state.answer = state.safeguard.leader.estimate(noise)
            if (leader := self._leader()) is not None:
                leader.retreat(self._plan()[1], state.answer)

    def _noisy_answer(self) -> Estimate:
        state, noise, leader = self.state, self._noise, self._leader()
        if leader is not None and math.isfinite((found := leader.estimate()).value):
            # A prediction counts for no more than what has been seen.
            return Estimate(found.x, max(found.value, state.best.value), found.stderr or noise)
        # The lowest value is lucky, so it displaces another answer only if it leads by far.
        start = state.safeguard.start
        rivals = [state.answer, *(Estimate(start.x, value, noise) for value in start.values[:1])]
        lead = 4 * noise * (state.multistart is None or self._plan()[2].averages)
        close = (each for each in rivals if each.value <= state.best.value + lead)
        return next(close, replace(state.best, stderr=noise))

    def _ask_closing(self, count: int, shots: int, jobs: int) -> Request:
        """Ask for the next of so many jobs, which share `count` evaluations and `shots`."""
        state, budget = self.state, self._budget
        closing = state.closing = state.closing or Measurement(jobs)
        state.phase = "closing"
        closing.jobs_left = left = max(1, min(closing.jobs_left, jobs, budget.jobs_left))
        if left > 1:
            count = max(1, min(count, self._allowance().closing + 3 - closing.spent) // left)
        # A quarter of the values go to the rivals.
        # Even the smallest measurement spares one if no point has been repeated between jobs.
        rivals = self._rivals()[: max(0, count - 2 - bool(len(state.tracker.shifts)))]
        each = max(1, count // 4 // max(1, len(rivals)))
        controls = np.repeat(np.reshape(rivals, (len(rivals), len(state.answer.x))), each, axis=0)
        points, taken = np.tile(state.answer.x, (count - len(controls), 1)), None
        if budget.counts_shots:
            taken = max(budget.least_shots, shots // left // count)
        state.job = Job.lay_out(points, 1, controls, taken, count, None)
        state.job.slots = np.roll(state.job.slots, len(controls))
        return state.job.request()

    def _tell_closing(self, job: Job, evaluations: Evaluations) -> None:
        state, closing, tracker = self.state, self.state.closing, self.state.tracker
        assert closing is not None
        evaluations = evaluations[np.argsort(job.slots)]
        before, known = state.answer, self._known_noise()
        learner = tracker if self._traits.noise is None else NoiseTracker(noisy=False)
        if not self._judge(job.asked, evaluations.values, job.effort, learner):
            closing.forget()
        rows = (job.asked == state.answer.x).all(axis=1)
        closing.add(
            evaluations[rows],
            len(job.asked),
            self._traits.noise and self._traits.noise / state.scale,
        )
        if not len(closing.values):
            if self.settled and state.answer is before:  # It lies outside the objective's domain.
                state.answer = replace(state.best, stderr=self._noise)
            return
        known = replace(known, variance=known.variance / job.effort)
        value, stderr = closing.result(known, tracker, job.effort)
        if not np.ptp(closing.values):  # Equal values may be a terrace that hides the noise.
            stderr = max(stderr, state.probe.findings.least_gap / math.sqrt(12))
        state.answer = Estimate(state.answer.x, value, stderr)


def _middle(values: Floats) -> float:
    """Return the mean, without the lowest and the highest of many, which may be outliers."""
    cut = (len(values) + 5) // 10
    return float(np.sort(values)[cut : len(values) - cut].mean()) if len(values) else math.inf
