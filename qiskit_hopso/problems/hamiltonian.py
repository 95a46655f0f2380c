"""A Hamiltonian as a problem."""

from dataclasses import dataclass

from qiskit.quantum_info import SparsePauliOp


@dataclass(frozen=True)
class Hamiltonian:
    """A Hermitian operator and what its file says about it.

    Attributes:
        operator: The sum of the file's terms, with real coefficients.
        name: The file's ``name`` entry, or else the file's own name without its suffix.
        hartree_fock_state: A bit string whose rightmost bit is qubit 0, if the file gives one.
    """

    operator: SparsePauliOp
    name: str
    hartree_fock_state: str | None = None
