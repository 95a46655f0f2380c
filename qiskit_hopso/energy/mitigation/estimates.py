"""From counts to a mitigated energy: readout correction, rescaling, and extrapolation.

An array of values has the estimate in row 0. Each further row adds a draw of the shots' noise, so
that any function of them shows its standard error (a parametric bootstrap).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...problems.observables import Group
from ...run.arrays import Floats, Mask
from .counts import Counts

# With so many, a standard error is known to 5%.
DRAWS = 200
# The most values of terms at outcomes to hold at once
_MOST_VALUES = 2**21
# A qubit or a term that keeps less of its signal is taken to keep this much.
_LEAST_SIGNAL = 0.02
# How much faster or slower than the reference's a signal may fade from one fold to three
_DECAYS = (0.2, 1.5)
# What mitigation leaves, as shares: of the signal that the terms lose where they differ from the
# reference's, if they err together and if apart; of the step of extrapolation; and of the
# reference's offset. benchmarks/devices.py measures the coverage.
_TOGETHER, _APART, _STEP, _OFFSET = 0.05, 0.12, 0.25, 0.5


class Noise:
    """Draws the noise of means over outcomes. Without shots there is none."""

    def __init__(self, rng: np.random.Generator, *, has_shots: bool) -> None:
        self._rng, self._has_shots = rng, has_shots

    def weights(self, counts: Floats, total: float) -> Floats:
        """Return rows of weights for some outcomes. With centred values, they give the noise."""
        return self.normal(len(counts)) * np.sqrt(counts) / total

    def normal(self, size: int) -> Floats:
        """Return a row of zeros, and then rows of standard normal numbers."""
        draws = self._rng.standard_normal((DRAWS, size)) * self._has_shots
        return np.vstack([np.zeros(size), draws])


class Calibration(NamedTuple):
    """A qubit's Z is read as `scale` Z + `shift` on average. Both have a column for each qubit."""

    scale: Floats
    shift: Floats

    @classmethod
    def of(cls, prepared: Mask, found: Sequence[Counts], noise: Noise) -> "Calibration":
        """Return it from the counts of basis states, in which each qubit is both 0 and 1."""
        ones = np.array([counts @ bits for bits, counts in found], dtype=float)
        shots = np.array([counts.sum() for _, counts in found])
        means = []
        for states in (~prepared, prepared):
            total = shots @ states
            mean = 1 - 2 * (ones * states).sum(axis=0) / total
            means.append(mean + noise.normal(len(mean)) * np.sqrt((1 - mean**2) / total))
        scale = np.maximum((means[0] - means[1]) / 2, _LEAST_SIGNAL)
        return cls(scale, (means[0] + means[1]) / 2)

    @classmethod
    def perfect(cls, num_qubits: int) -> "Calibration":
        """Return the one that corrects nothing."""
        return cls(np.ones((1, num_qubits)), np.zeros((1, num_qubits)))


def term_means(group: Group, found: Counts, calibration: Calibration, noise: Noise) -> Floats:
    """Return the group's terms, without their coefficients, corrected for misread qubits.

    Each shot's Z becomes (Z - shift) / scale. Products of those are unbiased if qubits are misread
    independently, however asymmetrically (Bravyi et al., arXiv:2006.14044), and need no table of
    all outcomes.
    """
    (bits, counts), (scale, shift) = found, calibration
    supports, total = group.supports.astype(float), float(counts.sum())
    size = _MOST_VALUES // max(*supports.shape, DRAWS) + 1
    means, by_shift = np.zeros(len(supports)), np.zeros(supports.shape)
    draws, drawn = np.zeros((DRAWS + 1, len(supports))), np.zeros((DRAWS + 1, 1))
    for first in range(0, len(counts), size):
        seen = counts[first : first + size].astype(float)
        signs = (1 - 2.0 * bits[first : first + size] - shift[0]) / scale[0]
        signs[signs == 0] = np.finfo(float).eps  # A qubit that is stuck
        values = (1 - 2 * ((signs < 0) @ supports.T % 2)) * np.exp(np.log(abs(signs)) @ supports.T)
        means += seen @ values / total
        by_shift += values.T @ (seen[:, None] / signs) / total
        weights = noise.weights(seen, total)
        draws, drawn = draws + weights @ values, drawn + weights.sum(axis=1, keepdims=True)
    # One more shot of the largest variance counts, so that shots which agree are not exact.
    draws += noise.normal(len(means)) * supports.any(axis=1) / total - drawn * means
    # The calibration's own noise, to first order
    draws -= (scale / scale[0] - 1) @ supports.T * means
    draws -= (shift - shift[0]) / scale[0] @ (by_shift * supports).T
    values_and_draws: Floats = means + draws
    return values_and_draws


class Estimate(NamedTuple):
    """An energy without its constant, with its draws.

    Attributes:
        residual: The size of the error that more shots would not remove.
        signal: The share of the reference's signal that is left, less two standard errors.
    """

    energies: Floats
    residual: float
    signal: float


def mitigated(
    coefficients: Floats, known: Floats, answer: Sequence[Floats], reference: Sequence[Floats]
) -> Estimate:
    """Rescale each term by the reference's, and extrapolate what is left to no noise.

    A term that is 1 or -1 in the reference is divided by the share that the device keeps of it
    there (Urbanek et al., arXiv:2103.08591). The others are divided by the mean of those shares.
    Their sum still fades with the noise, and is extrapolated as an exponential.

    Args:
        known: Each term's true value in the reference.
        answer, reference: The terms as measured, with each two-qubit gate once and, if there are
            any, three times.
    """
    definite = known != 0
    sizes = abs(coefficients[definite])
    weights = sizes if sizes.any() else np.ones(len(sizes))
    rescaled, others, offsets, signals = [], [], [], []
    for found, control in zip(answer, reference, strict=True):
        kept = control[:, definite] * known[definite]
        signals.append(kept @ weights / weights.sum())
        signal = _floored(signals[-1])
        rescaled.append(found[:, definite] / _floored(kept) @ coefficients[definite])
        others.append(found[:, ~definite] @ coefficients[~definite] / signal)
        offsets.append(control[:, ~definite] @ coefficients[~definite] / signal)
    # These terms should vanish in the reference. If they clearly do not, as when a change of basis
    # over-rotates, the answer has that offset too (Breiman's garrote, at 2.5 standard errors).
    offset = _linear(offsets)
    share = np.maximum(0, 1 - (2.5 * offset.std()) ** 2 / np.maximum(offset**2, 1e-300))
    others = [each - share * own for each, own in zip(others, offsets, strict=True)]
    energies = _linear(rescaled) + _exponential(others)
    signal = _floored(signals[0])[0]
    lost = 1 - signal
    distances = coefficients * (answer[0][0] - reference[0][0]) / signal
    parts = (
        _TOGETHER * lost * others[0][0],
        _APART * lost * float(np.linalg.norm(distances)),
        _STEP * _beyond_noise(energies - rescaled[0] - others[0]),
        _OFFSET * share[0] * offset[0],
    )
    certain = signals[0][0] - 2 * signals[0].std()
    return Estimate(energies, float(np.linalg.norm(parts)), float(certain))


def _floored(signals: Floats) -> Floats:
    """Return shares that can be divided by."""
    floor: Floats = np.maximum(_LEAST_SIGNAL, np.minimum(2 * signals.std(axis=0), 1))
    return np.maximum(signals, floor)


def _beyond_noise(values: Floats) -> float:
    return float(np.sqrt(max(0, values[0] ** 2 - values.var())))


def _linear(folds: Sequence[Floats]) -> Floats:
    """Extrapolate from the noise once and three times."""
    return folds[0] + (folds[0] - folds[-1]) / 2


def _exponential(folds: Sequence[Floats]) -> Floats:
    """Likewise, for a value that fades. One that is lost in its noise is extrapolated linearly."""
    once, thrice = folds[0], folds[-1]
    prior = (3 * once.std()) ** 2 + 1e-300
    root = np.sqrt(np.clip((once * thrice + prior) / (once**2 + prior), *_DECAYS))
    extrapolated: Floats = once + (once - thrice) / (root * (1 + root))
    return extrapolated
