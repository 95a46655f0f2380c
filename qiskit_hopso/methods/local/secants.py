"""A quadratic model from noisy gradients, by weighted regression on all secants at once.

The gradient is taken to be g(z) = g0 + H (z - z0), with H = I + W and a normal prior on the entries
of the symmetric W. The posterior mean solves a Sylvester equation, which is diagonal in the
singular vectors of the points. With k points in d dimensions that costs k^2 d. On exact gradients
of a quadratic, the steps are those of conjugate gradients.
"""

from typing import NamedTuple

import numpy as np

from ...run.arrays import Floats

# The least curvature that a step assumes, and the one along a direction that is new.
FLATTEST, UNEXPLORED = 0.01, 1.5
# A step takes a curvature to be this many of its deviations above the estimate.
CAUTION = 0.2


class Quadratic(NamedTuple):
    """The model around the points' weighted mean.

    Attributes:
        basis, curvatures: The eigenvectors and eigenvalues of H within the points' span.
        outward: What H makes of each eigenvector outside that span.
        doubts: The standard deviation of each eigenvalue.
    """

    centre: Floats
    gradient: Floats
    basis: Floats
    curvatures: Floats
    outward: Floats
    doubts: Floats

    def slope(self, z: Floats) -> Floats:
        """Return the gradient at `z`."""
        move = z - self.centre
        along = move @ self.basis
        inward = (self.curvatures - 1) * along + move @ self.outward
        return np.asarray(self.gradient + move + self.basis @ inward + self.outward @ along)

    def descend(self) -> tuple[Floats, Floats]:
        """Return the minimum within the span, and a conjugate step from there that leaves it."""
        stiffness = np.abs(self.curvatures) + FLATTEST + CAUTION * self.doubts
        slopes = self.gradient @ self.basis
        along = -slopes / stiffness
        onward = -(self.gradient - self.basis @ slopes + self.outward @ along) / UNEXPLORED
        onward -= self.basis @ (onward @ self.outward / (stiffness + 0.3))
        return self.centre + self.basis @ along, onward


def fit_quadratic(points: Floats, gradients: Floats, weights: Floats) -> Quadratic:
    """Fit gradients whose entries have the variances ``1 / weights``.

    The coordinates are scaled so that H has a unit diagonal. The prior then spreads its eigenvalues
    by about 1.
    """
    prior, shares = 2.0 * points.shape[1], weights / weights.sum()
    centre, gradient = shares @ points, shares @ gradients
    roots = np.sqrt(weights)[:, None]
    moves = (points - centre) * roots
    left, sizes, right = np.linalg.svd(moves, full_matrices=False)
    kept = sizes > 1e-7 * sizes[0] + 1e-100
    basis, precisions = right[kept].T, sizes[kept] ** 2
    evidence = ((gradients - gradient) * roots - moves).T @ left[:, kept] * sizes[kept]
    inside = basis.T @ evidence
    outward = (evidence - basis @ inside) / (precisions + prior)
    inside = (inside + inside.T) / (precisions[:, None] + precisions + prior)
    curvatures, turn = np.linalg.eigh(np.eye(len(inside)) + inside)
    doubts = np.sqrt((1 / (precisions + prior / 2)) @ turn**2)
    return Quadratic(centre, gradient, basis @ turn, curvatures, outward @ turn, doubts)
