"""Spin models of 40 to 100 sites under shallow circuits, with real shots."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize

from ..circuits.ansatz.lattice import lattice_ansatz
from ..energy.objective import CircuitEnergy
from ..problems import lattices
from ..problems.graphs import ring
from ..run.arrays import Floats
from .problem import Instance
from .variational import CircuitProblem

SHOTS_PER_GROUP, JOBS = 200_000, 40
NEAR_ZERO = 0.1


@dataclass(frozen=True)
class WideProblem(CircuitProblem):
    """Each seed starts at its own angles.

    Attributes:
        spread: Their standard deviation around 0. With None they are uniform.
    """

    spread: float | None = None

    def instance(self, seed: int) -> Instance:
        instance = super().instance(seed)
        if self.spread is None:
            return instance
        x0 = np.random.default_rng(seed).normal(0, self.spread, len(instance.x0))
        return replace(instance, x0=x0)

    def describe(self) -> dict[str, Any]:
        return super().describe() | ({"start": "near zero"} if self.spread else {})


def disordered(
    model: Callable[..., SparsePauliOp], size: int, bonds: lattices.Bonds
) -> SparsePauliOp:
    """Return a model in which each bond and each field has a random factor from 0.5 to 1.5."""
    operator = model(size, bonds)
    # By the qubits, so that a longer chain begins with a shorter one.
    seeds = [qubits for _, qubits, _ in operator.to_sparse_list()]
    factors = [np.random.default_rng([len(on), *on]).uniform(0.5, 1.5) for on in seeds]
    return SparsePauliOp(operator.paulis, operator.coeffs * factors)


def chain_case(
    size: int,
    reps: int,
    model: Callable[..., SparsePauliOp] = lattices.ising,
    rows: str = "pairwise",
) -> tuple[QuantumCircuit, SparsePauliOp]:
    """Return layers of RY and CX gates, and a disordered chain."""
    return real_amplitudes(size, rows, reps), disordered(model, size, lattices.chain(size))


def _lattice_case(
    model: Callable[..., SparsePauliOp], size: int, bonds: lattices.Bonds
) -> tuple[QuantumCircuit, SparsePauliOp]:
    operator = disordered(model, size, bonds)
    return lattice_ansatz(operator, 1, np.random.default_rng(0))[0], operator


class WideRecipe(NamedTuple):
    """A problem, with the lowest energy that `settled` has found for its circuit."""

    build: Callable[[], tuple[QuantumCircuit, SparsePauliOp]]
    lowest: float
    spread: float | None = NEAR_ZERO

    def problem(self, name: str, budget: int, shots_per_group: int) -> WideProblem:
        circuit, observable = self.build()
        total = shots_per_group * len({letters[0] for letters, _, _ in observable.to_sparse_list()})
        options: dict[str, Any] = {"total_shots": total, "known": True, "spread": self.spread}
        return WideProblem(name, budget, circuit, observable, self.lowest, **options)


WIDE = {
    "ising_50": WideRecipe(lambda: chain_case(50, 1), -64.4991),
    "ising_100": WideRecipe(lambda: chain_case(100, 2), -127.3178),
    "heisenberg_40": WideRecipe(lambda: chain_case(40, 2, lattices.heisenberg), -63.4627, None),
    "ladder_40": WideRecipe(lambda: chain_case(40, 2, rows="reverse_linear"), -52.3432),
    "heisenberg_ring_40": WideRecipe(
        lambda: _lattice_case(lattices.heisenberg, 40, ring(40)), -70.2214
    ),
    "heavy_hex_40": WideRecipe(
        lambda: _lattice_case(lattices.ising, 40, lattices.heavy_hex(40)), -53.6975
    ),
}


def settled(energy: CircuitEnergy, x0: Floats) -> float:
    """Return the energy at which L-BFGS-B ends, on exact values and gradients."""
    return float(minimize(energy, x0, jac=energy.gradient, method="L-BFGS-B", tol=1e-9).fun)
