"""Training QAOA's angles on exact values, so that a device is left only the final samples."""

from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..circuits.ansatz.qaoa import Layers, linear_ramp
from ..energy.aer import resolve_method
from ..energy.objective import CircuitEnergy
from ..energy.quadratic.closed_form import best_on_grid
from ..energy.quadratic.objective import (
    MOST_WORK,
    QuadraticEnergy,
    quadratic_energy,
    state_vector_work,
)
from ..run.arrays import Floats
from ..run.errors import InputError
from ..run.limits import MAX_QUBITS
from .energies import Conditions, Energies

# A state vector that takes less work, about 10 ms, is not worth the planning of light cones.
_QUICK_WORK = 2**21
# A global search takes some hundred values with gradients: at this work each, about 20 s.
_SEARCHABLE_WORK = 2**22
# One global search misses the best angles of a rugged cost about every other time.
_MOST_SEARCHES = 4
_OTHERWISE = "train on the device (--train device)"


class Training:
    """Chooses the cheapest way to the exact value at each depth.

    Attributes:
        is_wide: Whether a state vector cannot hold the problem.
        has_wide_method: Whether the user named a simulator that may.
    """

    def __init__(
        self, layers: Layers, cvar: float | None, method: str, gradient: bool | None
    ) -> None:
        self.layers, self._cvar, self._gradient = layers, cvar, gradient
        resolve_method(method, 1)  # This refuses an unknown name.
        # This is for noise, of which there is none.
        self._method = "automatic" if method == "density_matrix" else method
        self.is_wide: bool = layers.cost.operator.num_qubits > MAX_QUBITS["statevector"]
        self.has_wide_method = method == "matrix_product_state"
        self._planned: dict[int, QuadraticEnergy | None] = {}

    def saves_time(self, depth: int) -> bool:
        """Whether a state vector would be slow, and can be done without."""
        slow = self._method == "automatic" and self._state_vector_work(depth) > _QUICK_WORK
        return slow and self._quadratic(depth) is not None

    def affordable_searches(self, depth: int) -> int:
        """Return how many global searches take as long as one on a state vector, or seconds."""
        if (found := self._quadratic(depth)) is None:
            return int(not self.is_wide)
        if self.is_wide:
            return int(found.work <= _SEARCHABLE_WORK)
        return int(np.clip(self._state_vector_work(depth) / found.work, 1, _MOST_SEARCHES))

    def check_reach(self, depth: int) -> None:
        """Refuse a depth at which nothing gives exact values."""
        if not self.is_wide or self.has_wide_method:
            return
        size = f"{self.layers.cost.operator.num_qubits:,} qubits"
        if self._obstacle:
            raise InputError(
                f"{size} are too many for a state vector, and without one the angles cannot be "
                f"trained for {self._obstacle}: {_OTHERWISE}"
            )
        # From below, since the cones of a depth far out of reach are slow even to list.
        beyond = next((each for each in range(1, depth + 1) if self._quadratic(each) is None), 0)
        if beyond:
            raise InputError(
                f"depth {depth} is out of reach on these {size}: its light cones are too large "
                f"for exact values. Depth {beyond - 1} fits (--depth {beyond - 1}); or {_OTHERWISE}"
            )

    def first_angles(self) -> Floats:
        """Return a start for depth 1. No one gamma suits dense costs, hubs and uneven weights."""
        cost = self.layers.cost
        if self._obstacle:
            return linear_ramp(1)
        return best_on_grid(cost.energy.fields / cost.scale, cost.energy.couplings / cost.scale)

    def energy(self, depth: int, cvar: float | None = None) -> QuadraticEnergy | CircuitEnergy:
        """Return the exact objective."""
        return self._quadratic(depth) or CircuitEnergy(
            self.layers.circuit(depth),
            self.layers.cost.operator,
            method=self._method,
            cvar=cvar,
            use_gradient=self._gradient,
        )

    @cached_property
    def _obstacle(self) -> str:
        """What rules out the closed form and the light cones, if anything does."""
        causes = {
            "a CVaR": self._cvar is not None,
            "the XY mixer of a 'choose k of n' constraint (--mixer x avoids it)": bool(
                self.layers.cost.choices
            ),
            "a mixer or an initial state of your own": not self.layers.is_standard,
            "terms on three or more qubits": not self.layers.cost.energy.is_quadratic,
        }
        return next((cause for cause, holds in causes.items() if holds), "")

    def _state_vector_work(self, depth: int) -> float:
        energy = self.layers.cost.energy
        return state_vector_work(energy.fields, energy.couplings, depth)

    def _quadratic(self, depth: int) -> QuadraticEnergy | None:
        if depth not in self._planned and not self._obstacle:
            cost, has_gradient = self.layers.cost, self._gradient is not False
            most = MOST_WORK if self.is_wide else self._state_vector_work(depth)
            self._planned[depth] = quadratic_energy(
                cost.energy, cost.scale, depth, most_work=most, has_gradient=has_gradient
            )
        return self._planned.get(depth)


class TrainedEnergies(Energies):
    """Exact values for the search, and the run's own conditions for the samples alone.

    Attributes:
        lack: Why no samples can be taken, or "" if they can.
    """

    def __init__(self, training: Training, depths: range, conditions: Conditions) -> None:
        self._training, self.conditions = training, conditions
        self.first: Any = training.energy(depths[0])
        self._sampling: dict[int, CircuitEnergy] = {}
        self.lack = self._lack(depths[-1])

    def _lack(self, depth: int) -> str:
        conditions, training = self.conditions, self._training
        if conditions.keywords["estimator"] is not None and conditions.keywords["sampler"] is None:
            return "an estimator cannot take them; pass sampler= too"
        if conditions.on_device or training.has_wide_method or not training.is_wide:
            # Building this refuses a device that cannot take the circuit, before any training.
            can_sample = self.sampling(depth).can_sample
            return "" if can_sample else "a fake backend cannot simulate so many qubits"
        if not conditions.sampled:
            return "give a device or a sampler; with shots, a shallow circuit is simulated"
        try:
            self.sampling(depth).sample(linear_ramp(depth), 1)
        except InputError:
            return "so many qubits cannot be simulated with this entanglement or noise"
        return ""

    def judge(self, circuit: QuantumCircuit, x: Floats) -> float:
        return float(self._training.energy(len(x) // 2)(x))

    def measured(self, circuit: QuantumCircuit, **changes: Any) -> CircuitEnergy:
        return self.sampling(circuit.num_parameters // 2)

    def sampling(self, depth: int) -> CircuitEnergy:
        """Return the energy that takes the final samples. A circuit is routed only once."""
        if depth not in self._sampling:
            # Samples need no exact average over the noise, which would take a density matrix.
            keywords: dict[str, Any] = self.conditions.keywords | {"estimator": None, "shots": 1}
            layers = self._training.layers
            self._sampling[depth] = CircuitEnergy(
                layers.circuit(depth), layers.cost.operator, **keywords
            )
        return self._sampling[depth]
