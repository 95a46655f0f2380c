"""Digests of circuits and operators, the same in every process."""

from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from ...run.hashing import hash_of


def digest(facts: object) -> str:
    """Return a hash of what `facts` prints, marked as one."""
    return "#" + hash_of(facts)


def operator_terms(operator: Any) -> list[tuple[str, float]] | None:
    """List an observable's terms in one order, or return None for an unknown kind of operator."""
    if isinstance(operator, SparseObservable):
        operator = SparsePauliOp.from_sparse_observable(operator)
    elif isinstance(operator, Pauli | str):
        operator = SparsePauliOp(operator)
    elif not isinstance(operator, SparsePauliOp):
        return None
    weights = np.real(operator.coeffs).astype(float)
    # A chemistry driver need not repeat its last digits, but a small operator must keep its first.
    largest = np.abs(weights).max(initial=0) or 1
    digits = 9 + max(0, -int(np.log10(largest)))
    return sorted(zip(operator.paulis.to_labels(), _rounded(weights, digits), strict=True))


def circuit_gates(circuit: Any) -> list[Any]:
    """List the gates, their qubits, and their angles at one irregular point."""
    values = np.sqrt(np.arange(circuit.num_parameters) + 2.5)
    return _wiring(circuit.assign_parameters(values), angles=True)


def format_1_digest(operator: Any, circuit: Any) -> str | None:
    """Return what checkpoints of format 1 recorded of an eigensolver."""
    if not hasattr(operator, "paulis") or circuit is None:
        return None
    weights = _rounded(np.real(operator.coeffs).astype(float), 9)
    terms = sorted(zip(operator.paulis.to_labels(), weights, strict=True))
    return digest((terms, _wiring(circuit, angles=False)))


def _rounded(numbers: Any, digits: int) -> Any:
    return (np.round(numbers, digits) + 0.0).tolist()  # The sum makes -0.0 into 0.0.


def _wiring(circuit: Any, *, angles: bool) -> list[Any]:
    """A custom gate goes by its definition, since its name may differ between processes."""
    wiring: list[Any] = []
    for gate in circuit.data:
        kind: Any
        definition = None
        if not gate.is_standard_gate():
            definition = getattr(gate.operation, "definition", None)
        if definition is not None:
            kind = _wiring(definition, angles=angles)
        else:
            kind = gate.name if angles or gate.is_standard_gate() else None
        wiring.append((kind, [circuit.find_bit(qubit).index for qubit in gate.qubits]))
        if angles and definition is None:
            wiring.append([_number(parameter) for parameter in gate.params])
    return wiring


def _number(parameter: Any) -> Any:
    try:
        return _rounded(np.array(parameter, dtype=complex), 9)
    except (TypeError, ValueError):
        return type(parameter).__name__
