"""`CircuitEnergy` on batches, against Qiskit's estimators on one point per job."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2

from ...energy.objective import CircuitEnergy
from ...problems.chains import heisenberg_chain
from ...readers.loaders import load_hamiltonian
from .ratios import Ratio, fastest

BATCH = 20
SHOTS = 1024


def _circuit_of(qubits: int) -> tuple[QuantumCircuit, SparsePauliOp]:
    """LiH with 32 and 80 parameters, and beyond that Heisenberg chains."""
    if qubits > 8:
        return efficient_su2(qubits, reps=2), heisenberg_chain(qubits)
    observable = load_hamiltonian(f"lih_{qubits}q").operator
    return efficient_su2(qubits, reps=3 if qubits == 4 else 4), observable


def _milliseconds_per_point(
    qubits: int, estimator: Any, shots: int | None, repeats: int, seed: int
) -> tuple[float, float]:
    """Time our objective on batches, and `estimator` on one point per job."""
    circuit, observable = _circuit_of(qubits)
    energy = CircuitEnergy(circuit, observable, shots=shots, seed=seed)
    ready = transpile(circuit, basis_gates=["rx", "ry", "rz", "cx"], optimization_level=1)
    points = np.random.default_rng(seed).uniform(-np.pi, np.pi, (BATCH, circuit.num_parameters))
    ours, theirs = fastest(
        1 + repeats * (2 if shots or qubits > 8 else 10),
        lambda: energy(points),
        lambda: estimator.run([(ready, observable, points[0])]).result(),
    )
    return 1e3 * ours / BATCH, 1e3 * theirs


def exact_energy(qubits: int, repeats: int, seed: int) -> Iterator[Ratio]:
    ours, theirs = _milliseconds_per_point(qubits, EstimatorV2(), None, repeats, seed)
    case, limit = f"exact energy, {qubits} qubits", 1 / 50 if qubits <= 8 else None
    yield Ratio(case, "CircuitEnergy", ours, "Aer's EstimatorV2", theirs, "ms", limit)


def sampled_energy(repeats: int, seed: int) -> Iterator[Ratio]:
    options = {"default_precision": SHOTS**-0.5}
    estimator = BackendEstimatorV2(backend=AerSimulator(), options=options)
    ours, theirs = _milliseconds_per_point(4, estimator, SHOTS, repeats, seed)
    case = f"{SHOTS} shots, 4 qubits"
    yield Ratio(case, "CircuitEnergy", ours, "BackendEstimatorV2", theirs, "ms", 1 / 20)
