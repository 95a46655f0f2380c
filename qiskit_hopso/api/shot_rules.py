"""How many shots a primitive runs for a job, and how many IBM's service takes."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from qiskit.primitives import BaseEstimatorV2
from qiskit.quantum_info import PauliList

from ..run.errors import InputError
from .primitives import comes_from, default

# The most shots of one job, over all its circuits, from IBM's guide to job limits
MOST_EXECUTIONS = 10**7
_RUNTIME_SHOTS, _SAMPLER_SHOTS = 4096, 1024
# Left to itself, Runtime takes this many shots for each twirl, and then at most so many twirls.
_TWIRLED_SHOTS, _MOST_TWIRLS = 64, 32
_NOISE_FACTORS = (1, 3, 5)


def default_shots(primitive: object) -> int:
    """Return the shots that a primitive takes of a circuit unless told; 0 if exact or unknown."""
    usual = 0 if isinstance(primitive, BaseEstimatorV2) else _SAMPLER_SHOTS
    if precision := default(primitive, "default_precision"):
        usual = math.ceil(1 / precision**2)
    elif comes_from(primitive, "qiskit_ibm_runtime"):
        usual = _RUNTIME_SHOTS
    return int(default(primitive, "default_shots") or usual)


def count_bases(estimator: object, paulis: PauliList) -> int:
    """Return the circuits in which an estimator measures these strings."""
    if default(estimator, "abelian_grouping") is False:
        return len(paulis)
    return len(PauliList(sorted(paulis.to_labels())).group_commuting(qubit_wise=True))


def points_per_job(primitive: object, paulis: PauliList) -> int | None:
    """Return how many values of an operator fit in a job, if the service's limit holds."""
    if not comes_from(primitive, "qiskit_ibm_runtime"):
        return None
    rules = ShotRules.of(primitive)
    each = rules.most_shots(rules.rounded(default_shots(primitive)), count_bases(primitive, paulis))
    return max(1, MOST_EXECUTIONS // each)


def check_executions(count: int) -> None:
    """Refuse a job of more shots than the service takes."""
    if count > MOST_EXECUTIONS:
        raise InputError(
            f"a job of {count:,} shots is more than the {MOST_EXECUTIONS:,} that the service "
            "takes; ask for fewer shots"
        )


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

    def most_shots(self, shots: int, bases: int) -> int:
        """Return what a point takes at these shots for each basis, in a job of its own."""
        calibration = self.calibration_twirls * self.shots_per_twirl(self.unit(shots)) or shots
        return shots * bases * self.copies + calibration * self.calibrates

    def shots_per_twirl(self, unit: int) -> int:
        """Return how Runtime divides a `unit` of twirled shots."""
        if self.twirled_shots or self.twirls:
            return self.twirled_shots or unit // self.twirls
        return max(_TWIRLED_SHOTS, math.ceil(unit / _MOST_TWIRLS))


def _count(option: object) -> int:
    return int(option) if isinstance(option, Integral) else 0
