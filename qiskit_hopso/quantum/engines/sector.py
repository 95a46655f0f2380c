"""Circuits of excitation gates, simulated on just the basis states that they can reach.

For a molecule those are the determinants of one electron count, spin projection and symmetry:
under 2,000 of the million states of N2's 20 qubits. The observable need not conserve anything.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from ...core.arrays import Floats, Integers
from ...core.interrupts import interrupts_deferred
from ...problems.basis_states import (
    MAX_BITS,
    MAX_ENTRIES,
    MAX_STATES,
    Amplitudes,
    BitOperator,
    HermitianMatrix,
    locate,
)
from ..ansatz.excitations import Excitation, read_excitations
from ..template import Template
from .base import ExactEngine, Problem


@cache
def _kernels(kind: np.dtype[Any]) -> ModuleType:
    """Return the compiled loops, ready for amplitudes of this type."""
    # Numba does not recover from being stopped while it loads.
    with interrupts_deferred():
        from . import sector_kernels

        sector_kernels.load(kind)
    return sector_kernels


class TooManyStates(Exception):
    """The gates spread the state too widely for this simulator."""


class SectorCircuit:
    """A basis state and excitation gates, as tables of the amplitudes that each gate turns.

    Attributes:
        states: The basis states that the gates can reach.
    """

    def __init__(self, start: int, excitations: Sequence[Excitation], *, real: bool) -> None:
        states, moved, entries = np.array([start]), [], 0
        for excitation in excitations:
            sources = excitation.sources(states)
            targets = sources ^ excitation.flip
            _, known = locate(states, targets)
            moved.append(sources[~known | (sources < targets)])
            if not known.all():
                states = np.sort(np.append(states, targets[~known]), kind="stable")
            if len(states) > MAX_STATES or (entries := entries + len(moved[-1])) > MAX_ENTRIES:
                raise TooManyStates
        self.states: Integers = states
        self._start = np.searchsorted(states, start)
        gates = list(zip(excitations, moved, strict=True))
        ends = [np.column_stack([sources, sources ^ each.flip]) for each, sources in gates]
        elements = [each.elements(sources) for each, sources in gates]
        self._tables: tuple[NDArray[Any], NDArray[Any], Amplitudes] = (
            np.cumsum([0, *map(len, moved)]),
            np.searchsorted(states, np.vstack([np.zeros((0, 2), int), *ends])).astype(np.uint32),
            np.concatenate([np.zeros(0, float if real else complex), *elements]),
        )

    def state(self, angles: Floats) -> Amplitudes:
        """Return the amplitude of each of `states`."""
        state = np.zeros(len(self.states), self._tables[2].dtype)
        state[self._start] = 1
        _kernels(state.dtype).evolve(state, angles, *self._tables)
        return state

    def slopes(self, angles: Floats, state: Amplitudes, adjoint: Amplitudes) -> Floats:
        """Return the gradient, given the state and H times it. Both are overwritten."""
        slopes: Floats = _kernels(state.dtype).differentiate(state, adjoint, angles, *self._tables)
        return slopes


class SectorEngine(ExactEngine):
    """Takes a circuit of X gates followed by excitation gates."""

    name = "electron sector"

    def __init__(self, circuit: SectorCircuit, operator: BitOperator, angles: Template) -> None:
        self._circuit, self._operator, self._angles = circuit, operator, angles

    @classmethod
    def for_problem(cls, problem: Problem) -> "SectorEngine | None":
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
        product: Amplitudes = _kernels(state.dtype).multiply(state, self._matrix.diagonal, *entries)
        return product
