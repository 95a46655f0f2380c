"""QAOA for a diagonal cost, from a ramp start to the best sampled state."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..checkpoint.saved import Journal, Outcome
from ..checkpoint.store import stored_journal
from ..circuits.ansatz.qaoa import Layers, add_layer, linear_ramp
from ..run.arrays import Floats, Mask
from ..run.checks import finite_number, whole_number
from ..run.errors import InputError
from ..run.limits import MAX_SAMPLES, limited_count
from ..run.objective import BatchObjective
from ..run.runner import Runner
from .result import SolverResult
from .solver import Solver

DEFAULT_DEPTH = 3
DEFAULT_SAMPLES = 1024
# Values closer than this, relative to the cost's scale, count as equal.
_TIE = 1e-9
# Two sums of the same numbers differ by less than this share of the largest value.
_ROUNDING = 1e-13
# How far a beta and a scaled gamma may move at each depth of growth. An optimum has equally good
# mirror images further off. A swarm would find them, and they interpolate to a useless start.
_GROWTH_REACH = (np.pi / 4, 1.0)
# The form of a stored run whose checkpoint does not state it
_UNSTATED_FORM = {"coloured": False}


@dataclass(frozen=True)
class QAOAResult(SolverResult):
    """A `SolverResult` whose `energy` is the mean cost, also after minimizing a CVaR.

    The energies are those of the operator that was minimized, with any penalties. The values are
    those of the problem's own objective, so the best of a problem to maximize is its largest.

    Attributes:
        depth: The layers of `circuit`. With growth, that of the best depth tried.
        best_bits: The best feasible state sampled. Entry i is qubit i.
        best_value: Its value, or NaN if no sample was feasible.
        best_share: The share of the samples that were feasible and had this value.
        assignment: That state as the variables' values, or None if no sample was feasible.
        feasible_share: The share of the samples that met all constraints.
        optimal_value: The best feasible value of all, or None if the problem is too large.
        expected_value: `energy` in the objective's sign.
    """

    depth: int
    best_bits: Mask
    best_value: float
    best_share: float
    assignment: dict[str, int] | None = field(default=None, kw_only=True)
    feasible_share: float = field(default=1.0, kw_only=True)
    optimal_value: float | None = field(default=None, kw_only=True)
    expected_value: float | None = field(default=None, kw_only=True)


def optimize_depths(
    runner: Runner, energy: Callable[[int], BatchObjective], x0: Floats, last: int, *, grow: bool
) -> None:
    """Optimize each depth from that of `x0` to the `last`, near the optimum of the one before."""
    for depth in range(len(x0) // 2, last + 1):
        reach = np.repeat(_GROWTH_REACH, depth) if grow else None
        # The depths to come share what is left by their numbers of parameters.
        share = depth / sum(range(depth, last + 1))
        x0 = add_layer(runner.minimize(partial(energy, depth), x0, reach=reach, share=share).x)


def _stored_form(options: dict[str, Any]) -> dict[str, Any]:
    """Return the form of a checkpoint's run, by which it must go on, or nothing if it is new."""
    path = options.get("checkpoint") or getattr(options.get("optimizer"), "checkpoint", None)
    if (journal := stored_journal(path)) == Journal():
        return {}
    stored = dict(map(tuple, journal.identity))
    return {name: stored.get(name, value) for name, value in _UNSTATED_FORM.items()}


class QAOASolver(Solver[QAOAResult]):
    """Looks for the lowest state of a diagonal cost, as ``qiskit-hopso qaoa`` does.

    >>> cost = SparsePauliOp(["ZZI", "IZZ", "IIZ"], [1.0, 2.0, 0.5])
    >>> result = QAOASolver(cost, depth=2, maxfev=500).solve()
    >>> result.best_bits.astype(int), result.best_value
    (array([1, 0, 1]), -3.5)
    >>> QAOASolver([[-3, 4], [0, -2]], depth=1, maxfev=50).solve().assignment
    {'0': 1, '1': 0}

    Args:
        cost: A sum of products of Z and I; the matrix Q of a QUBO, to minimize ``x @ Q @ x``; a
            ``QuadraticProgram`` of binary and bounded integer variables; or what `read_problem`
            returns.
        depth: The number of layers.
        grow: Optimize depth 1, 2, ... in turn, each near the optimum before it.
        cvar: Minimize the mean of only this lowest share of the outcomes. On a device, that
            takes the sampler.
        samples: The shots from which the best state is picked at the end. Under
            `total_shots`, the default is cut to a tenth of the total.
        x0: The betas and then the gammas to start from, as in a result's ``parameters``. Growth
            starts at their depth. By default a linear ramp.
        mixer, initial_state: As in `qaoa_circuit`. By default each "choose k of n" constraint is
            kept by `xy_mixer`, from a `dicke_state`. With a mixer of your own, or ``"x"`` for the
            usual one, every constraint becomes a penalty.
        penalty: What it costs to miss a constraint by 1, once its coefficients are whole numbers.
            By default 1.1 times the most that one step of one variable can gain.
        **options: As in `VQESolver`. For a problem to maximize, `target` is a value to reach from
            below.
    """

    def __init__(
        self,
        cost: Any,
        *,
        depth: int = DEFAULT_DEPTH,
        grow: bool = False,
        cvar: float | None = None,
        samples: int = DEFAULT_SAMPLES,
        x0: ArrayLike | None = None,
        mixer: QuantumCircuit | SparsePauliOp | str | None = None,
        initial_state: QuantumCircuit | None = None,
        penalty: float | None = None,
        **options: Any,
    ) -> None:
        self._form = {"coloured": True} | _stored_form(options)
        self._layers = Layers(
            cost, mixer=mixer, initial_state=initial_state, penalty=penalty, **self._form
        )
        self._cost = self._layers.cost
        samples = limited_count("samples", samples, MAX_SAMPLES)
        if cvar is not None and options.get("sampler") is not None:
            options["estimator"] = None
        if options.get("target") is not None:
            options["target"] = self._cost.sign * finite_number("target", options["target"])
        super().__init__(self._cost.operator, cvar is None, samples, **options)
        if samples == DEFAULT_SAMPLES:
            self._final_shots = min(samples, max(1, self.limits.total_shots // 10))
        depth, self._cvar = whole_number("depth", depth), cvar
        # This refuses what QAOA cannot take, before shallower depths are paid for.
        self._layers.circuit(depth)
        self._grow, self._x0 = grow, self._first_angles(x0, depth, grow)
        self._depths = range(len(self._x0) // 2, depth + 1)
        self._require_stages(len(self._depths), f"to grow to depth {depth}")

    def _first_angles(self, x0: ArrayLike | None, depth: int, grow: bool) -> Floats:
        if x0 is None:
            return linear_ramp(1 if grow else depth)
        angles = np.array([finite_number("each of x0", a) for a in np.array(x0, dtype=object).flat])
        if len(angles) not in range(2 if grow else 2 * depth, 2 * depth + 1, 2):
            raise InputError(
                f"x0 has {len(angles)} angles, but depth {depth} needs {2 * depth}: the betas and "
                "then the gammas"
            )
        angles[len(angles) // 2 :] *= self._cost.scale
        return angles

    def _start(self) -> tuple[QuantumCircuit, Floats]:
        return self._layers.circuit(self._depths[0]), self._x0

    def _settings(self) -> str:
        return repr((self._cvar, self._grow, self._x0.tolist()))

    def _identity(self) -> dict[str, Any]:
        return super()._identity() | self._form

    def _search(self, runner: Runner) -> None:
        def energy(depth: int) -> BatchObjective:
            return self._energies.measured(self._layers.circuit(depth), cvar=self._cvar)

        optimize_depths(runner, energy, self._x0, self._depths[-1], grow=self._grow)

    def _exact_energy(self) -> float | None:
        return self._cost.lowest_energy()

    @property
    def best_parameters(self) -> Floats | None:
        """The betas and then the gammas of the best depth so far. This takes no job."""
        if not self._runner.outcomes:
            return None
        betas, gammas = self._best_outcome().x.reshape(2, -1)
        return np.concatenate([betas, gammas / self._cost.scale])

    def _best_outcome(self) -> Outcome:
        """Return the deepest of the best. An unfinished depth may be worse than the one before."""
        level = min(outcome.value for outcome in self._runner.outcomes) + _TIE * self._cost.scale
        return [outcome for outcome in self._runner.outcomes if outcome.value <= level][-1]

    def _conclude(self) -> QAOAResult:
        outcome = self._best_outcome()
        depth = len(outcome.x) // 2
        circuit = self._layers.circuit(depth)
        bits = self._sample(circuit, outcome.x)
        summary = self._summary(circuit, outcome.x, *self._closing_value(circuit, outcome))
        cost, lowest = self._cost, summary["exact_energy"]
        summary |= {
            "circuit": self._layers.circuit(depth, scaled=False),
            "parameters": self.best_parameters,
        }
        return QAOAResult(
            **summary,
            **self._best_sample(bits),
            depth=depth,
            optimal_value=None if lowest is None else cost.sign * lowest,
            expected_value=cost.sign * summary["energy"],
        )

    def _best_sample(self, bits: Mask) -> dict[str, Any]:
        """Judge the samples by the objective and the constraints themselves, not by penalties."""
        states, counts = np.unique(bits, axis=0, return_counts=True)
        points, values, feasible = self._cost.read(states)
        costs = np.where(feasible, self._cost.sign * values, np.inf)
        best = int(costs.argmin())
        is_best = feasible & (costs <= costs[best] + _ROUNDING * abs(values).max())
        assignment = dict(zip(self._cost.names, map(int, points[best]), strict=True))
        return {
            "best_bits": states[best],
            "best_value": float(values[best]) if feasible[best] else math.nan,
            "best_share": float(counts[is_best].sum() / len(bits)),
            "assignment": assignment if feasible[best] else None,
            "feasible_share": float(counts[feasible].sum() / len(bits)),
        }
