"""A Hamiltonian as a problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from qiskit.quantum_info import SparsePauliOp

from .molecules.integrals import Integrals


@dataclass(frozen=True)
class Hamiltonian:
    """A Hermitian operator and what its file says about it.

    Attributes:
        operator: The sum of the file's terms, with real coefficients.
        name: The file's ``name`` entry, or else the file's own name without its suffix.
        hartree_fock_state: A bit string whose rightmost bit is qubit 0, if the file gives one.
        integrals: What the operator was mapped from, for a geometry or an FCIDUMP file.
        ambiguous_constant: A constant, the nuclear repulsion, that a Pauli file states and that
            its terms may already hold. It was not added to ``operator``.
        on_lattice: Whether the default ansatz is ``lattice`` however few the qubits are.
    """

    operator: SparsePauliOp
    name: str
    hartree_fock_state: str | None = None
    integrals: Integrals | None = field(default=None, repr=False, compare=False)
    ambiguous_constant: float | None = None
    on_lattice: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class IsingModel(Hamiltonian):
    """A sum of products of spins. Spin i, which is +1 or -1, is Z on qubit i.

    Attributes:
        names: The spins' names in the file.
    """

    names: Sequence[str] = field(default=(), kw_only=True)


def molecular_hamiltonian(integrals: Integrals, name: str) -> Hamiltonian:
    """Return a molecule's Hamiltonian in hartree, by the Jordan-Wigner mapping."""
    return Hamiltonian(integrals.operator(), name, integrals.hartree_fock_state, integrals)
