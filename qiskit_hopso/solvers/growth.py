"""ADAPT-VQE (Grimsley et al., arXiv:1812.11173): grow a circuit by its steepest slopes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from ..checkpoint.saved import Outcome
from ..circuits.ansatz.adapt import Branch, Grown
from ..circuits.excitations import Compact, Excitation
from ..run.arrays import Floats, Integers, Mask
from ..run.budget import UNLIMITED
from ..run.evaluation import Evaluations, Request
from ..run.objective import BatchObjective, Receipt
from ..run.runner import Runner
from .energies import Energies

# Growth ends when the slopes promise less than this, which in hartree is 0.1 mHa.
# For other units it is kept between these shares of the energy gained.
_GOAL = 1e-4
_GOAL_SHARES = (1e-4, 1e-2)
# A run with a target goes on to this share of that.
_PRECISE_GOAL = 1e-3
# A compact pool lists each first slope several times, and so overstates what they have gained.
_COMPACT_GOAL = 0.1
# How fast soft directions appear as correlation grows; see `_flat`. Fitted to stretched bonds.
_SOFTENING = 1000
# A slope below this share of the operator's size is rounding.
_ROUNDING = 1e-9
# A round adds no gate whose slope is below this share of the steepest.
_STEEP = 0.25
# A round adds this share of the circuit's gates, and one more. Where slopes must be measured
# rounds are costly, and it may double the circuit or add the second number of gates.
_GROWTH = 0.25
_MEASURED_GROWTH = 8
# A compact circuit gets one gate in a round, and only its gates beyond so many count for more.
_ONE_BY_ONE = 100
# Gates with a control are twice as long, so their slopes must be this much steeper to count.
_CONTROL_COST = 2
# A round's minimization goes on until its own slopes are well below those that end growth.
_ROUND_TOL = 0.02
# Of the budget that is left, a round's slopes and its minimization each take this share.
_ROUND_SHARE = 0.2
# A minimization needs about so many gradients, measured or not, and as many jobs.
_LEAST_STEPS = 5
# The steps of a central difference: for exact values, and for shots.
_EXACT_STEP, _NOISY_STEP = 1e-4, math.pi / 8
# How far a swarm may move an angle in one minimization.
_REACH = 0.3
# Gates at angle 0 still add a device's noise, so only this many are tried in one circuit.
_MOST_NOISY_TRIALS = 16


class _PoolSlopes(BatchObjective):
    """The simulated energy of a circuit, as a function of the pool's angles at 0 after it."""

    has_gradient, noise = True, 0.0

    def __init__(self, branch: Branch, grown: Grown, controlled: bool) -> None:
        self._branch, self._grown, self._controlled = branch, grown, controlled
        self.num_parameters = len(branch.pool) * (branch.operator.num_qubits if controlled else 1)

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        energy, slopes = self._branch.slopes(self._grown, controlled=self._controlled)
        return Evaluations(np.array([energy]), gradients=slopes.reshape(1, -1))

    def fingerprint(self) -> str:
        return self._branch.fingerprint()


@dataclass
class _Slopes:
    """What is known of the pool's slopes.

    Attributes:
        sizes: The size of each when it was last measured; 0 if that was within the noise.
        age: The minimizations since then.
        barred: Those that may not be added now.
    """

    sizes: Floats
    age: Integers
    barred: Mask

    @property
    def stale(self) -> Integers:
        """Those that are yet to be measured at this state, the most promising first."""
        stale = np.flatnonzero((self.age > 0) & ~self.barred)
        return stale[np.lexsort((-self.age[stale], -self.sizes[stale].astype(np.float32)))]

    @property
    def current(self) -> Floats:
        return np.where((self.age == 0) & ~self.barred, self.sizes, 0.0)


def swarm_reach(runner: Runner) -> float | None:
    """Keep the published swarms near a good start. The hybrid stays there by itself."""
    return None if runner.minimizer.adaptive else _REACH


@dataclass(frozen=True)
class Adapt:
    """The rounds of ADAPT-VQE, as stages of a runner.

    The budget sets only how large a stage is, never which stage comes next. So a checkpoint can
    be resumed with another budget.

    Attributes:
        objective: Returns what is being minimized, for a circuit.
        circuits: Gets the circuit of each minimization.
        tries_controls: Whether gates may get a control, where their slopes are simulated.
        is_precise: Whether to grow until the slopes promise a thousandth of the usual goal.
    """

    runner: Runner
    energies: Energies
    objective: Callable[[QuantumCircuit], BatchObjective]
    circuits: list[Grown | QuantumCircuit]
    tries_controls: bool
    is_precise: bool

    def grow(
        self, branch: Branch, grown: Grown, gives_up: Callable[[Grown, float, float], bool]
    ) -> None:
        """Add gates until their slopes vanish.

        Args:
            gives_up: Ends the growth early. It takes the state, its value and the slopes' norm.
        """
        size = len(branch.pool)
        slopes = _Slopes(abs(branch.first_slopes), np.zeros(size, np.int64), np.zeros(size, bool))
        chosen = self._steepest(branch, grown, slopes.current) if grown == branch.start else []
        gates = [branch.pool[index] for index in chosen]
        scale = float(np.linalg.norm(branch.first_slopes)) + self._rounding(branch)
        # Until some energy is gained, take the correlation to be moderate.
        flat = self._flat(branch, scale, scale / 10)
        while True:
            grown = grown.extended(gates)
            outcome = self._optimize(grown, self._share(grown), _ROUND_TOL * flat**2 / scale)
            grown = grown.at(outcome.x)
            flat = self._flat(branch, scale, branch.energy - outcome.value)
            slopes.sizes[chosen], slopes.age = 0, slopes.age + 1
            # After an unfinished minimization, a used gate's slope is no reason to add it again.
            used = set(grown.excitations if self._noisy or outcome.stop_reason != "tol" else ())
            slopes.barred = np.array([gate in used for gate in branch.pool], bool)
            while len(slopes.stale):
                self._measure_slopes(branch, grown, slopes)
                if self._noisy or np.linalg.norm(slopes.current) > flat:
                    break
            norm = float(np.linalg.norm(slopes.current))
            chosen = self._steepest(branch, grown, slopes.current)
            gates = [branch.pool[index] for index in chosen if norm > flat]
            ends = not gates or gives_up(grown, outcome.value, norm)
            if ends and branch.pool and self.tries_controls and self._simulates_slopes:
                steeper, controlled = self._controlled_gates(branch, grown)
                if steeper > _CONTROL_COST * max(norm, flat):
                    chosen, gates = [], controlled
                norm = _CONTROL_COST * max(norm, steeper)
            if gives_up(grown, outcome.value, norm):
                return
            if not gates:
                self._optimize(grown, 1.0, _ROUND_TOL**2 * flat**2 / scale)
                return

    def _controlled_gates(self, branch: Branch, grown: Grown) -> tuple[float, list[Excitation]]:
        """Return the norm of the slopes with each gate's best control, and the steepest of those.

        In a state of several determinants, their parts of every slope can cancel far from any
        eigenstate. A control keeps only some of the parts.
        """
        slopes = abs(self._simulated_slopes(branch, grown, True)).reshape(len(branch.pool), -1)
        sizes, controls = slopes.max(axis=1), slopes.astype(np.float32).argmax(axis=1).tolist()
        chosen = self._steepest(branch, grown, sizes)
        return float(np.linalg.norm(sizes)), [
            branch.pool[i].controlled(controls[i]) for i in chosen
        ]

    def _simulated_slopes(self, branch: Branch, grown: Grown, controlled: bool) -> Floats:
        pool = _PoolSlopes(branch, grown, controlled)
        request = Request(np.zeros((1, pool.num_parameters)), gradient_rows=np.array([0]))
        gradients = self.runner.measure(lambda: pool, request).gradients
        assert gradients is not None
        slopes: Floats = gradients[0]
        return slopes

    def _flat(self, branch: Branch, scale: float, gained: float) -> float:
        """Return the norm of the slopes below which they promise less than the goal.

        The slopes at the start, of norm `scale`, have gained so much. In weakly correlated states
        the rest gain alike, in proportion to their square. Strong correlation brings soft
        directions, in which the same slope gains up to a thousand times as much.
        """
        if gained <= self._rounding(branch):
            return self._rounding(branch)
        goal = float(np.clip(_GOAL, *gained * np.array(_GOAL_SHARES)))
        goal *= _PRECISE_GOAL if self.is_precise else 1
        goal *= _COMPACT_GOAL if any(isinstance(gate, Compact) for gate in branch.pool[:1]) else 1
        correlation = min(gained / scale, 1)
        return scale * math.sqrt(goal / gained / (1 + _SOFTENING * correlation**2))

    def _steepest(self, branch: Branch, grown: Grown, sizes: Floats) -> list[int]:
        length = len(grown.excitations)
        count = (
            1 + int(_GROWTH * length) if self._simulates_slopes else max(_MEASURED_GROWTH, length)
        )
        # A gate gains in proportion to its slope's square.
        if costs := [gate.cost for gate in branch.pool if isinstance(gate, Compact)]:
            sizes = sizes * np.sqrt(min(costs) / np.array(costs))
            count = 1 + int(_GROWTH * max(0, length - _ONE_BY_ONE))
        least = max(_STEEP * sizes.max(initial=0), self._rounding(branch))
        # Slopes that symmetry makes equal must not be ordered by their rounding.
        order = np.argsort(-sizes.astype(np.float32), kind="stable")
        # Gates that flip the same qubits mostly do the same.
        chosen: dict[tuple[int, bool], int] = {}
        for index in order[sizes[order] > least].tolist():
            chosen.setdefault(branch.pool[index].kind, index)
        return list(chosen.values())[:count]

    def _optimize(self, grown: Grown, share: float, tol: float) -> Outcome:
        self.circuits.append(grown)
        return self.runner.minimize(
            partial(self._energy_of, grown),
            grown.point,
            share=share,
            maxfev=UNLIMITED if grown.excitations or self._noisy else 1,
            tol=None if self._noisy else tol,
            reach=swarm_reach(self.runner),
            local=True,
        )

    def _share(self, grown: Grown) -> float:
        """Return a round's share of what is left: all of it, if no further round would fit."""
        left = self.runner.left()
        step = 1 if self._simulates_slopes else len(grown.point) + 1
        steps_left = min(left.evaluations_left / step, left.jobs_left)
        return (
            1.0 if steps_left < 2 * _LEAST_STEPS else max(_ROUND_SHARE, _LEAST_STEPS / steps_left)
        )

    def _measure_slopes(self, branch: Branch, grown: Grown, slopes: _Slopes) -> None:
        """Take one job's slopes: all of them if simulated, else the most promising."""
        if self._simulates_slopes:
            slopes.sizes[:], slopes.age[:] = abs(self._simulated_slopes(branch, grown, False)), 0
            return
        left, order = self.runner.left(), slopes.stale
        count = int(min(_ROUND_SHARE * left.evaluations_left, left.job_size * left.jobs_left) / 2)
        if self.energies.conditions.on_device or self.energies.conditions.has_device_noise:
            count = min(count, _MOST_NOISY_TRIALS)
        trial = grown.extended([branch.pool[index] for index in order[: max(count, 1)]])
        step = _NOISY_STEP if self._noisy else _EXACT_STEP
        shifts = step * np.eye(len(trial.angles))[len(grown.angles) :]
        points = trial.point + np.stack([shifts, -shifts], axis=1).reshape(-1, len(trial.angles))
        found = self.runner.measure(
            partial(self._energy_of, trial), Request(points), share=_ROUND_SHARE
        )

        # A checkpoint may hold another number of them.
        pairs = found.values.reshape(-1, 2)
        differences = np.nan_to_num(abs(pairs[:, 0] - pairs[:, 1]))
        if found.stderrs is not None:
            # Above what the largest of so many draws of the noise is likely to reach.
            noise = np.hypot(*np.nan_to_num(found.stderrs).reshape(-1, 2).T)
            differences[differences < noise * math.sqrt(2 * math.log(5 * len(pairs)))] = 0
        measured = order[: len(pairs)]
        slopes.sizes[measured], slopes.age[measured] = differences / math.sin(2 * step), 0

    def _energy_of(self, grown: Grown) -> BatchObjective:
        return self.objective(grown.circuit(self.energies.num_qubits))

    @property
    def _simulates_slopes(self) -> bool:
        return self.energies.first.has_gradient

    @property
    def _noisy(self) -> bool:
        return self.energies.conditions.sampled

    @staticmethod
    def _rounding(branch: Branch) -> float:
        return _ROUNDING * float(abs(branch.operator.weights).sum()) or _ROUNDING
