"""What a VQE minimizes, with which circuit, and in which sector."""

import os
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..core.arrays import Floats, Integers
from ..core.errors import InputError
from ..problems.basis_states import basis_state_energy
from ..problems.hamiltonian import Hamiltonian
from ..problems.observables import as_observable, ground_energy
from ..problems.sectors import Sector, conserved_counts, start_state
from .ansatz import ADAPT, UCCSD, ansatz_name, build_ansatz, refuse_reps
from .objective import CircuitEnergy

Ansatz: TypeAlias = QuantumCircuit | str | os.PathLike[str] | None

# What a user's circuit conserves is read from this many shots, at each of a few random points.
_PROBE_SHOTS = 4096
_PROBE_POINTS = 2
_MOST_PROBED_QUBITS = 24
# Other sectors are lowered by this share of the operator's size, so that a tie counts as a leak.
_TIE = 1e-7


@dataclass(frozen=True)
class Setup:
    """A Hamiltonian and an ansatz, made to agree on the sector.

    Attributes:
        observable: What is minimized: the Hamiltonian, and a penalty if `held`.
        name: The built-in ansatz, or None for the user's.
        fixed: The circuit and its start, or None for a circuit that is to be grown.
        sector: The states with the right counts, or None if all states count.
        held: Whether a penalty, which is 0 within the sector, keeps the search there.
    """

    observable: SparsePauliOp
    name: str | None
    fixed: tuple[QuantumCircuit, Floats] | None
    sector: Sector | None
    held: bool = False

    def exact_energy(self) -> float | None:
        """Return the lowest energy in the sector, or None if that is too large to find."""
        return ground_energy(self.observable) if self.sector is None else self.sector.energy


def set_up(
    hamiltonian: Hamiltonian,
    ansatz: Ansatz = None,
    *,
    reps: int | None = None,
    seed: int | None = None,
    grows: bool = False,
    replaceable: bool = True,
) -> Setup:
    """Choose the ansatz and the sector.

    An ansatz that would find a lower energy outside the sector is held there by a penalty. If it
    is only the default, it is replaced by one that cannot leave.

    Args:
        grows: Whether the caller can grow a circuit. Then ADAPT takes UCCSD's place as a default.
        replaceable: False if the caller has a start for the default ansatz.
    """
    operator, start = hamiltonian.operator, start_state(hamiltonian)
    name = None if isinstance(ansatz, QuantumCircuit) else ansatz_name(hamiltonian, ansatz)
    if grows and ansatz is None and name == UCCSD:
        name = ADAPT
    counts = conserved_counts(hamiltonian) if start is not None or name is None else None
    if counts is not None and not len(counts.weights):
        counts = None
    sector = None if counts is None or start is None else Sector(operator, counts, start)
    if grows and name == ADAPT:
        refuse_reps(name, reps)
        return Setup(operator, name, None, sector)

    if not isinstance(ansatz, QuantumCircuit):
        fixed = build_ansatz(hamiltonian, ansatz, reps=reps, seed=seed)
    elif reps is None:
        fixed = ansatz, np.zeros(ansatz.num_parameters)
    else:
        raise InputError("reps is for the built-in ansatzes, not for a circuit")
    setup = Setup(operator, name, fixed, sector)
    if counts is None or name == UCCSD:
        return setup
    if name is None and len(seen := _probe(fixed[0], operator)):
        if sector is None:
            kept = counts.shared_by(seen)
            told = Sector(operator, kept, int(seen[0])) if len(kept.weights) else None
            return replace(setup, sector=told)
        if (counts.of(seen) == counts.of(np.array([start]))).all():
            return setup
    if sector is None or (penalty := _penalty(hamiltonian, sector)) is None:
        return setup
    if ansatz is None and reps is None and replaceable and sector.energy is not None:
        return set_up(hamiltonian, ADAPT if grows else UCCSD, grows=grows)
    return replace(setup, observable=as_observable(operator + penalty), held=True)


def _probe(circuit: QuantumCircuit, operator: SparsePauliOp) -> Integers:
    """Return basis states that the circuit can prepare, or none if it is too wide to try."""
    if circuit.num_qubits > _MOST_PROBED_QUBITS:
        return np.zeros(0, np.int64)
    energy = CircuitEnergy(circuit, operator, seed=0)
    # An expression such as log(t) may have no value at some.
    points = np.random.default_rng(0).uniform(0.3, 1.0, (_PROBE_POINTS, circuit.num_parameters))
    points = points[np.isfinite(energy(points))]
    samples = [energy.sample(point, _PROBE_SHOTS) for point in points]
    bits = np.reshape(samples, (-1, circuit.num_qubits)).astype(np.int64)
    return np.unique(bits @ (1 << np.arange(circuit.num_qubits)))


def _penalty(hamiltonian: Hamiltonian, sector: Sector) -> SparsePauliOp | None:
    """Return a penalty that lifts all other sectors above the start, or None if none is needed.

    A sum of Pauli terms needs none if its lowest state is in the sector anyway.
    """
    operator = hamiltonian.operator
    violation = sector.counts.violation(sector.start, operator.num_qubits)
    size = float(abs(operator.coeffs).sum())
    lowest = ground_energy(operator - _TIE * size * violation)
    if lowest is None or sector.energy is None:
        # What flipping one qubit can gain at most stands in for what another count can.
        weight = 2 * (abs(operator.coeffs) @ (operator.paulis.x | operator.paulis.z)).max()
    elif hamiltonian.integrals is None and lowest > sector.energy - _TIE * size / 2:
        return None
    else:
        weight = 2 * (basis_state_energy(operator, sector.start) - lowest)
    # Rounded, since a checkpoint must find the same operator again.
    return float(f"{weight:.2g}") * violation
