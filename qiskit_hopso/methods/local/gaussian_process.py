"""A Gaussian process with the kernel of `kernel.py`: its fit to values, and what it predicts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ...run.arrays import Floats, Integers
from ...run.state import State
from .kernel import Kernel, Spectra

# The prior's means and deviations. First come the logs of three variances: the signal's, the
# factor on the stated noise, and that of an offset per job. Then the kernel's fading, and the
# common part of its shape.
MEANS = np.array([3.0, 0.0, -4.0, -1.5, 0.1, 0.0, 1.0])
DEVIATIONS = np.array([2.0, 1.5, 3.0, 1.5, 1.0, 1.5, 3.0])
# Exact values can tell interactions from chance, so their prior expects stronger ones.
EXACT_SHIFT = np.array([0, 0, 0, 0, 0, 2.0, 1.0])
# Parameters that were seen to be rotations have no higher harmonics.
ROTATION_SHIFT = np.array([0, 0, 0, -5.0, -0.1, 0, 0])
# The variance that even an exact value is given.
NUGGET = 1e-12
# One parameter's shape lies about so far from the common one, by Student's t with so few degrees
# of freedom that some parameters can be of quite another scale than the rest.
TAILS = 1.5

OWN_DEVIATIONS = np.array([0.08, 0.1, 1.3])
OWN_PER_POINT = 0.012
# Beside the signal's variance: that of the mean level, and what keeps the algebra stable.
LEVEL, JITTER = 30.0, 1e-11


@dataclass
class Sample(State, stored_as="Sample"):
    """Points relative to the start and in units, their values and variances, and their jobs."""

    points: Floats
    values: Floats
    variances: Floats
    jobs: Integers

    @cached_property
    def same_job(self) -> Floats:
        """1 for each pair of values of one job, and 0 for the others."""
        return np.asarray(self.jobs[:, None] == self.jobs, dtype=float)


class Hyperparameters(NamedTuple):
    signal: float
    noise: float
    offset: float
    kernel: Kernel


def first_guess(dimension: int) -> Floats:
    """Return the prior's mean: the common entries, and then each parameter's own."""
    return np.append(MEANS, np.zeros(len(OWN_DEVIATIONS) * dimension))


def _own_deviations(sample: Sample) -> Floats:
    """With few points for each parameter, their scales are held closer together."""
    points, dimension = sample.points.shape
    least, *others = OWN_DEVIATIONS.tolist()
    return np.array([min(max(OWN_PER_POINT * points / dimension, least), 4 * least), *others])


def unpack(theta: Floats, spectra: Spectra) -> Hyperparameters:
    signal, noise, offset = np.exp(theta[:3]).tolist()
    shape = theta[4:7, None] + theta[7:].reshape(3, -1)
    return Hyperparameters(signal, noise, offset, Kernel(shape, theta[3], spectra))


def _inverse_root(prior: Floats, hyper: Hyperparameters, sample: Sample) -> Floats:
    """Return the inverse Cholesky factor of the values' covariance."""
    covariance = prior + LEVEL * hyper.signal
    covariance += _offsets(hyper, sample)
    covariance.flat[:: len(prior) + 1] += hyper.noise * sample.variances + JITTER * hyper.signal
    factor, failed = lapack.dpotrf(covariance.T, lower=1, overwrite_a=1)
    if failed or not np.isfinite(factor.diagonal()).all():
        raise np.linalg.LinAlgError
    return np.asarray(lapack.dtrtri(factor, lower=1, overwrite_c=1)[0])


def _offsets(hyper: Hyperparameters, sample: Sample) -> Floats:
    return np.asarray(hyper.offset * sample.variances.min() * sample.same_job)


def loss(theta: Floats, spectra: Spectra, sample: Sample) -> tuple[float, Floats]:
    """Return minus the log of the marginal likelihood times the prior, and its gradient."""
    hyper = unpack(theta, spectra)
    kernel, values = hyper.kernel, sample.values
    features = kernel.features(sample.points)
    right = kernel.weighted(features)
    prior = hyper.signal * kernel.matrix(features, right)
    root = _inverse_root(prior, hyper, sample)
    inverse = root.T @ root
    alpha = inverse @ values
    by_covariance = (inverse - np.outer(alpha, alpha)) / 2
    by_noise = hyper.noise * by_covariance.diagonal() @ sample.variances
    by_offset = np.vdot(by_covariance, _offsets(hyper, sample))
    by_signal = (len(values) - values @ alpha) / 2 - by_noise - by_offset
    by_shape, by_fading = kernel.pull_back(sample.points, features, right, by_covariance * prior)
    means = MEANS + EXACT_SHIFT * (sample.variances.max() <= NUGGET) + ROTATION_SHIFT * spectra.seen
    # Repeats are firm evidence of some noise, which a flexible kernel would explain away.
    spreads = DEVIATIONS.copy()
    if theta[1] < means[1]:
        spreads[1] /= 2.5
    common = (theta[:7] - means) / spreads
    deviations = _own_deviations(sample)[:, None]
    own = theta[7:].reshape(3, -1) / deviations
    value = values @ alpha / 2 - np.log(root.diagonal()).sum()
    value += common @ common / 2 + (TAILS + 1) / 2 * np.log1p(own**2 / TAILS).sum()
    by_common = np.append([by_signal, by_noise, by_offset, by_fading], by_shape.sum(axis=1))
    by_own = by_shape + (TAILS + 1) * own / (TAILS + own**2) / deviations
    return float(value), np.append(by_common + common / spreads, by_own)


def refit(theta: Floats, spectra: Spectra, sample: Sample, tries: int) -> Floats:
    """Improve the hyperparameters, with about so many likelihoods."""
    # Roughly what the data leave open of each, which makes the descent well conditioned.
    size = len(spectra[0])
    scales = np.append(
        [0.5, 0.5, 1, 0.5, 0.15, 0.5, 1],
        np.repeat(np.minimum(_own_deviations(sample), [0.2, 1, 0.5]), size),
    )

    def scaled(move: Floats) -> tuple[float, Floats]:
        try:
            value, gradient = loss(theta + move * scales, spectra, sample)
        except np.linalg.LinAlgError:
            return 1e100, np.zeros(len(move))
        return value, gradient * scales

    bounds, options = [(-6, 6)] * len(theta), {"maxfun": tries, "maxls": 5}
    found = minimize(scaled, 0 * theta, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.asarray(theta + found.x * scales)


def likeliest_offset(theta: Floats, spectra: Spectra, sample: Sample) -> tuple[Floats, float]:
    """Return `theta` with the best of some offsets per job, and its log odds against none.

    A descent cannot find a large offset from a small one, where the likelihood is flat.
    """
    hyper = unpack(theta, spectra)
    features = hyper.kernel.features(sample.points)
    prior = hyper.signal * hyper.kernel.matrix(features, hyper.kernel.weighted(features))
    logs = np.array([MEANS[2], theta[2], *(theta[1] + np.array([0, 3.5]))])
    losses = ((logs - MEANS[2]) / DEVIATIONS[2]) ** 2 / 2
    for index, log in enumerate(logs):
        root = _inverse_root(prior, hyper._replace(offset=math.exp(log)), sample)
        losses[index] += np.sum((root @ sample.values) ** 2) / 2 - np.log(root.diagonal()).sum()
    best = np.where(np.arange(len(theta)) == 2, logs[losses.argmin()], theta)
    return best, float(losses[0] - losses.min())


class Posterior:
    """What the process predicts, given a sample.

    Attributes:
        root: The inverse Cholesky factor of the values' covariance.
        alpha: The weight of each value in the predicted mean.
    """

    def __init__(self, theta: Floats, spectra: Spectra, sample: Sample) -> None:
        self.hyper = hyper = unpack(theta, spectra)
        self.signal, self.kernel = hyper.signal, hyper.kernel
        features = self.kernel.features(sample.points)
        self.data = self.kernel.weighted(features)
        prior = self.signal * self.kernel.matrix(features, self.data)
        self.root = _inverse_root(prior, hyper, sample)
        self.alpha = self.root.T @ (self.root @ sample.values)

    @cached_property
    def precisions(self) -> Floats:
        """One over each value's variance, given all the other values."""
        return np.asarray((self.root**2).sum(axis=0))

    def covariance(self, left: Floats, right: Floats) -> Floats:
        """Return the prior covariance between plain and weighted features."""
        return self.signal * (self.kernel.matrix(left, right) + LEVEL)

    def predict(self, x: Floats, base: Floats | None = None) -> tuple[float, float]:
        """Return the mean and deviation of the noise-free value, less that at `base` if given."""
        points = x[None] if base is None else np.stack([x, base])
        features, signs = self.kernel.features(points), np.array([1.0, -1.0])[: len(points)]
        row = signs @ self.covariance(features, self.data)
        prior = signs @ self.covariance(features, self.kernel.weighted(features)) @ signs
        return float(row @ self.alpha), math.sqrt(max(prior - np.sum((self.root @ row) ** 2), 0))

    def slope(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the gradient's mean and covariance, and its whitened covariance with the data."""
        values, first, _ = self.kernel.derivatives(x, self.data)
        rows = self.signal * values * first
        explained = rows @ self.root.T
        value, one, both = self.kernel.at(x)
        prior = self.signal * value * (np.diag(both - one**2) + np.outer(one, one))
        return rows @ self.alpha, prior - explained @ explained.T, explained

    def hessian(self, x: Floats) -> Floats:
        """Return the mean's second derivatives."""
        values, first, second = self.kernel.derivatives(x, self.data)
        weights = self.signal * values * self.alpha
        hessian: Floats = (first * weights) @ first.T
        np.fill_diagonal(hessian, second @ weights)
        return hessian

    def descend(self, x: Floats, caution: float, low: Floats, high: Floats) -> Floats:
        """Minimize the predicted change from `x` plus `caution` deviations of that change."""
        kernel, lengths, signal = self.kernel, self.kernel.lengths, self.signal
        data = np.concatenate([self.data, kernel.weighted(kernel.features(x[None]))], axis=2)
        here = signal * kernel.derivatives(x, data)[0]
        gradient, covariance, _ = self.slope(x)
        doubt = np.sqrt(np.maximum(covariance.diagonal(), 0)) * lengths
        unit = 0.1 * np.linalg.norm(np.abs(gradient) * lengths + doubt) + 1e-100
        # The deviation has a kink at `x`, which this rounds off.
        rounding = 1e-5 * (doubt @ doubt) + 1e-14 * signal

        def bound(move: Floats) -> tuple[float, Floats]:
            point = x + move * lengths
            values, first, _ = kernel.derivatives(point, data)
            own, own_slope, _ = kernel.at(point)
            values, own = signal * values, signal * own
            change = (values - here)[:-1]
            whitened = self.root @ change
            variance = here[-1] + own - 2 * values[-1] - whitened @ whitened
            deviation = math.sqrt(max(variance, 0) + rounding)
            weights = np.append(self.alpha, 0) - caution / deviation * np.append(
                whitened @ self.root, 1
            )
            slope = first @ (values * weights) + caution / deviation * own * own_slope
            return (change @ self.alpha + caution * deviation) / unit, slope * lengths / unit

        bounds = np.clip((np.stack([low, high]) - x) / lengths, -1, 1).T
        options = {"maxfun": 30, "ftol": 1e-6, "gtol": 1e-4}
        found = minimize(bound, 0 * x, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return np.asarray(np.clip(x + found.x * lengths, low, high))
