"""The options that all solvers take, checked, and joined with an optimizer object's own."""

import copy
import os
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Literal

from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms.optimizers import Optimizer

from ..api.base import DEFAULT_MAXFEV, SwarmOptimizer
from ..api.primitives import backend_of
from ..checkpoint.file import CheckpointFile
from ..energy.noise import fake_backend
from ..methods.peers.registry import ENTRIES, Contender, contender
from ..run.budget import UNLIMITED, Budget
from ..run.checks import finite_number, non_negative, optional_flag, positive, whole_number
from ..run.errors import InputError
from ..run.retries import Retries

# With tol="auto", a gain counts if it is above this share of the largest coefficient.
_RELATIVE_TOL = 1e-6


@dataclass(frozen=True)
class Options:
    """How a solver searches.

    Attributes:
        optimizer: One of ours, or a peer.
        title: Its name.
        maxfev_given: Whether `limits.maxfev` is the user's, and no default.
        chooses_shots: Whether each request says how many of a total of shots it takes.
        measuring: The keywords of each `CircuitEnergy`.
    """

    optimizer: SwarmOptimizer | Contender
    title: str
    limits: Budget
    maxfev_given: bool
    chooses_shots: bool
    seed: int
    target: float | None
    tol: float | None
    max_time: float | None
    checkpoint: CheckpointFile | None
    executor: Executor | None
    retries: Retries
    measuring: dict[str, Any]

    @property
    def on_device(self) -> bool:
        """Whether the values come from a primitive."""
        return any(self.measuring[name] is not None for name in ("estimator", "sampler", "backend"))

    @property
    def sampled(self) -> bool:
        """Whether the values come from shots, or may."""
        return self.on_device or self.limits.counts_shots or self.measuring["shots"] is not None

    @property
    def exact(self) -> bool:
        """Whether the values have neither shots nor device noise."""
        return not self.sampled and self.measuring["device_noise"] is None


def check_options(
    observable: SparsePauliOp,
    default_maxfev: int = DEFAULT_MAXFEV,
    warm_start: bool = True,
    /,
    *,
    optimizer: str | Optimizer = "hybrid",
    maxfev: int | None = None,
    max_jobs: int | None = None,
    total_shots: int | None = None,
    target: float | None = None,
    tol: float | Literal["auto"] | None = None,
    max_time: float | None = None,
    gradient: bool | None = None,
    seed: int = 0,
    shots: int | None = None,
    device_noise: float | str | BackendV2 | None = None,
    method: str = "automatic",
    max_batch: int | None = None,
    estimator: BaseEstimatorV2 | None = None,
    sampler: BaseSamplerV2 | None = None,
    backend: str | BackendV2 | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    retries: int = 0,
) -> Options:
    """Return a solver's options, which `Solver` describes."""
    found = contender(optimizer, warm_start=warm_start)
    if "evaluations" in found.options:
        raise InputError(f"in {optimizer!r}: a solver takes maxfev in place of evaluations")
    retries = whole_number("retries", retries, minimum=0)
    swarm = _swarm(optimizer, found, executor=executor, retries=retries, checkpoint=checkpoint)
    # Where an optimizer object has a limit too, both hold.
    own = vars(swarm) if swarm else {}
    given = {"maxfev": maxfev, "max_jobs": max_jobs, "total_shots": total_shots}
    limits = {name: _lower(whole_number, name, given[name], own.get(name)) for name in given}
    own_batch = 1 if own.get("vectorized") is False else own.get("max_evals_grouped")
    max_batch = _lower(whole_number, "max_batch", max_batch, own_batch)
    if isinstance(tol, str) and tol == "auto":
        tol = _RELATIVE_TOL * _largest_coefficient(observable)
    optional_flag("gradient", gradient)
    if isinstance(backend, str):
        backend = fake_backend(backend)
    if backend is None and (primitive := estimator or sampler) is not None:
        backend = backend_of(primitive)
    chooses_shots = limits["total_shots"] is not None and shots is None
    if chooses_shots and device_noise is not None:
        shots = 1  # Noise on many qubits is simulated only with shots. Each request sets its own.
    path, seed = own.get("checkpoint"), whole_number("seed", seed, minimum=0)
    return Options(
        swarm or found,
        found.entry.title,
        Budget(
            limits["maxfev"] or (UNLIMITED if own.get("maxiter") else default_maxfev),
            limits["max_jobs"] or UNLIMITED,
            limits["total_shots"] or UNLIMITED,
            job_size=max_batch or UNLIMITED,
        ),
        maxfev_given=limits["maxfev"] is not None,
        chooses_shots=chooses_shots,
        seed=seed,
        target=own.get("target") if target is None else finite_number("target", target),
        tol=own.get("tol") if tol is None else non_negative("tol", tol),
        max_time=_lower(positive, "max_time", max_time, own.get("max_time")),
        checkpoint=None if path is None else CheckpointFile(path),
        executor=own.get("executor"),
        retries=Retries(swarm.retries, swarm.retry_delay) if swarm else Retries(),
        measuring={
            "shots": shots,
            "device_noise": (
                fake_backend(device_noise) if isinstance(device_noise, str) else device_noise
            ),
            "method": method,
            "max_batch": max_batch,
            "estimator": estimator,
            "sampler": sampler,
            "backend": backend,
            "seed": seed,
            "use_gradient": False if limits["total_shots"] else gradient,
        },
    )


def _swarm(optimizer: object, found: Contender, **safety: Any) -> SwarmOptimizer | None:
    """Return a private copy of one of our optimizers, with these options. None for a peer."""
    safety = {name: value for name, value in safety.items() if value not in (None, 0)}
    if found.entry.swarm is None:
        features = {"checkpoint": "a checkpoint", "executor": "workers", "retries": "retries"}
        ours = ", ".join(name for name, entry in ENTRIES.items() if entry.swarm)
        for name in safety:
            raise InputError(f"{found.entry.title} cannot use {features[name]}; choose from {ours}")
        return None
    if isinstance(optimizer, SwarmOptimizer):
        swarm = copy.copy(optimizer)
    else:
        swarm = found.entry.swarm(**found.options)
    swarm.set_options(**safety)
    return swarm


def _lower(check: Any, name: str, given: object, own: Any) -> Any:
    values = [check(name, value) for value in (given, own) if value is not None]
    return min(values, default=None)


def _largest_coefficient(observable: SparsePauliOp) -> float:
    """A constant term moves every energy alike, and so says nothing of their scale."""
    varying = (observable.paulis.x | observable.paulis.z).any(axis=1)
    return float(abs(observable.coeffs[varying]).max(initial=0))
