"""Depth 1 in closed form, for any graph (Ozaeta, van Dam and McMahon, arXiv:2012.03421)."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...run.arrays import Floats
from ...run.interrupts import interrupts_deferred

# The imaginary part of f(x + ih) / h is f'(x), without the cancellation of a difference.
_STEP = 1e-20


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """The expected value of the fields and the couplings of a `SpinPolynomial` at depth 1."""

    fields: Floats
    couplings: csr_array
    name = "closed form"

    @property
    def work(self) -> float:
        """Each coupling meets those at both its ends."""
        return float(np.square(np.diff(self.couplings.indptr), dtype=float).sum())

    def evaluate(self, angles: Floats, with_gradient: bool) -> tuple[float, Floats]:
        """Return the value at a beta and a gamma, and its gradient, which costs nothing more."""
        beta, gamma = angles
        amplitudes = self.amplitudes(gamma + 1j * _STEP)
        slopes = _waves(beta + 1j * _STEP).imag @ amplitudes.real, _waves(beta) @ amplitudes.imag
        return float(_waves(beta) @ amplitudes.real), np.array(slopes) / _STEP

    def amplitudes(self, gamma: complex) -> Floats:
        """Return the coefficients of the `_waves` of beta."""
        with interrupts_deferred():  # Numba does not recover from being stopped while it loads.
            from .kernels import neighbour_products

        starts, others = (a.astype(int) for a in (self.couplings.indptr, self.couplings.indices))
        owners = np.repeat(np.arange(len(self.fields)), np.diff(starts))
        turns, own = 2 * complex(gamma) * self.couplings.data, 2 * gamma * self.fields
        cosines, sines = np.cos(turns), np.sin(turns)
        with interrupts_deferred():
            of_u, of_v, plus, minus = neighbour_products(starts, others, cosines, sines)
        np.multiply.at(singles := np.sin(own, dtype=complex), owners, cosines)
        edges = others < owners
        weights, u, v = self.couplings.data[edges], own[owners[edges]], own[others[edges]]
        return np.array(
            [
                self.fields @ singles,
                weights @ (sines[edges] * (np.cos(u) * of_u + np.cos(v) * of_v)) / 2,
                weights @ (np.cos(u - v) * minus - np.cos(u + v) * plus) / 2,
            ]
        )


def best_on_grid(fields: Floats, couplings: csr_array) -> Floats:
    """Return the best beta and gamma of a coarse grid, for a cost whose `cost_scale` is 1."""
    betas, gammas = np.linspace(-np.pi / 2, 0, 33).round(3), np.geomspace(0.01, 3, 16).round(3)
    amplitudes = np.array([ClosedForm(fields, couplings).amplitudes(each).real for each in gammas])
    row, column = divmod(int((amplitudes @ _waves(betas)).round(9).argmin()), len(betas))
    return np.array([betas[column], gammas[row]])


def _waves(beta: Floats | complex) -> Floats:
    """Return the three functions of beta, of which the value at any gamma is a sum."""
    return np.array([np.sin(2 * beta), np.sin(4 * beta), np.sin(2 * beta) ** 2])
