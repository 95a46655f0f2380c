"""The rules by which IBM's service takes or refuses a job."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ..run.errors import InputError


def misfit(circuit: QuantumCircuit, target: Target) -> str:
    """Say what a device lacks for this circuit, or nothing if it has every gate on its qubits."""
    if circuit.num_qubits > (target.num_qubits or np.inf):
        return f"{circuit.num_qubits} qubits"
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    gates = {(item.name, tuple(index[qubit] for qubit in item.qubits)) for item in circuit.data}
    lacking = (
        f"{name} on the qubits {qubits}"
        for name, qubits in gates
        if name != "barrier" and not target.instruction_supported(name, qubits)
    )
    return min(lacking, default="")


def check_job(pubs: Sequence[Any], target: Target) -> None:
    """Refuse a sampler's job as the service would."""
    for pub in pubs:
        if lacking := misfit(pub.circuit, target):
            raise InputError(f"the service would refuse this job: the device has no {lacking}")
