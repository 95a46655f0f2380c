"""QAOA for a diagonal cost, from a ramp start to the best sampled state."""

import warnings
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..checkpoint.saved import Journal, Outcome
from ..checkpoint.store import stored_journal
from ..circuits.ansatz.qaoa import Layers, add_layer, linear_ramp
from ..energy.objective import CircuitEnergy
from ..run.arrays import Floats, Mask
from ..run.budget import UNLIMITED, Spent
from ..run.checks import finite_number, whole_number
from ..run.closing import mean_and_error
from ..run.errors import InputError
from ..run.limits import MAX_LAYERS, MAX_SAMPLES, limited_count
from ..run.objective import BatchObjective
from ..run.plan import Plan
from ..run.runner import Runner
from .energies import Energies
from .qaoa_result import SIGNIFICANT, QAOAResult, judge_samples
from .qaoa_training import TrainedEnergies, Training
from .solver import Solver

DEFAULT_DEPTH = 3
DEFAULT_SAMPLES = 1024
# Values closer than this, relative to the cost's scale, count as equal.
_TIE = 1e-9
# Training on exact values ends at gains below this, relative to the cost's scale.
_CONVERGED = 1e-6
# How far a beta and a scaled gamma may move at each depth of growth. An optimum has equally good
# mirror images further off. A swarm would find them, and they interpolate to a useless start.
_GROWTH_REACH = (np.pi / 4, 1.0)
# The form of a stored run whose checkpoint does not state it
_UNSTATED_FORM = {"coloured": False, "encoding": "slack", "train": "device"}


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
        grow: Optimize depth 1, 2, ... in turn, each near the optimum before it. That is the default
            where only the samples are left to the device. There each depth is one descent, and the
            last is then searched globally, unless that is slow and no `maxfev` asks for it.
        train: ``"simulator"`` trains the angles on exact values, and leaves the device one job, the
            samples. Only that job counts towards `max_jobs` and `total_shots`. ``"device"`` trains
            them on what the options say. The default is the first above 28 qubits, and for an exact
            run without `max_jobs` whose state vector would be slower than its light cones.
        cvar: Minimize the mean of only this lowest share of the outcomes. On a device, that
            takes the sampler.
        samples: The shots from which the best state is picked at the end. The default is 1,024,
            which is cut to a tenth of `total_shots`. If they are the device's only job, it is
            `shots` or 1,024, and at most the whole total.
        x0: The betas and then the gammas to start from, as in a result's ``parameters``. Growth
            starts at their depth. By default a linear ramp.
        mixer, initial_state: As in `qaoa_circuit`. By default each "choose k of n" constraint is
            kept by `xy_mixer`, from a `dicke_state`. With a mixer of your own, or ``"x"`` for the
            usual one, every constraint becomes a penalty.
        penalty: What it costs to miss a constraint by 1, once its coefficients are whole numbers.
            By default 1.1 times the most that one step of one variable can gain.
        encoding: That of inequalities: ``"unbalanced"`` penalties on the variables' own qubits, or
            ``"slack"`` qubits. The default is the first, unless slack takes 8 qubits in all or
            fewer, an inequality mixes signs, or you give a `penalty`, a mixer or an initial state.
        **options: As in `VQESolver`. For a problem to maximize, `target` is a value to reach from
            below.
    """

    def __init__(
        self,
        cost: Any,
        *,
        depth: int = DEFAULT_DEPTH,
        grow: bool | None = None,
        train: str | None = None,
        cvar: float | None = None,
        samples: int | None = None,
        x0: ArrayLike | None = None,
        mixer: QuantumCircuit | SparsePauliOp | str | None = None,
        initial_state: QuantumCircuit | None = None,
        penalty: float | None = None,
        encoding: str | None = None,
        **options: Any,
    ) -> None:
        if train not in (None, "simulator", "device"):
            raise InputError(f"train must be 'simulator' or 'device', got {train!r}")
        stored = _stored_form(options)
        self._coloured, self._train = stored.get("coloured", True), train or stored.get("train")
        self._layers = Layers(
            cost,
            mixer=mixer,
            initial_state=initial_state,
            penalty=penalty,
            encoding=encoding or stored.get("encoding"),
            coloured=self._coloured,
        )
        self._cost, self._cvar = self._layers.cost, cvar
        self._depth = limited_count("depth", depth, MAX_LAYERS)
        asked = None if samples is None else limited_count("samples", samples, MAX_SAMPLES)
        samples = asked or DEFAULT_SAMPLES
        method = options.get("method", "automatic")
        self._training = Training(self._layers, cvar, method, options.get("gradient"))
        if cvar is not None and options.get("sampler") is not None:
            options["estimator"] = None
        if options.get("target") is not None:
            options["target"] = self._cost.sign * finite_number("target", options["target"])
        super().__init__(self._cost.operator, cvar is None, samples, **options)
        if self._samples_once:
            self._training.check_reach(self._depth)
            if asked is None:
                wanted = whole_number("shots", options.get("shots") or samples)
                self._final_shots = min(wanted, MAX_SAMPLES, self.limits.total_shots)
            self._leave_the_device_one_job()
        elif samples == DEFAULT_SAMPLES:
            self._final_shots = min(samples, max(1, self.limits.total_shots // 10))
        # This refuses what QAOA cannot take, before shallower depths are paid for.
        self._layers.circuit(self._depth)
        self._grow = self._samples_once if grow is None else grow
        self._x0 = self._first_angles(x0, self._depth, self._grow)
        self._depths = range(len(self._x0) // 2, self._depth + 1)
        self._require_stages(len(self._depths), f"to grow to depth {self._depth}")

    @cached_property
    def _samples_once(self) -> bool:
        """Whether the angles are trained on exact values, outside the device's limits."""
        if self._train is not None:
            return bool(self._train == "simulator")
        # A limit on the jobs of an exact run is meant for its search.
        is_free = self._conditions.exact and self.limits.max_jobs == UNLIMITED
        return self._training.is_wide or (is_free and self._training.saves_time(self._depth))

    @property
    def _has_noisy_gates(self) -> bool:
        return self._conditions.on_device or self._conditions.has_device_noise

    def _leave_the_device_one_job(self) -> None:
        """Keep the limits on jobs and shots for the samples, and free the search of them."""
        self._device_limits = self.limits
        self.limits.check(Spent(shots=self._final_shots), "to take the final samples")
        self.limits = replace(self.limits, max_jobs=UNLIMITED, total_shots=UNLIMITED)
        tol = self.options.tol
        # Only an exact run within a state vector's reach spends the default budget, as any other.
        is_usual = self._conditions.exact and not self._training.is_wide
        if tol is None and self.limits.thrifty and not is_usual:
            tol = _CONVERGED * self._cost.scale
        self.options = replace(self.options, limits=self.limits, tol=tol)

    def _require_stages(self, count: int, purpose: str) -> None:
        if self._samples_once:
            self.limits.check(Spent(count), purpose)
        else:
            super()._require_stages(count, purpose)

    def _first_angles(self, x0: ArrayLike | None, depth: int, grow: bool) -> Floats:
        if x0 is None and self._samples_once and (grow or depth == 1):
            return self._training.first_angles()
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

    @cached_property
    def _energies(self) -> Energies:
        if self._samples_once:
            return TrainedEnergies(self._training, self._depths, self._conditions)
        return super()._energies

    def _identity(self) -> dict[str, Any]:
        # The form comes first, so that a mismatch names it.
        identity = {
            "coloured": self._coloured,
            "encoding": self._cost.encoding,
            "train": "simulator" if self._samples_once else "device",
        } | super()._identity()
        if isinstance(energies := self._energies, TrainedEnergies) and not energies.lack:
            # Stored samples must not pass for another device's. The last depth may still change.
            identity["sampler"] = energies.sampling(self._depths[0]).fingerprint()
        return identity

    def _plan(self) -> Plan:
        if isinstance(energies := self._energies, TrainedEnergies):
            return Plan(self.limits, smallest=Spent(nfev=1, njobs=1))
        if self._training.is_wide and not (self._has_noisy_gates or self._training.has_wide_method):
            # A circuit that is too entangled to sample is refused now, and not after the search.
            energies.measured(self._layers.circuit(self._depth)).sample(linear_ramp(self._depth), 1)
        return super()._plan()

    def _most_costly(self) -> tuple[CircuitEnergy, Spent]:
        deepest = self._energies.measured(self._layers.circuit(self._depth))
        if self._samples_once:
            return deepest, Spent(njobs=1, shots=self._final_shots)
        return deepest, super()._most_costly()[1]

    def _search(self, runner: Runner) -> None:
        """Optimize each depth near the optimum of the one before."""
        x0, descends = self._x0, self._samples_once and self._grow
        for depth in self._depths:
            energy = partial(self._objective, depth)
            reach = np.repeat(_GROWTH_REACH, depth) if self._grow else None
            # The depths to come share what is left by their numbers of parameters.
            share = depth / sum(range(depth, self._depth + 1))
            tol = _CONVERGED * self._cost.scale if descends and self.options.tol is None else None
            found = runner.minimize(energy, x0, reach=reach, share=share, tol=tol, local=descends)
            x0 = add_layer(found.x)
            # With hubs, fields or uneven weights, the best angles are often on no smooth path.
            while descends and self._searches_again(runner, depth):
                runner.minimize(energy, linear_ramp(depth), share=share)

    def _objective(self, depth: int) -> BatchObjective:
        if self._samples_once:
            return self._training.energy(depth, self._cvar)
        return self._energies.measured(self._layers.circuit(depth), cvar=self._cvar)

    def _searches_again(self, runner: Runner, depth: int) -> bool:
        """Whether a global search of this depth comes next. A stored run keeps its course."""
        if (stored := runner.store.stored_point(len(runner.stages))) is not None:
            return len(stored) == 2 * depth
        done = sum(len(outcome.x) == 2 * depth for outcome in runner.outcomes) - 1
        wanted = max(self._training.affordable_searches(depth), not self.limits.thrifty)
        return depth == self._depth and done < wanted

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
        if isinstance(energies := self._energies, TrainedEnergies):
            bits, summary = self._sample_once(energies, circuit, outcome)
        else:
            bits = self._sample(circuit, outcome.x)
            summary = self._summary(circuit, outcome.x, *self._closing_value(circuit, outcome))
        cost, lowest = self._cost, summary["exact_energy"]
        summary |= judge_samples(cost, bits, np.random.default_rng([self._conditions.seed, 1]))
        summary |= {
            "circuit": self._layers.circuit(depth, scaled=False),
            "parameters": self.best_parameters,
        }
        result = QAOAResult(
            **summary,
            depth=depth,
            optimal_value=None if lowest is None else cost.sign * lowest,
            expected_value=cost.sign * summary["energy"],
            train="simulator" if self._samples_once or self._conditions.exact else "device",
            encoding=cost.encoding,
        )
        return _warned(result, is_noisy=self._has_noisy_gates)

    def _sample_once(
        self, energies: TrainedEnergies, circuit: QuantumCircuit, outcome: Outcome
    ) -> tuple[Mask, dict[str, Any]]:
        """Return the samples, of which there may be none, and the fields of `SolverResult`."""
        runner, x, depth, lack = self._runner, outcome.x, len(outcome.x) // 2, energies.lack
        if not (lack or runner.stop_reason) and self._conditions.on_device:
            lack = "the device's one job is kept for the finished training"
        value = outcome.value if self._cvar is None else energies.judge(circuit, x)
        summary = self._summary(circuit, x, value, None)
        for stage in runner.stages:  # These were no jobs of the device.
            stage.spent.njobs = 0
        runner.plan = Plan(self._device_limits, sampling=Spent(njobs=1, shots=self._final_shots))
        none = np.zeros((0, circuit.num_qubits), dtype=bool)
        bits = none if lack else runner.sample(energies.sampling(depth), x)
        summary["history"] = np.minimum.accumulate(summary["history"])
        summary["simulator"] = self._training.energy(depth).simulator
        summary |= {"njobs": runner.spent.njobs, "total_shots": runner.spent.shots}
        if lack:
            summary["message"] += f". There are no samples: {lack}"
        elif self._has_noisy_gates:
            values = self._cost.energy.values(bits)
            summary["energy"], summary["energy_stderr"] = mean_and_error(values)
        return bits, summary


def _warned(result: QAOAResult, *, is_noisy: bool) -> QAOAResult:
    """Say so, in a warning and in the message, unless the samples are better than random bits."""
    if result.significance is None or result.significance >= SIGNIFICANT:
        return result
    verdict = "are worse than" if result.significance < -SIGNIFICANT else "cannot be told from"
    warning = f"the samples {verdict} random bits, so the best of them is no credit to the circuit"
    message = result.message
    if is_noisy:
        warning += "; if noise is the cause, fewer layers or a better device may help"
        message = message.removesuffix("; raise it to search further")
    warnings.warn(warning, stacklevel=4)
    return replace(result, message=f"{message}. T{warning[1:]}")
