"""The options that all solvers take, checked, and joined with an optimizer object's own."""

import os
from concurrent.futures import Executor
from dataclasses import replace
from typing import Literal

from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms.optimizers import Optimizer

from ..api.primitives import backend_of, is_paid, is_simulated
from ..checkpoint.store import stored_journal
from ..energy.noise import fake_backend, named_backend
from ..energy.router import Router
from ..energy.service import is_ibm_name
from ..methods.peers.registry import ENTRIES, contender
from ..run.budget import DEFAULT_MAXFEV, UNLIMITED, Budget
from ..run.checks import finite_number, non_negative, optional_flag, positive, whole_number
from ..run.errors import InputError
from ..run.options import Options
from ..run.pool import checked_executor
from ..run.retries import Retries
from ..run.search import Minimizer
from .energies import Conditions

# With tol="auto", a gain counts if it is above this share of the largest coefficient.
_RELATIVE_TOL = 1e-6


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
    pass_manager: BasePassManager | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    retries: int = 0,
) -> tuple[str, Minimizer, Options, Conditions, bool]:
    """Return the optimizer's name, and a solver's keywords in checked form. See `Solver`.

    The last result is whether a paid backend lacks a limit.
    """
    found = contender(optimizer, warm_start=warm_start)
    if "evaluations" in found.options:
        raise InputError(f"in {optimizer!r}: a solver takes maxfev in place of evaluations")
    retries = whole_number("retries", retries, minimum=0)
    given = {"executor": executor, "retries": retries, "checkpoint": checkpoint}
    given = {name: value for name, value in given.items() if value not in (None, 0)}
    if (ours := found.ours(**given)) is not None:
        minimizer, own = ours._minimizer(), ours._run_options()
        own_batch = 1 if ours.vectorized is False else ours.max_evals_grouped
        own.limits.job_size = own_batch or UNLIMITED
    elif checkpoint is None:
        # A peer searches near its start, and needs no bounds to keep it there.
        peer = found.peer()
        minimizer = peer._replace(new_search=lambda f, x0, _, o: peer.new_search(f, x0, None, o))
        own = Options(
            Budget(thrifty=True), executor=checked_executor(executor), retries=Retries(retries)
        )
    else:
        names = ", ".join(name for name, entry in ENTRIES.items() if entry.swarm)
        raise InputError(f"{found.entry.title} cannot use a checkpoint; choose from {names}")
    # Where an optimizer object has a limit too, both hold.
    limits = Budget(
        _limit("maxfev", maxfev),
        _limit("max_jobs", max_jobs),
        _limit("total_shots", total_shots),
        job_size=_limit("max_batch", max_batch),
        thrifty=maxfev is None,
    ).within(own.limits)
    has_limit = limits.is_set
    if limits.thrifty and limits.maxiter == UNLIMITED:
        limits.maxfev = default_maxfev
    seconds = own.max_time, None if max_time is None else positive("max_time", max_time)
    if isinstance(tol, str) and tol == "auto":
        tol = _RELATIVE_TOL * _largest_coefficient(observable)
    optional_flag("gradient", gradient)
    primitives = [each for each in (estimator, sampler) if each is not None]
    is_real = is_ibm_name(backend)
    if isinstance(backend, str):
        backend = named_backend(backend)
    if primitives:
        backend, paid = backend or backend_of(primitives[0]), any(map(is_paid, primitives))
    else:
        paid = is_real or (backend is not None and not is_simulated(backend))
    router = Router(pass_manager)
    if own.checkpoint is not None and (primitives or backend is not None):
        router.use(stored_journal(own.checkpoint))
    chooses_shots = limits.counts_shots and shots is None
    if chooses_shots and device_noise is not None:
        shots = 1  # Noise on many qubits is simulated only with shots. Each request sets its own.
    options = replace(
        own,
        limits=limits,
        seed=whole_number("seed", seed, minimum=0),
        target=own.target if target is None else finite_number("target", target),
        tol=own.tol if tol is None else non_negative("tol", tol),
        max_time=min(filter(None, seconds), default=None),
    )
    keywords = {
        "shots": shots,
        "device_noise": fake_backend(device_noise)
        if isinstance(device_noise, str)
        else device_noise,
        "method": method,
        "max_batch": limits.job_size if limits.job_size < UNLIMITED else None,
        "estimator": estimator,
        "sampler": sampler,
        "backend": backend,
        "pass_manager": router,
        "seed": options.seed,
        "use_gradient": False if limits.counts_shots else gradient,
    }
    conditions = Conditions(keywords, chooses_shots)
    return found.entry.title, minimizer, options, conditions, paid and not has_limit


def _limit(name: str, given: int | None) -> int:
    return UNLIMITED if given is None else whole_number(name, given)


def _largest_coefficient(observable: SparsePauliOp) -> float:
    """A constant term moves every energy alike, and so says nothing of their scale."""
    varying = (observable.paulis.x | observable.paulis.z).any(axis=1)
    return float(abs(observable.coeffs[varying]).max(initial=0))
