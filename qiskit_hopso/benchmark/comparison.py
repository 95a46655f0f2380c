"""Optimizers side by side on a user's circuit."""

import math
import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms.optimizers import Optimizer

from ..energy.objective import CircuitEnergy
from ..methods.peers.trust_regions import has_cobyqa
from ..problems.hamiltonian import Hamiltonian
from ..problems.observables import ground_energy
from ..run.checks import optional_flag, whole_number
from ..run.errors import InputError
from ..run.inputs import build_space
from ..run.sources import check_total
from .contenders import contenders
from .results import Results
from .runner import Plan, run_plan
from .store import PathLike, load_results
from .subjects import Subject, vqe_subject
from .trial import check_start
from .variational import CircuitProblem

DEFAULT_MAXFEV = 2000
DEFAULT_RUNS = 5
DEFAULT_PILOT_RUNS = 1
# Its own steps are slow, so beyond this many evaluations it runs only if it is asked for.
MOST_FOR_COBYQA = 500


def compare(
    circuit: QuantumCircuit,
    observable: SparsePauliOp | Hamiltonian,
    optimizers: Iterable[str | Optimizer] | Mapping[str, str | Optimizer] | None = None,
    *,
    x0: ArrayLike | None = None,
    maxfev: int = DEFAULT_MAXFEV,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    pilot_runs: int = DEFAULT_PILOT_RUNS,
    shots: int | None = None,
    device_noise: float | str | BackendV2 | None = None,
    method: str = "automatic",
    name: str = "circuit",
    path: PathLike | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    max_jobs: int | None = None,
    total_shots: int | None = None,
    gradient: bool | None = None,
) -> Results:
    """Minimize a circuit's energy on Aer with each optimizer, from the same starts and seeds.

    Evaluations and jobs are counted from outside, and each run is stopped at its limits. A run is
    judged by the noise-free energy at the point that it returns.

    >>> from qiskit.circuit.library import real_amplitudes
    >>> from qiskit_algorithms.optimizers import SLSQP
    >>> results = compare(real_amplitudes(2), SparsePauliOp("XZ"), ["nft", SLSQP()], maxfev=100)
    >>> bool(results.errors("circuit", "SLSQP").max() < 1e-4)
    True

    Args:
        circuit: A circuit with parameters.
        observable: The operator whose expectation value is minimized. With a `Hamiltonian` that
            has a start state, the search and the exact energy keep to that state's sector.
        optimizers: Names, such as ``"spsa"`` or ``"hopso:num_particles=40"``, and Qiskit
            optimizers, of which each run gets a copy. A mapping gives them labels of your own.
        x0: The start of every run. By default each seed has its own, uniform on [-pi, pi].
        maxfev: The evaluations that each run may spend.
        runs: The number of seeds.
        seed: The first of them.
        pilot_runs: On this many other seeds, each peer that is named without options tries a
            few settings and keeps the best. With 0 they use their defaults.
        shots: As for `CircuitEnergy`, and so are `device_noise` and `method`.
        name: What tables and plots call the problem.
        path: A JSON file that every run is saved in. Runs that it already holds are not repeated.
        executor: A process pool, or a Dask client's executor, to spread the runs over.
        progress: Show a progress bar in a terminal.
        max_jobs: The jobs that each run may spend.
        total_shots: The shots that each run may spend. The hybrid chooses how. The others spread
            them evenly over the number of evaluations that did best in the pilot or, with
            `shots`, over as many as the total buys.
        gradient: Whether all that can use an exact gradient get it. By default they do where a
            fast simulator makes that pay.
    """
    if isinstance(observable, Hamiltonian):
        subject = replace(vqe_subject(observable, circuit), name=str(name))
    else:
        subject = Subject(str(name), circuit, observable)
    problem = circuit_problem(
        replace(subject, x0=x0),
        maxfev,
        {"shots": shots, "device_noise": device_noise, "method": method},
        max_jobs=max_jobs,
        total_shots=total_shots,
        gradient=gradient,
    )
    plan = comparison_plan(problem, optimizers, runs, seed, pilot_runs, path)
    return run_plan(plan, path=path, executor=executor, progress=progress)


def circuit_problem(
    subject: Subject,
    maxfev: int,
    simulation: Mapping[str, Any],
    *,
    max_jobs: int | None,
    total_shots: int | None,
    gradient: bool | None,
) -> CircuitProblem:
    """Check a user's problem and its limits, and find its lowest energy if it is small enough."""
    optional_flag("gradient", gradient)
    circuit, observable = subject.circuit, subject.observable
    energy = CircuitEnergy(circuit, observable, **simulation, use_gradient=gradient)
    if total_shots is not None:
        total_shots = whole_number("total_shots", total_shots)
        check_total(energy.least_shots, energy.shots_per_evaluation, total_shots)
    start = None
    if subject.x0 is not None:
        start = tuple(build_space(subject.x0).x0.tolist())
        if len(start) != circuit.num_parameters:
            raise InputError(
                f"x0 has {len(start)} parameters, but the circuit has {circuit.num_parameters}"
            )
    sampling = {key: simulation.get(key) for key in ("shots", "device_noise")}
    return CircuitProblem(
        subject.name,
        whole_number("maxfev", maxfev),
        circuit,
        observable,
        x0=start,
        sampling={key: value for key, value in sampling.items() if value},
        method=simulation.get("method", "automatic"),
        max_jobs=None if max_jobs is None else whole_number("max_jobs", max_jobs),
        total_shots=total_shots,
        known=True,
        gradient=gradient,
        captions=subject.captions,
        lowest=subject.lowest() if subject.lowest else ground_energy(observable),
    )


def comparison_plan(
    problem: CircuitProblem,
    optimizers: Any,
    runs: int,
    seed: int,
    pilot_runs: int,
    path: PathLike | None,
) -> Plan:
    """Plan the runs of `compare`, and refuse now an optimizer that could not start."""
    if path is not None and os.path.exists(path):
        saved = load_results(path).problems.get(problem.name)
        # A comparison that was begun without gradients goes on without them.
        if saved is not None and not saved.get("gradient"):
            problem = replace(problem, gradient=False)
    chosen = contenders(_usual(problem) if optimizers is None else optimizers, [problem])
    check_start(problem, chosen)
    return Plan(
        "compare",
        [problem],
        chosen,
        whole_number("runs", runs),
        first_seed=whole_number("seed", seed, 0),
        pilot_runs=whole_number("pilot_runs", pilot_runs, 0),
        keeps_curves=True,
    )


def _usual(problem: CircuitProblem) -> list[str]:
    names = ["hybrid", "hopso", "cobyla", "spsa", "nft", "parabola", "slsqp"]
    if has_cobyqa() and min(problem.budget, problem.max_jobs or math.inf) <= MOST_FOR_COBYQA:
        names.append("cobyqa")
    if find_spec("cma"):
        names.append("cma")
    if not problem.noisy:  # Noise spoils its line search.
        names.append("lbfgsb")
    return names
