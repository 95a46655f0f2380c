"""The terms' means in a matrix product state, and the derivatives of their weighted sum."""

from dataclasses import dataclass, replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ....run.arrays import Floats, Integers
from .mps import Tensor

# By x + 2z. The last is Y over i, so that a real state stays real.
_LETTERS = np.array([[[1.0, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1], [1, 0]]])


@dataclass(frozen=True)
class Spans:
    """The terms along the line of sites.

    Attributes:
        letters: A row for each term and a column for each site: x + 2z.
        first, last: The ends of each term. A constant lies on the first site.
        phases: An i for each Y.
        weights: Those times the coefficients.
    """

    letters: Integers
    first: Integers
    last: Integers
    phases: Tensor
    weights: Tensor

    @classmethod
    def of(cls, observable: SparsePauliOp, sites: Integers) -> "Spans":
        """Return the terms, given each qubit's site."""
        paulis = observable.paulis
        letters = (paulis.x + 2 * paulis.z.astype(np.int8))[:, np.argsort(sites)]
        acts = letters > 0
        last = np.where(acts.any(axis=1), len(sites) - 1 - acts[:, ::-1].argmax(axis=1), 0)
        phases = np.real_if_close(np.array([1, 1j, -1, -1j])[(letters == 3).sum(axis=1) % 4])
        return cls(letters, acts.argmax(axis=1), last, phases, phases * observable.coeffs.real)

    def open_counts(self) -> Integers:
        """Return how many terms are open at each site."""
        size = self.letters.shape[1]
        ended = np.bincount(self.last + 1, minlength=size + 1)[:size]
        return np.cumsum(np.bincount(self.first, minlength=size) - ended)

    def open_at(self, site: int) -> Integers:
        """Return the terms that reach across a site, or end on it."""
        return np.flatnonzero((self.first <= site) & (site <= self.last))

    def mirrored(self) -> "Spans":
        """Return the terms as seen from the line's other end."""
        end = self.letters.shape[1] - 1
        return replace(
            self, letters=self.letters[:, ::-1], first=end - self.last, last=end - self.first
        )


def contract(tensors: list[Tensor], spans: Spans) -> tuple[Floats, list[Tensor]]:
    """Return the terms' means in one state, and the energy's slope by each conjugate tensor."""
    lefts = _environments(tensors, spans)
    rights = _environments([t.swapaxes(1, 2) for t in tensors[::-1]], spans.mirrored())[::-1]
    means, cotangents = np.empty(len(spans.weights)), []
    for site, (tensor, left, right) in enumerate(zip(tensors, lefts, rights, strict=True)):
        terms = spans.open_at(site)
        # What is finished on one side meets the identity on the other.
        right = right[[1, 0, *range(2, len(right))]]
        parts = _applied(left, tensor, spans.letters[terms, site]) @ right[:, None].swapaxes(2, 3)
        means[terms] = (spans.phases[terms] * (parts[2:] * tensor.conj()).sum(axis=(1, 2, 3))).real
        cotangents.append(np.tensordot(np.append([1, 1], spans.weights[terms]), parts, 1))
    return means, cotangents


def _environments(tensors: list[Tensor], spans: Spans) -> list[Tensor]:
    """Return for each site the contraction of all before it, indexed by channel, bra and ket.

    The channels are the identity, the sum of the finished terms, and each term open at the site.
    """
    found, rows = [], np.zeros(len(spans.weights), dtype=np.int64)
    after = np.array([1.0, 0.0])[:, None, None] * np.ones_like(spans.weights, shape=1)
    for site, tensor in enumerate(tensors):
        terms = spans.open_at(site)
        found.append(after[np.append([0, 1], rows[terms])])
        kets = _applied(found[-1], tensor, spans.letters[terms, site])
        bra = tensor.conj().reshape(-1, tensor.shape[2]).T
        after = bra @ kets.reshape(len(kets), -1, tensor.shape[2])
        ending = spans.weights[terms] * (spans.last[terms] == site)
        after[1] += (ending[:, None, None] * after[2:]).sum(axis=0)
        rows[terms] = 2 + np.arange(len(terms))
    return found


def _applied(environment: Tensor, tensor: Tensor, letters: Integers) -> Tensor:
    kets = environment[:, None] @ tensor
    turned: Tensor = _LETTERS[np.append([0, 0], letters)] @ kets.reshape(len(kets), 2, -1)
    return turned.reshape(kets.shape)
