"""A circuit's energy as a benchmark problem."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from uuid import uuid4

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..energy.objective import CircuitEnergy
from ..run.arrays import Floats
from .problem import NOISE_STREAM, Instance, Problem, stream_seed


@dataclass(frozen=True)
class CircuitProblem(Problem):
    """Minimise the energy of a circuit, without bounds.

    Attributes:
        lowest: The lowest energy known, if any is.
        x0: The start of every run. By default each seed has its own, uniform on [-pi, pi].
        sigma: The standard deviation of Gaussian noise added to the energy.
        sampling: `CircuitEnergy`'s options for shots and device noise.
        method: Aer's simulation method.
        known: Whether optimizers get the `CircuitEnergy` itself, with all that it proves of the
            circuit, and not a plain function. Shots from a total need that.
        gradient: Its `use_gradient`.
        captions: For tables and plots, the energy's ``unit`` and the ``reference`` that `lowest`
            is, where they are known.
    """

    name: str
    budget: int
    circuit: QuantumCircuit = field(compare=False)
    observable: SparsePauliOp = field(compare=False)
    lowest: float | None = None
    x0: tuple[float, ...] | None = None
    sigma: float = 0.0
    sampling: dict[str, Any] = field(default_factory=dict, compare=False)
    method: str = "automatic"
    max_jobs: int | None = None
    total_shots: int | None = None
    known: bool = False
    gradient: bool | None = False
    captions: dict[str, str] = field(default_factory=dict, compare=False)
    # Lets a worker recognise a problem whose simulator it has already built.
    _token: str = field(default_factory=lambda: uuid4().hex, init=False, repr=False)

    @property
    def warm_start(self) -> bool:
        return self.x0 is not None

    @property
    def shots_are_free(self) -> bool:
        return self.total_shots is not None and "shots" not in self.sampling

    @property
    def noisy(self) -> bool:
        return bool(self.sigma or self.total_shots or self.sampling.get("shots"))

    def instance(self, seed: int) -> Instance:
        size = self.circuit.num_parameters
        uniform = np.random.default_rng(seed).uniform(-np.pi, np.pi, size)
        x0 = uniform if self.x0 is None else np.array(self.x0)
        noise_seed = stream_seed(seed, NOISE_STREAM)
        energy = exact = _exact_energy(self)
        if self.sampling or self.total_shots:
            energy = _energy(self, seed=noise_seed, **self.sampling)
        rng = np.random.default_rng(noise_seed)

        def sample(points: Floats) -> Floats:
            values = np.asarray(energy(points))
            return values + self.sigma * rng.standard_normal(len(points)) if self.sigma else values

        return Instance(
            x0,
            sample=energy if self.known else sample,
            exact=lambda points: np.asarray(exact(points)),
            noisy=self.noisy,
        )

    def describe(self) -> dict[str, Any]:
        # Two energies tell problems and starts apart, however Qiskit spells the circuit.
        instance = self.instance(0)
        probe = np.cos(np.arange(1, len(instance.x0) + 1))
        start_energy, probe_energy = instance.exact(np.array([instance.x0, probe])).tolist()
        optional = {
            **{key: getattr(value, "name", value) for key, value in self.sampling.items()},
            "max_jobs": self.max_jobs,
            "total_shots": self.total_shots,
            "gradient": not self.noisy and getattr(instance.sample, "has_gradient", False),
            **self.captions,
        }
        return {
            "qubits": self.circuit.num_qubits,
            "dimension": self.circuit.num_parameters,
            "budget": self.budget,
            "start": "uniform" if self.x0 is None else "fixed",
            "start_energy": round(start_energy, 6),
            "probe_energy": round(probe_energy, 6),
            "sigma": self.sigma,
            **{key: value for key, value in optional.items() if value},
            "lowest": self.lowest,
        }


def _energy(problem: CircuitProblem, **options: Any) -> CircuitEnergy:
    options |= {"method": problem.method, "use_gradient": problem.gradient}
    return CircuitEnergy(problem.circuit, problem.observable, **options)


@lru_cache(maxsize=32)
def _exact_energy(problem: CircuitProblem) -> CircuitEnergy:
    return _energy(problem)
