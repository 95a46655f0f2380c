"""IBM's service: which jobs it takes, how many shots it runs for them, and what they cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2
from qiskit.providers import BackendV2

from ..api.primitives import comes_from, is_unconstrained
from ..circuits.template import Template
from ..run.errors import InputError

# The most shots of one job, over all its circuits, from IBM's guide to job limits
MOST_EXECUTIONS = 10**7
LARGEST_RZZ = np.pi / 2
# IBM's guide to workload usage counts this for a job, and for a shot its length and a delay.
_SECONDS_PER_JOB, _USUAL_DELAY = 2.0, 250e-6
# Left to itself, Runtime takes this many shots for each twirl, and then at most so many twirls.
_TWIRLED_SHOTS, _MOST_TWIRLS = 64, 32
_NOISE_FACTORS = (1, 3, 5)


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


def check_executions(count: int) -> None:
    """Refuse a job of more shots than the service takes."""
    if count > MOST_EXECUTIONS:
        raise InputError(
            f"a job of {count:,} shots is more than the {MOST_EXECUTIONS:,} that the service "
            "takes; ask for fewer shots"
        )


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


@dataclass(frozen=True)
class ShotRules:
    """What a primitive runs for the shots that it is asked for. Only Runtime's run more.

    Attributes:
        twirled: Whether the shots are spread over random twirls.
        twirls, twirled_shots: The user's number of those, and of shots for each; 0 if not set.
        copies: How often extrapolation runs each circuit.
        calibrates: Whether each job calibrates the readout.
        calibration_twirls: The user's number of twirls for that; 0 if not set.
        uncounted: An option that adds shots which cannot be known beforehand.
    """

    twirled: bool = False
    twirls: int = 0
    twirled_shots: int = 0
    copies: int = 1
    calibrates: bool = False
    calibration_twirls: int = 0
    uncounted: str = ""

    @classmethod
    def of(cls, primitive: Any) -> "ShotRules":
        """Read a primitive's options."""
        if not comes_from(primitive, "qiskit_ibm_runtime"):
            return cls()
        is_estimator, options = isinstance(primitive, BaseEstimatorV2), primitive.options
        if not hasattr(primitive, "finalize_options"):  # Its jobs are put together by the server.
            resilience = vars(options.resilience).values() if is_estimator else ()
            if is_estimator and (options.resilience_level != 0 or True in resilience):
                return cls(True, uncounted="the mitigation of a server-side estimator")
        else:
            options = primitive.finalize_options()
        twirling = options.twirling
        if twirling.enable_gates is not True and twirling.enable_measure is not True:
            counts = False, 0, 0
        else:
            counts = (
                True,
                _count(twirling.num_randomizations),
                _count(twirling.shots_per_randomization),
            )
        if not is_estimator:
            return cls(*counts)
        resilience = options.resilience
        factors = resilience.zne.noise_factors if resilience.zne_mitigation is True else (1,)
        return cls(
            *counts,
            len(_NOISE_FACTORS if factors == "auto" else factors),
            calibrates := resilience.measure_mitigation is True,
            calibrates * _count(resilience.measure_noise_learning.num_randomizations),
            "pec_mitigation" if resilience.pec_mitigation is True else "",
        )

    @property
    def step(self) -> int:
        """The number of which shots must be a multiple, to be taken as asked."""
        if not self.twirled:
            return 1
        return (
            self.twirls * self.twirled_shots or self.twirls or self.twirled_shots or _TWIRLED_SHOTS
        )

    def rounded(self, shots: int) -> int:
        """Return the least multiple of the `step` that has these shots."""
        return -(-shots // self.step) * self.step

    def unit(self, shots: int) -> int:
        """Return the shots of a pub row, for a multiple of the `step` that is wanted."""
        return self.step if self.twirls and self.twirled_shots else shots

    def shots_per_twirl(self, unit: int) -> int:
        """Return how Runtime divides a `unit` of twirled shots."""
        if self.twirled_shots or self.twirls:
            return self.twirled_shots or unit // self.twirls
        return max(_TWIRLED_SHOTS, math.ceil(unit / _MOST_TWIRLS))


def _count(option: object) -> int:
    return int(option) if isinstance(option, Integral) else 0
