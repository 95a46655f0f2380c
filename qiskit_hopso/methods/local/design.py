"""Choosing a batch for what it will tell the model about the place of the minimum."""

import math

import numpy as np

from ...run.arrays import Floats
from .gaussian_process import JITTER, LEVEL, Posterior


def newton_weights(posterior: Posterior, x: Floats) -> Floats:
    """Return W, such that an error e in the gradient at `x` costs about ``|W e|^2 / 2``."""
    lengths = posterior.kernel.lengths
    curvatures, axes = np.linalg.eigh(posterior.hessian(x) * np.outer(lengths, lengths))
    # A step along a flat direction is limited by the model's reach, and not by its curvature.
    curvatures = np.abs(curvatures) + 0.1 * np.abs(curvatures).mean() + 1e-100
    return np.asarray((axes / np.sqrt(curvatures)).T * lengths)


def candidates(
    posterior: Posterior, x: Floats, count: int, radii: Floats, rng: np.random.Generator
) -> Floats:
    """Return `x`, and points either side of it along the directions in which least is known.

    Args:
        radii: For each distance to try, a row with its length along every axis.
    """
    lengths, weights = radii[0], newton_weights(posterior, x)
    covariance = posterior.slope(x)[1]
    weighted = weights @ covariance
    costs, directions = np.linalg.eigh(weighted @ weights.T)
    mixtures = rng.standard_normal((8, len(x))) * np.sqrt(np.abs(costs))
    costliest = directions.T[-min(count + 2, 12) :]
    moves = np.concatenate([costliest, mixtures @ directions.T]) @ weights / lengths
    moves /= np.linalg.norm(moves, axis=1, keepdims=True) + 1e-100
    worth = (weighted**2).sum(axis=0) / (np.abs(covariance.diagonal()) + 1e-100)
    axes = np.eye(len(x))[np.argsort(-worth)[: count + 12]]
    moves = (radii[:, None] * np.concatenate([axes, moves])).reshape(-1, len(x))
    return np.asarray(x + np.concatenate([0 * moves[:1], moves, -moves]))


def choose_batch(
    posterior: Posterior,
    points: Floats,
    count: int,
    variance: float,
    *,
    with_first: bool,
) -> Floats:
    """Pick points one by one, each to lower most the cost of the gradient's error at the first.

    Args:
        variance: The noise of each new value.
        with_first: Whether the first point is picked in any case.
    """
    kernel, signal, x = posterior.kernel, posterior.signal, points[0]
    features = kernel.features(points)
    others = kernel.weighted(features)
    explained = posterior.covariance(features, posterior.data) @ posterior.root.T
    values, first, _ = kernel.derivatives(x, others)
    links = signal * values * first - posterior.slope(x)[2] @ explained.T
    links = newton_weights(posterior, x) @ links
    variance += JITTER * signal
    unknown = signal * (kernel.diagonal(features) + LEVEL) - (explained**2).sum(axis=1)
    picks: list[int] = []
    for _ in range(count):
        total = np.maximum(unknown, 0) + variance
        pick = 0 if with_first and not picks else int(((links**2).sum(axis=0) / total).argmax())
        picks.append(pick)
        # How much a value there would tell does not depend on what it turns out to be.
        shared = posterior.covariance(features[:, pick, None], others)[0]
        shared = (shared - explained @ explained[pick]) / math.sqrt(total[pick])
        links -= np.outer(links[:, pick] / math.sqrt(total[pick]), shared)
        unknown -= shared**2
        explained = np.column_stack([explained, shared])
    return points[picks]
