"""The choice among the simulators on this machine."""

from functools import cached_property

import numpy as np
from qiskit.providers import BackendV2

from ...api.primitives import describe_backend
from ...circuits.template import AER_GATES, Template, unroll
from ...problems.observables import is_diagonal
from ...run.errors import InputError
from ...run.limits import MAX_SAMPLES, limited_count
from ..aer import choose_method
from ..engines.aer import ExpectationEngine, Experiment
from ..engines.base import Engine, ExactEngine, Problem
from ..engines.distribution import MANY_OUTCOMES, AerDistributionEngine, StateEngine
from ..engines.fast import fast_engine
from ..engines.sampling import SamplingEngine
from ..engines.shots import Readout
from ..noise import apply_noise
from ..periods import Symmetries
from .base import Route

# The most outcome probabilities that Aer lists for one point, over all groups.
_MOST_OUTCOMES = 2**24
# Up to this width idle qubits cost nothing, and leaving them out would change seeded shots.
_NARROW = 8
# From about this many amplitudes, times gates, an evaluation takes milliseconds.
_SLOW_WORK = 2**19


class Simulation(Route):
    """Evaluates on a fast simulator where one pays, and otherwise on Aer."""

    def __init__(
        self,
        problem: Problem,
        shots: int | None,
        cvar: float | None,
        noise: float | BackendV2 | None,
        method: str,
    ) -> None:
        self.shots, self.cvar, self.noise, self.method = shots, cvar, noise, method
        self.given = self.problem = problem
        self.qubits = np.arange(problem.circuit.num_qubits)
        if len(self.qubits) > _NARROW:
            self.problem, self.qubits = problem.narrowed(), problem.active_qubits
        choose_method(method, len(self.qubits), noisy=noise is not None)

    @cached_property
    def engine(self) -> Engine:
        if self._fast is not None and not (self.shots or self.cvar):
            return self._fast
        # Elsewhere plain shots stay on Aer, and so keep their seeded values.
        if self._fast is not None and (
            is_diagonal(self._observable) or self.problem.has_generators
        ):
            return StateEngine(self._fast, self._readout)
        return self._aer_engine

    @cached_property
    def split_engine(self) -> Engine:
        if self._fast is not None:
            return StateEngine(self._fast, self._split_readout)
        if self._can_list(self._split_readout, _MOST_OUTCOMES):
            return AerDistributionEngine(self.experiment, self._split_readout)
        return SamplingEngine(self.experiment, self._split_readout)

    @cached_property
    def sampling_engine(self) -> StateEngine | SamplingEngine:
        if self._fast is not None:
            return StateEngine(self._fast, self._readout)
        return SamplingEngine(self.experiment, self._readout)

    @property
    def gradient_engine(self) -> Engine:
        if self.shots:
            return super().gradient_engine
        return self.engine if self.has_fast_gradient else self._aer_engine

    @property
    def has_fast_gradient(self) -> bool:
        """Whether a gradient costs only a few energies."""
        if self._fast is None or self.shots:
            return False
        inherited = type(self._fast).diagonal_gradient is ExactEngine.diagonal_gradient
        return not (self.cvar and inherited)

    @property
    def is_slow(self) -> bool:
        """Whether a large job may take seconds."""
        mixed = self.noise is not None or self.method == "density_matrix"
        bits = len(self.qubits) * (1 + mixed)
        return len(self.problem.leaves) << bits >= _SLOW_WORK

    @property
    def least_shots(self) -> int:
        return len(self._split_readout.design.groups)

    def symmetries(self) -> Symmetries:
        if self.noise is None:
            return Symmetries.of(self.problem, ideal=True)
        return Symmetries.of(self.problem, self.experiment.template)

    def format_1_facts(self, seed: int | None) -> tuple[object, ...]:
        experiment = _plan_experiment(self.given, self.noise, self.method)
        noise = None if self.noise is None else str(getattr(self.noise, "name", self.noise))
        how = (experiment.method, self.shots, self.cvar, noise)
        circuit, terms = experiment.template.describe(), self.given.observable.to_list()
        return circuit, terms, how, seed if self.shots else None, "NoneType"

    def describe(self) -> object:
        # Every simulator gives the same distribution of values, so the choice is no part of this.
        if isinstance(self.noise, BackendV2):
            return describe_backend(self.noise)
        return None if self.noise is None else float(self.noise)

    @cached_property
    def experiment(self) -> Experiment:
        """What Aer simulates."""
        return _plan_experiment(self.problem, self.noise, self.method)

    @cached_property
    def _fast(self) -> ExactEngine | None:
        left_to_us = self.method == "automatic" and self.noise is None
        return fast_engine(self.problem) if left_to_us else None

    @cached_property
    def _split_readout(self) -> Readout:
        # On a matrix product state, gates between distant qubits are costly and truncate.
        noiseless = self.noise is None and self.method != "matrix_product_state"
        return self._least_variance_readout(entangle=noiseless)

    @cached_property
    def _aer_engine(self) -> Engine:
        experiment, size = self.experiment, len(self.qubits)
        if self._has_trajectories and not self.shots:
            raise InputError(
                f"noise on {size} qubits by the method {experiment.method} needs shots"
            )
        if not (self.shots or self.cvar or experiment.misread.any()):
            return ExpectationEngine(experiment, self._observable)
        # Aer's own shots are the faster beyond some size, but not on a noisy density matrix.
        most = MANY_OUTCOMES if self.shots and self.noise is None else _MOST_OUTCOMES
        if self._can_list(self._readout, most):
            return AerDistributionEngine(experiment, self._readout)
        if not self.shots:
            raise InputError(f"{size} qubits have too many outcomes to average exactly; give shots")
        limited_count(f"shots on {size} qubits", self.shots, MAX_SAMPLES)
        return SamplingEngine(experiment, self._readout)

    @property
    def _has_trajectories(self) -> bool:
        """Whether a run follows one random history of errors, so that only shots average them."""
        return self.noise is not None and self.experiment.method != "density_matrix"

    def _can_list(self, readout: Readout, most: int) -> bool:
        return not self._has_trajectories and len(readout.design.groups) << len(self.qubits) <= most


def _plan_experiment(problem: Problem, noise: float | BackendV2 | None, method: str) -> Experiment:
    """Return a problem's circuit as Aer is to run it."""
    circuit, size = problem.circuit, problem.circuit.num_qubits
    if noise is None:
        template, chosen = problem.template, choose_method(method, size)
        return Experiment(template, template.circuit, list(range(size)), np.zeros(size), chosen)
    noisy = apply_noise(unroll(circuit, AER_GATES), noise)
    # Routing may have brought in more qubits.
    chosen = choose_method(method, noisy.circuit.num_qubits, noisy=True)
    template = Template(unroll(noisy.circuit, AER_GATES), list(circuit.parameters))
    simulated = noisy.add_errors(template.circuit, chosen)
    return Experiment(template, simulated, noisy.measured, noisy.misread, chosen)
