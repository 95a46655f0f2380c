"""The model's prior: a product over the parameters of short Fourier series.

The energy of a circuit is a trigonometric polynomial in each parameter, so a factor is

    k(a, b) = 1 - rho + rho * sum_m w_m * (cos(m o a) cos(m o b) + eta * sin(m o a) sin(m o b))

with coordinates that are 0 at the start. The frequency o sets a parameter's scale, rho how much it
matters and interacts, and w how quickly the harmonics fade. A small eta says that the start is
nearly stationary in it, as Hartree-Fock is, or by symmetry exactly so.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...run.arrays import Floats, Mask

HARMONICS = np.arange(1.0, 4.0)
_FADING = (HARMONICS**2 - 1) / 3
# The terms of a series: the constant, the cosines and the sines.
_ORDERS, _PHASES = np.r_[0, HARMONICS, HARMONICS], np.repeat([0, np.pi / 2], [4, 3])
# Each derivative advances their phases by a quarter turn.
_LEADS = np.arange(3)[:, None] * np.pi / 2 - _PHASES
# Features times this matrix are their derivatives by the angle.
_TURN = np.diag(np.r_[0, HARMONICS], 3) - np.diag(np.r_[0, HARMONICS], -3)
# Factors are multiplied in blocks of about this many numbers, which fit a processor's cache.
_BLOCK = 2**17


class Spectra(NamedTuple):
    """What is proven: each parameter's base frequency or 0, and the harmonics that it can have.

    Attributes:
        seen: Whether the parameters look like plain rotations, though that is not proven.
    """

    frequencies: Floats
    harmonics: Mask
    seen: bool = False


def spectra_of(proven: tuple[tuple[float, ...] | None, ...] | None, units: Floats) -> Spectra:
    """Take those of the proven frequencies that the first harmonics of their lowest can hold."""
    spectra = Spectra(np.zeros(len(units)), np.ones((len(units), len(HARMONICS)), dtype=bool))
    for axis, found in enumerate(proven or ()):
        if found:
            matches = np.isclose(np.array(found)[:, None], found[0] * HARMONICS)
            if matches.any(axis=1).all():
                spectra.frequencies[axis] = found[0] * units[axis]
                spectra.harmonics[axis] = matches.any(axis=0)
    return spectra


class Kernel:
    """The kernel of unit amplitude.

    Args:
        shape: Three rows with an entry per parameter: log o, logit rho and logit eta.
        fading: The log of the second harmonic's weight over the first's.
    """

    def __init__(self, shape: Floats, fading: float, spectra: Spectra) -> None:
        self._fitted = spectra.frequencies == 0
        self.frequencies = np.where(self._fitted, np.exp(shape[0]), spectra.frequencies)
        self._speeds = self.frequencies[:, None, None] * _ORDERS
        self._gains = self._speeds ** np.arange(3)[:, None]
        self._rho, self._eta = expit(shape[1:, :, None])
        series = np.exp(fading * _FADING) * spectra.harmonics
        self._series = series / series.sum(axis=1, keepdims=True)
        even = self._rho * self._series
        self._weights = np.concatenate([1 - self._rho, even, even * self._eta], axis=1)[:, None]

    @property
    def lengths(self) -> Floats:
        """The distance along each axis over which a slope changes by its own size."""
        ratio = (self._series @ HARMONICS**2) / (self._series @ HARMONICS**4)
        return np.asarray(np.sqrt(ratio) / self.frequencies)

    def features(self, points: Floats) -> Floats:
        """Return the ``(d, k, 7)`` terms of the series, such that a factor is their product."""
        return np.asarray(np.cos(points.T[:, :, None] * self._speeds - _PHASES))

    def weighted(self, features: Floats) -> Floats:
        """Return features in the form that `matrix` and `derivatives` take on the right."""
        return np.ascontiguousarray((features * self._weights).transpose(0, 2, 1))

    def matrix(self, left: Floats, right: Floats) -> Floats:
        """Return the kernel between all pairs of two sets of points."""
        product = np.ones((left.shape[1], right.shape[2]))
        for block in _blocks(len(left), product.size):
            factors = left[block] @ right[block]
            product *= factors[0] if len(factors) == 1 else factors.prod(axis=0)
        return product

    def diagonal(self, features: Floats) -> Floats:
        """Return the kernel of each point with itself."""
        return np.asarray((features**2 * self._weights).sum(axis=2).prod(axis=0))

    def derivatives(self, x: Floats, right: Floats) -> tuple[Floats, Floats, Floats]:
        """Return k(x, points), and its first and second derivatives along each axis over k."""
        factors = self._jet(x) @ right
        values = _nonzero(factors[:, 0])
        return values.prod(axis=0), factors[:, 1] / values, factors[:, 2] / values

    def at(self, x: Floats) -> tuple[float, Floats, Floats]:
        """Return k(x, x), and over it its derivatives along each axis in one and both arguments."""
        jet = self._jet(x)
        pairs = (jet * self._weights) @ jet.transpose(0, 2, 1)
        values = pairs[:, 0, 0]
        return float(values.prod()), pairs[:, 0, 1] / values, pairs[:, 1, 1] / values

    def _jet(self, x: Floats) -> Floats:
        """Return one point's features and their first two derivatives, as ``(d, 3, 7)``."""
        return np.asarray(self._gains * np.cos(self._speeds * x[:, None, None] + _LEADS))

    def pull_back(
        self, points: Floats, features: Floats, right: Floats, scaled: Floats
    ) -> tuple[Floats, float]:
        """Return the gradients by `shape` and `fading`, given K times the gradient by K.

        `right` is the `weighted` form of the features.
        """
        sums = np.empty_like(features)
        for block in _blocks(len(features), scaled.size):
            factors = _nonzero(features[block] @ right[block])
            sums[block] = np.divide(scaled, factors, out=factors) @ features[block]
        weights = self._weights[:, 0]
        turns = (sums * self._weights * (features @ _TURN)).sum(axis=2)
        by_frequency = 2 * (turns * points.T).sum(axis=1) * self.frequencies * self._fitted
        by_log = (sums * features).sum(axis=1) * weights
        harmonics, odd = by_log[:, 1:4] + by_log[:, 4:], by_log[:, 4:].sum(axis=1)
        rho, eta = self._rho[:, 0], self._eta[:, 0]
        by_rho = harmonics.sum(axis=1) * (1 - rho) - by_log[:, 0] * rho
        by_fading = (harmonics * (_FADING - (self._series @ _FADING)[:, None])).sum()
        return np.stack([by_frequency, by_rho, odd * (1 - eta)]), float(by_fading)


def _nonzero(factors: Floats) -> Floats:
    """A factor is divided out of its own product, which is exact for any but 0."""
    factors += 1e-100
    return factors


def _blocks(count: int, size: int) -> Iterator[slice]:
    step = max(1, _BLOCK // size)
    return (slice(first, first + step) for first in range(0, count, step))
