"""The engines that could evaluate a circuit, and the one choice among them."""

import pickle
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NoReturn

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from ..api.shot_rules import default_shots
from ..circuits.gates import start_bits
from ..problems.observables import restricted
from ..run.errors import InputError
from ..run.limits import MAX_QUBITS, MAX_SAMPLES, limited_count
from .aer import choose_method
from .device import Device
from .engines.aer import (
    AerDistributionEngine,
    ExpectationEngine,
    Experiment,
    SamplingEngine,
    TermEngine,
)
from .engines.base import Engine, Offer, Simulator
from .engines.distribution import StateEngine
from .engines.estimator import EstimatorEngine
from .engines.sampler import SamplerEngine
from .engines.sector import SectorEngine
from .engines.tiled import TiledEngine
from .engines.wide import LEAST_QUBITS, MOST_QUBITS, WideCircuit
from .problem import ObservedCircuit
from .shots import Readout


def choose(candidates: Iterable[Engine], need: Offer) -> Engine | None:
    """Return the cheapest engine that offers all that is needed; of equals, the first."""
    by_cost = sorted(candidates, key=lambda engine: engine.cost)
    return next((engine for engine in by_cost if need in engine.offers), None)


class Engines:
    """A problem's engine for each purpose, chosen when it is first needed.

    It is all that a worker needs. It travels as bytes, which the worker unpacks only once.

    Attributes:
        given: The user's problem.
        problem: What is evaluated. A simulation leaves out the idle qubits.
        qubits: The user's qubits that the engines measure; the others are idle.
        readout: What is measured for a request that gives no shots.
    """

    def __init__(
        self,
        problem: ObservedCircuit,
        shots: int | None,
        cvar: float | None,
        noise: float | BackendV2 | None,
        method: str,
        device: Device | None,
    ) -> None:
        self.given, self.device, self.qubits = problem, device, problem.active_qubits
        self.problem = problem if device else problem.narrowed()
        self.experiment = Experiment(self.problem, noise, method)
        if device and isinstance(device.primitive, BaseSamplerV2):
            shots = shots or default_shots(device.primitive)
        observable = self.problem.observable
        self.readout = Readout(
            restricted(observable, self.qubits) if device else observable, shots, cvar
        )

    @cached_property
    def values(self) -> Engine:
        """The engine for requests that give no shots."""
        return self._choose(self._kind_of_value, self.readout)

    @cached_property
    def totals(self) -> Engine:
        """The engine for requests that give each point's total of shots."""
        if isinstance(self.values, EstimatorEngine):
            return self.values
        start = start_bits(self.given.leaves, self.given.circuit.num_qubits)[self.qubits]
        # On a matrix product state, gates between distant qubits are costly.
        on_line = self.experiment.asked == "matrix_product_state" or (
            self._wide is not None and self._wide.takes_shots
        )
        entangle = self.is_ideal and not on_line
        readout = replace(self.readout, shots=None, start=start, entangle=entangle)
        return self._choose(Offer.ESTIMATE, readout)

    @cached_property
    def terms(self) -> Engine:
        """The engine for the term values of requests that give no shots."""
        if self.readout.shots or Offer.TERMS in self.values.offers:
            return self.values
        return self._choose(Offer.TERMS, self.readout)

    @cached_property
    def gradients(self) -> Engine:
        """The engine for the gradients of the `values`."""
        if Offer.GRADIENT in self.values.offers:
            return self.values
        return self._choose(self._kind_of_value | Offer.GRADIENT, self.readout)

    @cached_property
    def samples(self) -> Engine:
        """The engine that measures every qubit."""
        return self._choose(Offer.SAMPLES, self.readout)

    @property
    def is_ideal(self) -> bool:
        """Whether the gates are known to be perfect."""
        return self.device is None and self.experiment.noise is None

    @cached_property
    def pickled(self) -> bytes:
        """This, for `unpickle_once`."""
        return pickle.dumps(self)

    @property
    def _kind_of_value(self) -> Offer:
        if self.readout.shots:
            return Offer.ESTIMATE
        return Offer.CVAR if self.readout.cvar else Offer.EXPECTATION

    @cached_property
    def _simulators(self) -> list[Simulator]:
        """Our own simulators, whose tables serve every purpose."""
        if not self.is_ideal or self.experiment.asked != "automatic":
            return []
        sector = SectorEngine.for_problem(self.problem)
        return [*([sector] if sector else []), TiledEngine(self.problem)]

    @cached_property
    def _wide(self) -> WideCircuit | None:
        """What the engines without a state vector share, where they may pay."""
        if not self._simulators or not LEAST_QUBITS <= len(self.qubits) <= MOST_QUBITS:
            return None
        # Excitation gates take seconds to unroll, and are then deep.
        return None if isinstance(self._simulators[0], SectorEngine) else WideCircuit(self.problem)

    def _candidates(self, readout: Readout) -> list[Engine]:
        if self.device and isinstance(self.device.primitive, BaseSamplerV2):
            return [SamplerEngine(self.device, readout)]
        if self.device:
            return [EstimatorEngine(self.device, readout.observable)]
        return [
            *self._simulators,
            *(StateEngine(simulator, self.problem, readout) for simulator in self._simulators),
            *(self._wide.engines(readout) if self._wide else ()),
            ExpectationEngine(self.experiment),
            AerDistributionEngine(self.experiment, readout),
            TermEngine(self.experiment),
            SamplingEngine(self.experiment, readout),
        ]

    def _choose(self, need: Offer, readout: Readout) -> Engine:
        return choose(self._candidates(readout), need) or self._refuse(need)

    def _refuse(self, need: Offer) -> NoReturn:
        """Say why no engine offers this."""
        experiment, size, shots = self.experiment, len(self.qubits), self.readout.shots
        if Offer.GRADIENT in need and (shots or self.device):
            raise InputError("a gradient needs exact simulation: no shots, estimator or sampler")
        if self.device:
            raise InputError("an estimator cannot sample; give sampler= instead")
        if shots:
            limited_count(f"shots on {size} qubits", shots, MAX_SAMPLES)
        if self._wide is None or size <= MAX_QUBITS["statevector"]:
            choose_method(experiment.asked, size, noisy=experiment.noise is not None)
        elif Offer.CVAR not in need:
            what = "to sample" if Offer.SAMPLES in need or self.readout.cvar else "to simulate"
            raise InputError(
                f"{size} qubits are too many for a state vector, and this circuit is too entangled "
                f"{what} exactly without one: a matrix product state would need a bond of "
                f"2^{self._wide.network.log_bonds.max():.0f}. Use fewer layers, or gates between "
                "neighbours only, or run it on a device"
            )
        if experiment.has_trajectories:
            raise InputError(
                f"noise on {size} qubits by the method {experiment.method} needs shots"
            )
        raise InputError(f"{size} qubits have too many outcomes to average exactly; give shots")

    def __getstate__(self) -> dict[str, Any]:
        # Engines hold C++ objects, locks and large tables.
        kept = {
            name: value
            for name, value in vars(self).items()
            if name not in ("_simulators", "_wide")
        }
        return {name: value for name, value in kept.items() if not isinstance(value, Engine)}


@lru_cache(maxsize=8)
def unpickle_once(pickled: bytes) -> Engines:
    """Return what was sent to this process, so that its jobs share the engines."""
    engines: Engines = pickle.loads(pickled)
    return engines
