"""What a circuit proves about the energy as a function of each parameter.

The generator of a Pauli rotation or a phase gate has two eigenvalues, one apart. So the state
repeats, up to a phase, when the gate's angle grows by 2*pi, and any expectation value is a single
sinusoid of that angle.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ..circuits.frequencies import Frequencies, prove_frequencies
from ..circuits.template import AER_GATES, Angle, Template, unroll
from .problem import ObservedCircuit

# A period of more turns of the slowest gate than this is of no use to an optimizer, and would
# let unrelated coefficients pass for commensurate.
_MOST_TURNS = 64
_ROUNDING = 1e-14


class Periodicity(NamedTuple):
    """The attributes of a `BatchObjective` of the same names."""

    periods: tuple[float | None, ...]
    frequencies: Frequencies

    @classmethod
    def of(
        cls, problem: ObservedCircuit, noisy: Template | None = None, *, ideal: bool = False
    ) -> "Periodicity":
        """Return what is proven. The frequencies are those of the circuit without noise.

        Args:
            problem: The circuit.
            noisy: Its gates as a noisy simulation runs them.
            ideal: Whether the gates are known to be perfect.
        """
        circuit, size = problem.circuit, problem.circuit.num_parameters
        frequencies = prove_frequencies(problem.rotations, size)
        if problem.has_generators:
            coarse = _prove_periods([rotation.angle for rotation in problem.rotations], size)
            periods = tuple(
                common_period(each) if each else period
                for each, period in zip(frequencies, coarse, strict=True)
            )
            return cls(periods, frequencies)
        template = noisy or problem.template
        if ideal and "cp" in circuit.count_ops():
            # Unrolled, a controlled phase is three half-angle gates, which prove less.
            template = Template(unroll(circuit, (*AER_GATES, "cp")), list(circuit.parameters))
        return cls(_prove_periods(template.angles, size), frequencies)

    def without_evolutions(self, problem: ObservedCircuit) -> "Periodicity":
        """Return what holds if evolutions are exact, and not their product formulas."""
        values = [value for gate in problem.approximated for value in gate.params]
        times = {parameter for value in values for parameter in getattr(value, "parameters", ())}
        rows = zip(problem.circuit.parameters, zip(*self, strict=True), strict=True)
        kept = ((None, None) if parameter in times else row for parameter, row in rows)
        return Periodicity(*zip(*kept, strict=True))

    def nonlinear(self) -> "Periodicity":
        """Return what holds for a function of the state that is no expectation value."""
        return Periodicity(self.periods, (None,) * len(self.periods))


def _prove_periods(angles: list[Angle], num_parameters: int) -> tuple[float | None, ...]:
    """Return each parameter's period or ``None``."""
    slopes: list[list[float]] = [[] for _ in range(num_parameters)]
    nonlinear: set[int] = set()
    for angle in angles:
        if angle.nonlinear is not None:
            nonlinear.update(angle.slopes)
        for parameter, slope in angle.slopes.items():
            if slope:
                slopes[parameter].append(abs(slope))
    return tuple(None if i in nonlinear else common_period(s) for i, s in enumerate(slopes))


def common_period(slopes: Sequence[float]) -> float | None:
    """Return the least shift that turns every gate by whole turns."""
    if not slopes:
        return None
    slowest, turns = min(slopes), 1
    for ratio in {slope / slowest for slope in slopes}:
        # Beyond this, rounding would hide a remainder.
        if ratio > 1e6:
            return None
        fraction = Fraction(ratio).limit_denominator(_MOST_TURNS)
        turns = math.lcm(turns, fraction.denominator)
        if turns > _MOST_TURNS or not math.isclose(fraction, ratio, rel_tol=_ROUNDING):
            return None
    return turns * math.tau / slowest
