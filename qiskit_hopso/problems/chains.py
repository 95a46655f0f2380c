"""Spin chains."""

from qiskit.quantum_info import SparsePauliOp


def ising_chain(size: int) -> SparsePauliOp:
    """Return the open transverse-field Ising chain at its critical point: -sum ZZ - sum X."""
    bonds = [("ZZ", [i, i + 1], -1) for i in range(size - 1)]
    return SparsePauliOp.from_sparse_list(bonds + [("X", [i], -1) for i in range(size)], size)


def heisenberg_chain(size: int) -> SparsePauliOp:
    """Return the open Heisenberg chain: sum XX + YY + ZZ."""
    bonds = [(pair, [i, i + 1], 1) for i in range(size - 1) for pair in ("XX", "YY", "ZZ")]
    return SparsePauliOp.from_sparse_list(bonds, size)
