"""Exact simulation from 12 qubits up, against Aer, qulacs and lightning.qubit."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize

from ...api.optimizers import HybridHOPSO
from ...circuits.ansatz import build_ansatz, qaoa_circuit
from ...energy.objective import CircuitEnergy
from ...problems.chains import ising_chain
from ...problems.graphs import cubic
from ...readers.loaders import load_hamiltonian
from ...run.arrays import Floats
from .ratios import Clock, Ratio, fastest, peak_bytes
from .rivals import RIVALS, Qulacs, Rival

QAOA_DEPTH = 4
# An energy counts as reached within this share of its size.
REACHED = 1e-5
# The search without gradients is cut off here, which can only flatter it.
MOST_WITHOUT_GRADIENTS = 15_000
_MOST_WITH_GRADIENTS = 20_000


def gradient(qubits: int, repeats: int, seed: int, clock: Clock) -> Iterator[Ratio]:
    circuit, observable = efficient_su2(qubits, reps=3), ising_chain(qubits)
    point = np.random.default_rng(seed).uniform(-np.pi, np.pi, circuit.num_parameters)
    actions = [
        partial(CircuitEnergy(circuit, observable).gradient, point[None]),
        *(partial(rival(circuit, observable).gradient, point) for rival in RIVALS),
    ]
    _check_agreement(*(action() for action in actions))
    ours, *theirs = (1e3 * each for each in fastest(repeats, *actions, clock=clock))
    for rival, its in zip(RIVALS, theirs, strict=True):
        limit = 0.7 if rival is Qulacs and qubits >= 15 else 1.2
        case = f"gradient, {qubits} qubits"
        yield Ratio(case, "CircuitEnergy", ours, rival.name, its, "ms", limit)


def qaoa(nodes: int, repeats: int, seed: int, clock: Clock) -> Iterator[Ratio]:
    rng = np.random.default_rng(seed)
    terms = [("ZZ", edge, rng.uniform(0.1, 1)) for edge in cubic(nodes)]
    cost = SparsePauliOp.from_sparse_list(terms, nodes)
    circuit, points = qaoa_circuit(cost, QAOA_DEPTH), rng.uniform(-1, 1, (1, 2 * QAOA_DEPTH))
    energy, on_aer = (CircuitEnergy(circuit, cost, method=m) for m in ("automatic", "statevector"))
    _check_agreement(energy(points), on_aer(points))
    actions = partial(energy, points), partial(on_aer, points), partial(energy.gradient, points)
    ours, theirs, slopes = (1e3 * each for each in fastest(repeats, *actions, clock=clock))
    yield Ratio(f"QAOA energy, {nodes} nodes", "CircuitEnergy", ours, "Aer", theirs, "ms", 1 / 5)
    yield Ratio(f"QAOA gradient, {nodes} nodes", "CircuitEnergy", slopes, "energy", ours, "ms", 4)


def memory(qubits: int, seed: int, clock: Clock) -> Iterator[Ratio]:
    """The peak of all that NumPy allocates, from the first evaluation on."""
    for reps, batch in ((1, 1), (8, 4)):
        energy = CircuitEnergy(efficient_su2(qubits, reps=reps), ising_chain(qubits))
        points = np.random.default_rng(seed).uniform(-np.pi, np.pi, (batch, energy.num_parameters))
        peak, state = peak_bytes(partial(energy.gradient, points)) / 2**20, 2.0 ** (qubits - 16)
        case = f"memory, {qubits} qubits, depth {reps}, batch {batch}"
        yield Ratio(case, "gradient", peak, "one state", state, "MiB", 3)


def time_to_energy(name: str, starts: int, seed: int, clock: Clock) -> Iterator[Ratio]:
    """The mean time, set-up included, to the energy at which L-BFGS-B ends from the same start."""
    hamiltonian = load_hamiltonian(name)
    observable = hamiltonian.operator
    circuit, point = build_ansatz(hamiltonian, seed=seed)
    on_aer = CircuitEnergy(circuit, observable, method="statevector")
    CircuitEnergy(circuit, observable).gradient(point[None])  # Loads the kernels.
    batch = np.tile(point, (8, 1))
    *steps, batch_on_aer = fastest(
        3,
        *(partial(rival(circuit, observable).value_and_gradient, point) for rival in RIVALS),
        partial(on_aer, batch),
        clock=clock,
    )
    rival = RIVALS[int(np.argmin(steps))]
    ours = theirs = evaluations = 0.0
    missed = 0
    for run in range(seed, seed + starts):
        start = build_ansatz(hamiltonian, seed=run)[1]
        target, seconds = _descend(rival, circuit, observable, start, clock)
        theirs += seconds / starts
        started = clock()
        hybrid = HybridHOPSO(maxfev=_MOST_WITH_GRADIENTS, target=target, seed=run)
        missed += hybrid.minimize(CircuitEnergy(circuit, observable), start).fun > target
        ours += (clock() - started) / starts
        # These are only counted, since Aer would take minutes over them.
        hybrid = HybridHOPSO(maxfev=MOST_WITHOUT_GRADIENTS, target=target, seed=run)
        values_only = CircuitEnergy(circuit, observable, use_gradient=False)
        evaluations += hybrid.minimize(values_only, start).nfev / starts
    case = f"time to energy, {name}" + (f", NOT reached from {missed} starts" if missed else "")
    before = evaluations * batch_on_aer / len(batch)
    yield Ratio(case, "HybridHOPSO", ours, f"L-BFGS-B on {rival.name}", theirs, "s", 1)
    yield Ratio(case, "HybridHOPSO", ours, "itself on Aer, scaled", before, "s", 1 / 20)


def _descend(
    rival: Rival,
    circuit: QuantumCircuit,
    observable: SparsePauliOp,
    start: Floats,
    clock: Clock,
) -> tuple[float, float]:
    """Return the energy to reach, and when L-BFGS-B first reached it."""
    started, trace = clock(), []
    simulator = rival(circuit, observable)

    def traced(point: Floats) -> tuple[float, Floats]:
        value, slopes = simulator.value_and_gradient(point)
        trace.append((value, clock() - started))
        return value, slopes

    lowest = float(minimize(traced, start, jac=True, method="L-BFGS-B").fun)
    target = lowest + REACHED * abs(lowest)
    return target, next(seconds for value, seconds in trace if value <= target)


def _check_agreement(ours: object, *theirs: object) -> None:
    """A time means nothing if the answers differ."""
    for answer in theirs:
        np.testing.assert_allclose(np.ravel(np.asarray(ours)), np.asarray(answer), atol=1e-9)
