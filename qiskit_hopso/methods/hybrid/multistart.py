"""The scheduler: runs local searches side by side, replaces those that end, and culls the rest."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...run.arrays import Floats
from ...run.evaluation import Evaluations, Request
from ...run.state import State
from ..local.protocol import Context, Estimate, Local
from .recipe import Recipe
from .starts import Starts

# Another method's share of the evaluations beside the first's: for so many runs after a find,
# and otherwise.
SHARES, CREDIT = (3.0, 0.12), 2
# The first method runs alone for this share of the budget, or in a box until so many have ended.
HEAD_START, FIRST_SEARCHES = 0.35, 3
# To have converged, so many further searches must have found nothing lower.
CONFIRMATIONS = 4


@dataclass
class Account(State, stored_as="Account"):
    """What a method has spent, divided by its share at the time, and the runs it has earned."""

    method: str
    clock: float
    credit: int
    runs: int = 0


@dataclass
class Multistart(State, stored_as="Multistart"):
    """The local searches under way. Those of one method share each job.

    Attributes:
        active, sizes: The lanes in the present job and their points; none in a swarm's flight.
        racing: Whether the noisy lanes have set out, so that no others may join them.
        record: The lowest value with which a search has ended.
        confirmations: The searches that have ended since one was lower by more than `tol`.
        favourite: Whether the first lane began at an informed x0, and so keeps a tie.
    """

    starts: Starts
    favourite: bool
    lanes: list[Local] = field(default_factory=list)
    accounts: list[Account] = field(default_factory=list)
    active: list[int] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    racing: bool = False
    record: float = math.inf
    confirmations: int = 0
    ended: int = 0

    def converged(self, context: Context, recipe: Recipe, *, alone: bool) -> bool:
        """Whether `tol` is met. Unless the first start is to run `alone`, others must agree."""
        if recipe.averages:
            return len(self.lanes) == 1 and self.lanes[0].converged
        unbeaten = self.record <= context.best.value + context.tol + 3 * context.noise
        return self.record < math.inf and (
            alone or (unbeaten and self.confirmations >= CONFIRMATIONS)
        )

    def leader(self) -> Local | None:
        """Return the lane that is lowest at present, if any has a value."""
        valued = [lane for lane in self._ranking() if math.isfinite(lane.estimate().value)]
        return valued[0] if valued else None

    def ask(self, context: Context, recipe: Recipe, answer: Estimate) -> Request:
        """Return the next job. If the recipe has changed, go on from `answer` by the new one."""
        kept = [lane for lane in self.lanes if type(lane) in recipe.methods]
        if len(kept) < len(self.lanes):
            self.lanes, self.racing = kept, False
            self.starts.put_first(answer.x)
        method = self._turn(context, recipe)
        self.active, self.sizes = [], []
        if not self._fill(context, recipe, method):
            return Request(self.starts.ask(context))
        self.active = [i for i, lane in enumerate(self.lanes) if type(lane) is method]
        if context.traits.has_gradient and not recipe.averages:
            self.active = self.active[-1:]  # Beside a gradient's cost, sharing a job saves nothing.
        if recipe.rests and self.favourite and len(self.active) > 1:
            self.active = self.active[1:]
        requests = [self.lanes[i].ask(context) for i in self.active]
        self.sizes = [len(request.points) for request in requests]
        return Request.join(requests)

    def tell(self, context: Context, recipe: Recipe, evaluations: Evaluations) -> None:
        values = evaluations.values
        method = type(self.lanes[self.active[0]]) if self.active else recipe.methods[0]
        for account in self.accounts:
            if account.method == method.stored_as:
                first = method is recipe.methods[0]
                account.clock += len(values) / (1 if first else SHARES[account.credit <= 0])
        if not self.active:
            self.starts.tell(context, values)
        end = 0
        for index, size in zip(self.active, self.sizes, strict=True):
            rows, end = slice(end, end + size), end + size
            self.lanes[index].tell(context, evaluations[rows])
        self._retire(context, recipe)

    def _turn(self, context: Context, recipe: Recipe) -> type[Local]:
        """Return the method that is furthest behind its share."""
        tried = self.ended >= FIRST_SEARCHES and context.space.boxed.all()
        if len(recipe.methods) == 1 or not (tried or context.progress > HEAD_START):
            return recipe.methods[0]
        return min(recipe.methods, key=lambda method: self._account(context, method).clock)

    def _account(self, context: Context, method: type[Local]) -> Account:
        for account in self.accounts:
            if account.method == method.stored_as:
                return account
        # In a box, a method is on trial at first. Elsewhere it must earn its share.
        self.accounts.append(
            Account(method.stored_as, 0.0, CREDIT * int(context.space.boxed.all()))
        )
        return self.accounts[-1]

    def _fill(self, context: Context, recipe: Recipe, method: type[Local]) -> bool:
        """Bring the method's lanes to their number. Return false if a flight must come first."""
        running = sum(type(lane) is method for lane in self.lanes)
        if method is not recipe.methods[0]:
            if not running:  # By turns at the best point and anywhere
                runs = self._account(context, method).runs
                x = context.space.sample(1, context.rng)[0] if runs % 2 else context.best.x
                self.lanes.append(method.start(context._replace(restarts=runs), x))
        elif recipe.averages and running > recipe.lanes:
            best = self._ranking()[: recipe.lanes]
            self.favourite &= any(lane is self.lanes[0] for lane in best)
            self.lanes = [lane for lane in self.lanes if any(lane is each for each in best)]
        elif running < recipe.lanes and not (recipe.averages and self.racing):
            missing = recipe.lanes - running
            if not self.starts.ready(context, recipe, missing):
                return False
            self.lanes += [method.start(context, self.starts.take()) for _ in range(missing)]
        self.racing = recipe.averages
        return True

    def _ranking(self) -> list[Local]:
        if len(self.lanes) < 2:
            return self.lanes
        estimates = [lane.estimate() for lane in self.lanes]
        levels: Floats = np.array([estimate.value for estimate in estimates])
        levels[0] -= 2 * self.favourite * (estimates[0].stderr or 0)
        return [self.lanes[i] for i in np.argsort(levels, kind="stable")]

    def _retire(self, context: Context, recipe: Recipe) -> None:
        """Remove the lanes that are done. The first method polishes what another has found."""
        ended = [lane for lane in self.lanes if lane.done]
        if not ended:
            return
        self.lanes = [lane for lane in self.lanes if not lane.done]
        for lane in ended:
            value, margin = lane.estimate().value, max(context.tol, 1e-6 * context.findings.spread)
            lower = not value >= self.record - margin
            if type(lane) is recipe.methods[0]:
                self.confirmations = 0 if lower else self.confirmations + 1
                self.record, self.ended = min(self.record, value), self.ended + 1
            else:
                account = self._account(context, type(lane))
                leads = lower and value <= context.best.value
                account.runs += 1
                account.credit = CREDIT if leads else account.credit - 1
                if leads:
                    self.lanes.append(recipe.methods[0].start(context, context.best.x))
