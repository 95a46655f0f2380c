"""The objectives of a solver's circuits: as its run measures them, and as the run is judged."""

from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..energy.engines.aer import ExpectationEngine
from ..energy.engines.tiled import TiledEngine
from ..energy.objective import CircuitEnergy
from ..run.arrays import Floats
from ..run.errors import InputError

# A device's circuit is simulated as a state vector up to this width, at which that takes seconds.
MOST_SIMULATED_QUBITS = 24
_STATE_VECTORS = (TiledEngine.name, ExpectationEngine.name)


@dataclass(frozen=True)
class Conditions:
    """How a solver's circuits are measured.

    Attributes:
        keywords: Those of each `CircuitEnergy`.
        chooses_shots: Whether each request says how many of a total of shots it takes.
    """

    keywords: dict[str, Any]
    chooses_shots: bool

    @property
    def seed(self) -> int:
        """The run's seed."""
        return int(self.keywords["seed"])

    @property
    def on_device(self) -> bool:
        """Whether the values come from a primitive."""
        return any(self.keywords[name] is not None for name in ("estimator", "sampler", "backend"))

    @property
    def has_device_noise(self) -> bool:
        """Whether a simulator adds a device's noise."""
        return self.keywords["device_noise"] is not None

    @property
    def sampled(self) -> bool:
        """Whether the values come from shots, or may."""
        return self.on_device or self.chooses_shots or self.keywords["shots"] is not None

    @property
    def exact(self) -> bool:
        """Whether the values have neither shots nor device noise."""
        return not (self.sampled or self.has_device_noise)


class Energies:
    """Builds each `CircuitEnergy` of one solver.

    Args:
        takes_samples: Whether the run ends with samples. Beside an estimator, a sampler then
            takes only those.

    Attributes:
        first: The energy of the first circuit. It is built, and so transpiled, only once.
        can_sample: Whether the run has the means to take samples.
    """

    def __init__(
        self,
        first_circuit: QuantumCircuit,
        observable: SparsePauliOp,
        conditions: Conditions,
        takes_samples: bool,
    ) -> None:
        self.conditions, self._first_circuit = conditions, first_circuit
        self._keywords = conditions.keywords | {"observable": observable}
        self.num_qubits: int = observable.num_qubits
        has_estimator = self._keywords["estimator"] is not None
        self._sampler = self._keywords.pop("sampler") if has_estimator and takes_samples else None
        self.can_sample = not has_estimator or self._sampler is not None
        self.first = CircuitEnergy(first_circuit, **self._keywords)

    @property
    def simulator(self) -> str:
        """The name of what gives the run's values. A total of shots may have its own engine."""
        if self.conditions.chooses_shots and isinstance(self.first, CircuitEnergy):
            return self.first._engines.totals.name
        return self.first.simulator

    def measured(self, circuit: QuantumCircuit, **changes: Any) -> CircuitEnergy:
        """Return a circuit's energy, with those of `CircuitEnergy`'s keywords that are not None."""
        changes = {name: value for name, value in changes.items() if value is not None}
        if not changes and (circuit is self._first_circuit or circuit == self._first_circuit):
            return self.first
        return CircuitEnergy(circuit, **self._keywords | changes)

    def sampled(self, circuit: QuantumCircuit, seed: int | None) -> CircuitEnergy:
        """Return the energy that takes the final samples."""
        if self._sampler is None:
            return self.measured(circuit, seed=seed)
        keywords: dict[str, Any] = self._keywords | {"estimator": None, "sampler": self._sampler}
        return CircuitEnergy(circuit, **keywords)

    def can_simulate(self, circuit: QuantumCircuit) -> bool:
        """Whether a state vector will do. A simulated run has shown that something does."""
        gates = [item for item in circuit.data if item.name not in ("barrier", "delay", "measure")]
        busy = {qubit for item in gates for qubit in item.qubits}
        return not self.conditions.on_device or len(busy) <= MOST_SIMULATED_QUBITS

    def noise_free(self, circuit: QuantumCircuit) -> CircuitEnergy:
        """Return a circuit's energy without shots or device noise. It is outside the budget."""
        if self.conditions.exact:
            return self.measured(circuit)
        observable, method = self._keywords["observable"], self._keywords["method"]
        method = "automatic" if method == "density_matrix" else method
        return CircuitEnergy(circuit, observable, method=method, seed=self.conditions.seed)

    def judge(self, circuit: QuantumCircuit, x: Floats) -> float | None:
        """Return the noise-free value at `x`, if that can be simulated in seconds."""
        try:
            energy = self.noise_free(circuit)
        except InputError:  # It is too wide and too entangled.
            return None
        is_slow = energy.simulator in _STATE_VECTORS and not self.can_simulate(circuit)
        return None if is_slow else float(energy(x))
