"""The engine for circuits of excitation gates. The observable need not conserve anything."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from ...circuits.excitations import read_excitations
from ...circuits.sector import SectorCircuit, TooManyStates, kernels
from ...circuits.template import Template
from ...problems.basis_states import (
    MAX_BITS,
    Amplitudes,
    BitOperator,
    HermitianMatrix,
)
from ...run.arrays import Floats
from ...run.limits import MAX_QUBITS
from ..problem import ObservedCircuit
from .base import Offer, Simulator


class SectorEngine(Simulator):
    """Takes a circuit of X gates followed by excitation gates."""

    name = "electron sector"

    def __init__(self, circuit: SectorCircuit, operator: BitOperator, angles: Template) -> None:
        self._circuit, self._operator, self._angles = circuit, operator, angles

    @classmethod
    def for_problem(cls, problem: ObservedCircuit) -> "SectorEngine | None":
        """Return the engine, or None for other gates or too many states."""
        circuit = problem.circuit
        if circuit.num_qubits > MAX_BITS or (found := read_excitations(circuit)) is None:
            return None
        (start, excitations, angles), operator = found, BitOperator(problem.observable)
        try:
            simulated = SectorCircuit(start, excitations, real=np.isrealobj(operator.weights))
        except TooManyStates:
            return None
        if not operator.fits(simulated.states):
            return None
        # One rotation in place of each gate, for the map from points to angles.
        rotations = QuantumCircuit(1)
        for angle in angles:
            rotations.ry(angle, 0)
        return cls(simulated, operator, Template(rotations, list(circuit.parameters)))

    @property
    def offers(self) -> Offer:
        has_state = self._operator.num_qubits <= MAX_QUBITS["statevector"]
        values = Offer.EXPECTATION | Offer.GRADIENT | Offer.ADJOINT
        return values | Offer.STATE if has_state else values

    @property
    def cost(self) -> float:
        return len(self._angles.angles) * len(self._circuit.states)

    def energies(self, points: Floats) -> Floats:
        states = map(self._circuit.state, self._angles.bind(points))
        return np.array([np.vdot(state, self._apply(state)).real for state in states])

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        angles = self._angles.bind(points)
        energies, slopes = np.empty(len(points)), np.empty_like(angles)
        for row, own in enumerate(angles):
            state = self._circuit.state(own)
            adjoint = self._apply(state)
            energies[row] = np.vdot(state, adjoint).real
            slopes[row] = self._circuit.slopes(own, state, adjoint)
        return energies, self._angles.pull_back(points, slopes)

    def state(self, point: Floats) -> NDArray[np.complex128]:
        full = np.zeros(1 << self._operator.num_qubits, complex)
        full[self._circuit.states] = self._circuit.state(self._angles.bind(point[None])[0])
        return full

    @cached_property
    def _matrix(self) -> HermitianMatrix:
        return self._operator.matrix(self._circuit.states)

    def _apply(self, state: Amplitudes) -> Amplitudes:
        half = self._matrix.half
        entries = half.row, half.col, half.data.astype(state.dtype, copy=False)
        product: Amplitudes = kernels(state.dtype).multiply(state, self._matrix.diagonal, *entries)
        return product
