"""What a comparison minimizes: the same circuit and start as the solvers would take."""

from collections.abc import Callable
from dataclasses import dataclass, field

from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..circuits.ansatz import LATTICE
from ..circuits.ansatz.qaoa import Layers, linear_ramp
from ..problems.hamiltonian import Hamiltonian
from ..solvers.vqe_setup import Ansatz, set_up


@dataclass(frozen=True)
class Subject:
    """A user's problem, before any limits are set.

    Attributes:
        x0: The start, if there is a better one than a random one.
        lowest: Finds what errors are measured from, where that is not the ground energy.
        captions: As in `CircuitProblem`.
    """

    name: str
    circuit: QuantumCircuit
    observable: SparsePauliOp
    x0: ArrayLike | None = None
    lowest: Callable[[], float | None] | None = None
    captions: dict[str, str] = field(default_factory=dict)


def vqe_subject(
    hamiltonian: Hamiltonian, ansatz: Ansatz, reps: int | None = None, *, in_hartree: bool = False
) -> Subject:
    """A Hamiltonian with a fixed ansatz, kept in the sector of its start."""
    setup = set_up(hamiltonian, ansatz, reps=reps, seed=0)
    assert setup.fixed is not None
    circuit, start = setup.fixed
    has_start = hamiltonian.hartree_fock_state is not None or setup.name in (None, LATTICE)
    captions = {}
    if setup.sector is not None:
        captions["reference"] = "the exact energy in the start's sector"
    if in_hartree or hamiltonian.integrals is not None:
        captions["unit"] = "Ha"
    x0 = start if has_start else None
    return Subject(hamiltonian.name, circuit, setup.observable, x0, setup.exact_energy, captions)


def qaoa_subject(name: str, layers: Layers, depth: int) -> Subject:
    """A diagonal cost with QAOA's circuit, from a linear ramp."""
    cost = layers.cost
    reference = "the optimum" if cost.sign > 0 else "minus the optimum"
    captions = {"reference": reference, "unit": "units of the cost"}
    return Subject(
        name, layers.circuit(depth), cost.operator, linear_ramp(depth), cost.lowest_energy, captions
    )
