"""A state-vector simulator with adjoint gradients, for any circuit of standard gates."""

import os
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ....run.arrays import Floats
from ....run.interrupts import interrupts_deferred
from ....run.limits import MAX_QUBITS
from ...problem import ObservedCircuit
from ..base import Offer, Simulator

if TYPE_CHECKING:
    from .simulation import Plan

# Below both, a whole run on Aer takes little longer than loading Numba.
LEAST_QUBITS = 10
LEAST_GATES = 1000
GATES = {
    *("rx", "ry", "rz", "p", "rxx", "ryy", "rzz", "cx", "cz", "ecr", "swap"),
    *("x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "sxdg", "id", "barrier", "delay"),
}


class TiledEngine(Simulator):
    """Applies fused gates, and whole diagonal layers, to one cache-sized tile after another."""

    name = "tiled statevector"
    has_diagonal_gradient = True

    def __init__(self, problem: ObservedCircuit) -> None:
        self._problem = problem

    @property
    def offers(self) -> Offer:
        if self._problem.circuit.num_qubits > MAX_QUBITS["statevector"]:
            return Offer.NOTHING
        circuit = self._problem.template.circuit
        pays = circuit.num_qubits >= LEAST_QUBITS or circuit.size() >= LEAST_GATES
        compiles = os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0")
        if pays and compiles and GATES.issuperset(circuit.count_ops()):
            return Offer.EXPECTATION | Offer.GRADIENT | Offer.ADJOINT | Offer.STATE
        return Offer.NOTHING

    @property
    def cost(self) -> float:
        return len(self._problem.leaves) * self._problem.dimension

    @cached_property
    def _plan(self) -> "Plan":
        # Numba does not recover from being stopped while it loads.
        with interrupts_deferred():
            from .simulation import Plan, load_kernels

            load_kernels()
        return Plan(self._problem.template.circuit, self._problem.observable)

    def energies(self, points: Floats) -> Floats:
        energies = np.empty(len(points))
        with self._plan.simulation() as simulation:
            for row, angles in enumerate(self._problem.template.bind(points)):
                simulation.prepare(angles)
                energies[row] = simulation.energy()
        return energies

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        template = self._problem.template
        energies, slopes = np.empty(len(points)), np.empty((len(points), len(template.angles)))
        with self._plan.simulation() as simulation:
            for row, angles in enumerate(template.bind(points)):
                simulation.prepare(angles)
                energies[row] = simulation.energy(with_costate=True)
                slopes[row] = simulation.slopes()
        return energies, template.pull_back(points, slopes)

    def state(self, point: Floats) -> NDArray[np.complex128]:
        with self._plan.simulation() as simulation:
            simulation.prepare(self._problem.template.bind(point[None])[0])
            return np.asarray(simulation.amplitudes(), dtype=np.complex128)

    def diagonal_gradient(self, point: Floats, diagonal: Floats) -> Floats:
        template = self._problem.template
        with self._plan.simulation() as simulation:
            simulation.prepare(template.bind(point[None])[0])
            simulation.weigh(diagonal)
            return template.pull_back(point[None], simulation.slopes()[None]).ravel()
