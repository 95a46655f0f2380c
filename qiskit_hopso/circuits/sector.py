"""Circuits of excitation gates, simulated on just the basis states that they can reach.

For a molecule those are the determinants of one electron count, spin projection and symmetry:
under 2,000 of the million states of N2's 20 qubits.
"""

from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..problems.basis_states import (
    MAX_ENTRIES,
    MAX_STATES,
    Amplitudes,
    locate,
)
from ..run.arrays import Floats, Integers
from ..run.interrupts import interrupts_deferred
from .excitations import Excitation


@cache
def kernels(kind: np.dtype[Any]) -> ModuleType:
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
        kernels(state.dtype).evolve(state, angles, *self._tables)
        return state

    def slopes(self, angles: Floats, state: Amplitudes, adjoint: Amplitudes) -> Floats:
        """Return the gradient, given the state and H times it. Both are overwritten."""
        slopes: Floats = kernels(state.dtype).differentiate(state, adjoint, angles, *self._tables)
        return slopes
