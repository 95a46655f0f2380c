"""How the costs of wide circuits grow: shots, the optimizer's own time, and simulation."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse import csr_array

from ...circuits.frequencies import PauliString
from ...energy.engines.base import Job
from ...energy.engines.wide import SiteSampler, TermSampler, WideCircuit
from ...energy.engines.wide.propagation import without_cliffords
from ...energy.objective import CircuitEnergy
from ...energy.problem import ObservedCircuit
from ...energy.shots import Readout
from ...methods.peers.optional import require
from ...readers.loaders import load_hamiltonian
from ...run.arrays import Floats
from ...run.evaluation import Request
from ...solvers.vqe import VQESolver
from ..wide import JOBS, NEAR_ZERO, chain_case, settled
from .ratios import Ratio, fastest, peak_bytes

_TOTALS = (40_000, 160_000, 640_000)


def measurements(*, quick: bool = False, seed: int = 0) -> list[Callable[[], Iterator[Ratio]]]:
    """Return the measurements, ready to be made. `quick` takes fewer and smaller ones."""
    sites, sizes = (24, (22, 24)) if quick else (100, (25, 50, 100, 200))
    return [
        partial(
            shots_by_size, sizes, range(seed, seed + (1 if quick else 3)), 8 if quick else JOBS
        ),
        partial(own_cost, sites if quick else 250, seed),
        partial(simulation, sites, seed),
        *(
            partial(independent_terms, f"{model}_grid_4x6", seed)
            for model in ("ising", "heisenberg")
        ),
        partial(command, f"ising_{sites}", seed),
    ]


def _solver(
    circuit: QuantumCircuit, observable: SparsePauliOp, seed: int, **limits: Any
) -> VQESolver:
    x0 = np.random.default_rng(seed).normal(0, NEAR_ZERO, circuit.num_parameters)
    return VQESolver(observable, ansatz=circuit, x0=x0, seed=seed, **limits)


def shots_by_size(sizes: tuple[int, ...], seeds: range, jobs: int) -> Iterator[Ratio]:
    """The shots at which each chain has the error per site that the first has at a middle total.

    A run's error counts from the minimum that its answer lies next to. A line through the
    logarithms of the errors and the totals gives the shots.
    """
    lines = []
    for size in sizes:
        circuit, observable = chain_case(size, 2)
        exact, errors = CircuitEnergy(circuit, observable), []
        for total in _TOTALS:
            solvers = (
                _solver(circuit, observable, s, total_shots=total, max_jobs=jobs) for s in seeds
            )
            answers = [solver.solve().parameters for solver in solvers]
            errors.append(np.mean([exact(x) - settled(exact, x) for x in answers]) / size)
        lines.append(np.polyfit(np.log(_TOTALS), np.log(errors), 1))
    wanted = np.polyval(lines[0], np.log(_TOTALS[1]))
    for size, (slope, offset) in zip(sizes[1:], lines[1:], strict=True):
        shots = float(np.exp((wanted - offset) / slope)) / 1000
        case = f"an error of {np.exp(wanted):.2g} a site, {size} sites"
        yield Ratio(
            case, "hybrid", shots, f"{sizes[0]} sites", _TOTALS[1] / 1000, "thousand shots", 2
        )


def own_cost(sites: int, seed: int) -> Iterator[Ratio]:
    """The time between one job and the next, and a whole run's memory, the simulator's included."""
    circuit, observable = chain_case(sites, 3)
    measure, marks = CircuitEnergy.measure, []

    def timed(*arguments: object) -> object:
        marks.append(time.process_time())
        found = measure(*arguments)  # type: ignore[arg-type]
        marks.append(time.process_time())
        return found

    new_solver = partial(_solver, circuit, observable, seed, total_shots=100_000, max_jobs=10)
    with patch.object(CircuitEnergy, "measure", timed):
        new_solver().solve()
    case, longest = f"{circuit.num_parameters:,} parameters", float(np.diff(marks)[1::2].max())
    yield Ratio(f"longest time between jobs, {case}", "hybrid", longest, "a second", 1, "s", 1)
    memory = peak_bytes(lambda: new_solver().solve()) / 1e6
    yield Ratio(f"memory, {case}", "hybrid", memory, "1 GB", 1000, "MB", 1)


def simulation(sites: int, seed: int) -> Iterator[Ratio]:
    """An exact gradient, which the rivals must agree with, and a point with shots."""
    circuit, observable = chain_case(sites, 2)
    energy, problem = CircuitEnergy(circuit, observable), ObservedCircuit(circuit, observable)
    on_aer = CircuitEnergy(circuit, observable, method="matrix_product_state")
    points = np.random.default_rng(seed).normal(size=(50, circuit.num_parameters))
    rivals = [("Aer's coloured shifts", _coloured_shifts(on_aer), 1.0)]
    if find_spec("monoprop"):
        rivals.append(("monoprop", _monoprop(problem), 1.5))
    for name, gradient, limit in rivals:
        np.testing.assert_allclose(gradient(points[0]), energy.gradient(points[0]), atol=1e-6)
        actions = (partial(each, points[0]) for each in (energy.gradient, gradient))
        ours, theirs = 1e3 * np.array(fastest(3, *actions, clock=time.process_time))
        yield Ratio(f"gradient, {sites} qubits", energy.simulator, ours, name, theirs, "ms", limit)
    request, keys = Request(points, np.full(len(points), 256)), np.arange(len(points))
    jobs = partial(energy.measure, request, keys), partial(on_aer.measure, request[:2], keys[:2])
    seconds = fastest(2, *jobs, clock=time.process_time)
    ours, theirs = 1e3 * seconds[0] / len(points), 1e3 * seconds[1] / 2
    yield Ratio(f"256 shots, {sites} qubits", "matrix product state", ours, "Aer's", theirs, "ms")


def independent_terms(name: str, seed: int) -> Iterator[Ratio]:
    """An optimized energy's standard error, on a grid that is narrow enough for real shots too."""
    model = load_hamiltonian(name)
    result = VQESolver(model, reps=1, maxfev=100, seed=seed).solve()
    wide = WideCircuit(ObservedCircuit(result.circuit, model.operator))
    readout, request = Readout(model.operator, 10_000, None), Request(result.parameters[None])
    ours, theirs = (
        engine(wide, readout).measure(request, Job(seed, np.arange(1))).columns()["stderrs"].item()
        for engine in (TermSampler, SiteSampler)
    )
    case = f"standard error of independent terms, {name}"
    yield Ratio(case, "simulator", ours, "real shots", theirs, "J")


def command(name: str, seed: int) -> Iterator[Ratio]:
    """What ``vqe NAME`` does, without the imports."""
    started = time.process_time()
    result = VQESolver(load_hamiltonian(name), seed=seed).solve()
    seconds = time.process_time() - started
    assert result.error is not None
    assert result.exact_energy is not None
    error = 100 * result.error / abs(result.exact_energy)
    yield Ratio(f"error of vqe {name}", "hybrid", error, "1%", 1, "%", 1)
    yield Ratio(f"time of vqe {name}", "hybrid", seconds, "two minutes", 120, "s", 1)


def _coloured_shifts(on_aer: CircuitEnergy) -> Callable[[Floats], Floats]:
    """Shift at once the parameters that share no term, on Aer's matrix product states."""
    influence = on_aer.influence()
    assert influence is not None
    pairs = influence.parameters, influence.terms
    moves = csr_array((np.ones(len(influence.terms)), pairs)).toarray()
    conflicts = rustworkx.PyGraph.from_adjacency_matrix(np.triu(moves @ moves.T, 1))
    colours = np.array([c for _, c in sorted(rustworkx.graph_greedy_color(conflicts).items())])
    shifts = np.pi / 2 * (colours == np.arange(colours.max() + 1)[:, None])

    def gradient(point: Floats) -> Floats:
        above, below = np.split(on_aer.term_values(point + np.vstack([shifts, -shifts]))[0], 2)
        return np.asarray(((above - below)[colours] * moves).sum(axis=1) / 2)

    return gradient


def _monoprop(problem: ObservedCircuit) -> Callable[[Floats], Floats]:
    """It takes no CX gates, so they are moved out for it. Each parameter must have one gate."""
    monoprop, size = require("monoprop"), problem.circuit.num_qubits
    axes, _, terms = without_cliffords(problem.template.circuit, problem.observable)

    def operator(strings: list[PauliString], weights: Floats) -> object:
        found = {}
        for string, weight in zip(strings, weights, strict=True):
            qubits = [qubit for qubit in range(size) if (string.x | string.z) >> qubit & 1]
            letters = "".join(" XZY"[(string.x >> q & 1) + 2 * (string.z >> q & 1)] for q in qubits)
            found[monoprop.Pauli(letters, qubits)] = -weight if string.is_negative else weight
        return monoprop.PauliOperator(found, num_qubits=size)

    gates = [monoprop.ExpGate(operator([axis], np.array([-0.5]))) for axis in axes]
    observable = operator(terms, problem.observable.coeffs.real)
    propagator = monoprop.PauliPropagator(observable, [], cutoff=size)
    propagator.build_graph(monoprop.Circuit(gates, size))
    both = propagator.expectation_value_and_gradient_functional()
    return lambda point: np.asarray(both(point)[1])
