"""What a run would send to a device, and the most that it could cost."""

from dataclasses import dataclass, field

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from ..circuits.gates import busy_qubits
from ..circuits.routing import duration, two_qubit_counts
from ..energy.objective import CircuitEnergy
from ..energy.service import device_seconds
from ..run.budget import Spent
from ..run.plan import Plan


@dataclass(frozen=True)
class DryRun:
    """The bill of a run, of which nothing has been submitted.

    Attributes:
        circuit: As it would be sent, with its measurements. A circuit that grows during the search
            is counted as it starts.
        num_qubits: The device's qubits that it uses.
        njobs, total_shots: The most that the limits allow. A run may stop earlier.
        device_seconds: IBM's estimate for those: 2 s for each job, and for each shot the
            circuit's duration and the delay between shots.
    """

    circuit: QuantumCircuit = field(repr=False)
    num_qubits: int
    routed_two_qubit_gates: int
    routed_two_qubit_depth: int
    njobs: int
    total_shots: int
    device_seconds: float


def most_spent(plan: Plan, energy: CircuitEnergy) -> Spent:
    """Return the most jobs and shots that a plan's limits allow."""
    limits, samples = plan.limits, plan.sampling
    shots = limits.total_shots - samples.shots
    points = min(limits.evaluations_left, shots // max(plan.shots_each, 1))
    jobs = min(limits.max_jobs - samples.njobs, points)
    if not plan.chooses_shots:
        shots = min(shots, points * plan.shots_each)
    if energy.max_job_shots is not None:
        shots = min(shots, jobs * energy.max_job_shots)
    return samples + Spent(njobs=jobs, shots=shots)


def estimate_bill(energy: CircuitEnergy, spent: Spent, backend: BackendV2) -> DryRun:
    """Return the dry run of so many jobs and shots of an energy's circuit."""
    circuit = energy.as_sent(np.ones(energy.num_parameters))
    assert circuit is not None
    seconds = device_seconds(backend, spent.njobs, spent.shots, duration(circuit, backend.target))
    qubits = int(busy_qubits(circuit).sum())
    return DryRun(circuit, qubits, *two_qubit_counts(circuit), spent.njobs, spent.shots, seconds)
