"""Optimizers side by side on a user's circuit."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from importlib.util import find_spec
from typing import Any

from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms.optimizers import Optimizer

from ..core.checks import whole_number
from ..core.errors import InputError
from ..core.inputs import build_space
from ..peers.meter import check_total
from ..problems.observables import ground_energy
from ..quantum.objective import CircuitEnergy
from .contenders import contenders
from .results import Results
from .runner import Plan, run_plan
from .store import PathLike
from .variational import CircuitProblem

DEFAULT_MAXFEV = 2000
DEFAULT_RUNS = 5
DEFAULT_PILOT_RUNS = 1


def compare(
    circuit: QuantumCircuit,
    observable: SparsePauliOp,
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
    gradient: bool = True,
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
        observable: The operator whose expectation value is minimized.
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
        gradient: Where the simulator has a fast gradient, give it to all that can use it.
    """
    simulation = {"shots": shots, "device_noise": device_noise, "method": method}
    problem = circuit_problem(
        str(name),
        circuit,
        observable,
        x0,
        maxfev,
        simulation,
        max_jobs=max_jobs,
        total_shots=total_shots,
        gradient=gradient,
    )
    plan = comparison_plan(problem, optimizers, runs, seed, pilot_runs)
    return run_plan(plan, path=path, executor=executor, progress=progress)


def circuit_problem(
    name: str,
    circuit: QuantumCircuit,
    observable: SparsePauliOp,
    x0: ArrayLike | None,
    maxfev: int,
    simulation: Mapping[str, Any],
    *,
    max_jobs: int | None = None,
    total_shots: int | None = None,
    gradient: bool = True,
    unit: str | None = None,
) -> CircuitProblem:
    """Check a user's problem, and find its ground energy if it is small enough."""
    energy = CircuitEnergy(circuit, observable, **simulation)
    if total_shots is not None:
        total_shots = whole_number("total_shots", total_shots)
        check_total(energy, total_shots)
    if gradient not in (True, False):
        raise InputError(f"gradient must be True or False, got {gradient!r}")
    start = None
    if x0 is not None:
        start = tuple(build_space(x0).x0.tolist())
        if len(start) != circuit.num_parameters:
            raise InputError(
                f"x0 has {len(start)} parameters, but the circuit has {circuit.num_parameters}"
            )
    sampling = {key: simulation.get(key) for key in ("shots", "device_noise")}
    return CircuitProblem(
        name,
        whole_number("maxfev", maxfev),
        circuit,
        observable,
        lowest=ground_energy(observable),
        x0=start,
        sampling={key: value for key, value in sampling.items() if value},
        method=simulation.get("method", "automatic"),
        max_jobs=None if max_jobs is None else whole_number("max_jobs", max_jobs),
        total_shots=total_shots,
        known=True,
        gradient=gradient,
        unit=unit,
    )


def comparison_plan(
    problem: CircuitProblem, optimizers: Any, runs: int, seed: int, pilot_runs: int
) -> Plan:
    """Plan the runs of `compare`."""
    if optimizers is None:
        optimizers = ["hybrid", "hopso", "cobyla", "spsa", "nft", "parabola", "slsqp"]
        optimizers += ["cma"] if find_spec("cma") else []
        optimizers += [] if problem.noisy else ["lbfgsb"]  # Noise spoils its line search.
    return Plan(
        "compare",
        [problem],
        contenders(optimizers, [problem]),
        whole_number("runs", runs),
        first_seed=whole_number("seed", seed, 0),
        pilot_runs=whole_number("pilot_runs", pilot_runs, 0),
        keeps_curves=True,
    )
