"""IBM's service: which jobs it takes, what they cost, and the saved account."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from ..api.primitives import is_unconstrained
from ..api.shot_rules import check_executions
from ..circuits.template import Template
from ..run.errors import InputError

LARGEST_RZZ = np.pi / 2
# IBM's guide to workload usage counts this for a job, and for a shot its length and a delay.
_SECONDS_PER_JOB, _USUAL_DELAY = 2.0, 250e-6


def misfit(circuit: QuantumCircuit, backend: BackendV2) -> str:
    """Say what a backend lacks for this circuit, or nothing if it has every gate on its qubits."""
    target = backend.target
    if is_unconstrained(backend):
        return min({*circuit.count_ops()} - {*target.operation_names, "barrier"}, default="")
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


def limits_rzz(backend: BackendV2) -> bool:
    """Return whether a backend has the fractional ``rzz``, which takes only 0 to `LARGEST_RZZ`."""
    target = backend.target
    return "rzz" in target and None not in target["rzz"]


def check_job(pubs: Sequence[Any], backend: BackendV2) -> None:
    """Refuse a sampler's job as the service would."""
    refusal = "the service would refuse this job"
    if len({pub.shots for pub in pubs}) > 1:
        raise InputError(f"{refusal}: its circuits have different numbers of shots")
    check_executions(sum(pub.size * pub.shots for pub in pubs))
    for pub in pubs:
        if lacking := misfit(pub.circuit, backend):
            raise InputError(f"{refusal}: {backend.name} has no {lacking}")
        if limits_rzz(backend):
            parameters = list(pub.circuit.parameters)
            points = pub.parameter_values.as_array(parameters).reshape(pub.size, len(parameters))
            given = [item.params[0] for item in pub.circuit.data if item.name == "rzz"]
            fixed = [angle for angle in given if isinstance(angle, float)]
            unbound = [angle for angle in given if not isinstance(angle, float)]
            angles = np.append(Template.of_angles(unbound, parameters).bind(points), fixed)
            if len(wrong := angles[(angles < 0) | (angles > LARGEST_RZZ + 1e-10)]):
                raise InputError(f"{refusal}: rzz takes 0 to pi/2, got {wrong[0]:.6g}")


def device_seconds(backend: BackendV2, jobs: int, shots: int, seconds_per_shot: float) -> float:
    """Return IBM's estimate of the time that is charged for."""
    settings = backend.configuration() if hasattr(backend, "configuration") else None
    delay = getattr(settings, "default_rep_delay", None) or _USUAL_DELAY
    return float(jobs * _SECONDS_PER_JOB + shots * (delay + seconds_per_shot))


def is_ibm_name(backend: object) -> bool:
    """Return whether this names one of IBM's real devices."""
    return isinstance(backend, str) and backend.lower().startswith("ibm_")


def saved_account_backend(name: str) -> BackendV2:
    """Return a device of the account that Runtime has saved."""
    try:
        from qiskit_ibm_runtime import QiskitRuntimeService
    except ImportError as error:
        raise InputError(f"{name} needs: pip install qiskit-ibm-runtime") from error
    try:
        return QiskitRuntimeService().backend(name)
    except Exception as error:
        kind = type(error).__name__
        causes = {
            "AccountNotFoundError": "no account is saved; save one with "
            "QiskitRuntimeService.save_account",
            "QiskitBackendNotFoundError": "the saved account has no such device",
        }
        # Runtime's own message may quote the token.
        cause = causes.get(kind, f"{kind}; check the connection and the saved account")
        raise InputError(f"cannot use {name}: {cause}") from None
