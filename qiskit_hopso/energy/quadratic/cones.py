"""Each term's expected value as a tensor network on its light cone.

A spin at distance d from the term meets k = depth - d mixers that can affect it. It has an index
before each of them in the ket and in the bra, and one after the last, which the two share. The
cost's gates are diagonal, and so add none. Cones of one shape share a contraction, and those that
also have the same weights are contracted once.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...run.arrays import Floats, Integers
from ...run.interrupts import interrupts_deferred
from .contraction import Contraction, Scope, plan_contraction

# Planning takes some seconds for so many couplings in all cones, or leaves in all shapes.
_MOST_COUPLINGS = 5_000_000
_MOST_LEAVES = 600_000
# The first rows of the table of gates. A row follows for each distinct weight.
_ONES, _HALVES, _SIGNS, _MIXER, _FIRST_WEIGHT = range(5)
# The diagonal of ZZ, which begins with that of Z
_PARITY = np.array([1, -1, -1, 1])


class _Shape(NamedTuple):
    """A cone whose spins are numbered outwards. The first `roots` are the term's own."""

    roots: int
    edges: tuple[tuple[int, int], ...]


class _Network(NamedTuple):
    """A shape's `Contraction`. Each leaf has a slot in a cone's rows, and a column of the gates."""

    contraction: Contraction
    leaves: Integers


class _Batch(NamedTuple):
    """The cones of one shape: their rows in the table of gates, and their terms' weights."""

    network: _Network
    rows: Integers
    weights: Floats


class ConePlanner:
    """Plans the light cones of one cost at one depth, within a limit on its own work."""

    def __init__(self, fields: Floats, couplings: csr_array, depth: int) -> None:
        self._fields, self._depth, self._has_fields = fields, depth, bool(fields.any())
        self._weights, rows = np.unique(np.append(fields, couplings.data), return_inverse=True)
        self._field_rows, rows = np.split(rows + _FIRST_WEIGHT, [len(fields)])
        self._neighbours = [
            dict(zip(others.tolist(), own.tolist(), strict=True))
            for others, own in zip(
                *(np.split(a, couplings.indptr[1:-1]) for a in (couplings.indices, rows)),
                strict=True,
            )
        ]
        self._networks: dict[_Shape, _Network | None] = {}
        self._couplings = self._leaves = 0

    def plan(self, spins: Iterable[int], most_work: float) -> "LightCones | None":
        """Return the cones of these spins' terms, or None if they would take more work."""
        cones: dict[_Shape, dict[tuple[int, ...], float]] = defaultdict(lambda: defaultdict(float))
        work = 0
        for spin in spins:
            terms = [([spin], self._field_rows[spin])] if self._fields[spin] else []
            terms += [([spin, b], row) for b, row in self._neighbours[spin].items() if b > spin]
            for roots, row in terms:
                shape, rows = self._cone(roots)
                if shape not in self._networks:
                    self._networks[shape] = self._network(shape)
                if (network := self._networks[shape]) is None:
                    return None
                work += 0 if rows in cones[shape] else network.contraction.entries
                if work > most_work or self._couplings > _MOST_COUPLINGS:
                    return None
                cones[shape][rows] += self._weights[row - _FIRST_WEIGHT]
        batches = [
            _Batch(network, np.array(list(own)), np.array(list(own.values())))
            for shape, own in cones.items()
            if (network := self._networks[shape])
        ]
        return LightCones(self._weights, batches, work)

    def _cone(self, roots: list[int]) -> tuple[_Shape, tuple[int, ...]]:
        """Return a term's shape, and the rows of the fixed gates, the couplings and the fields."""
        numbers = {spin: number for number, spin in enumerate(roots)}
        edges, rows, inner = [], list(range(_FIRST_WEIGHT)), 0
        for _ in range(self._depth):
            for spin in list(numbers)[inner:]:
                own = self._neighbours[spin].items()
                for number, row in sorted((numbers.setdefault(b, len(numbers)), r) for b, r in own):
                    if number > inner:
                        edges.append((inner, number))
                        rows.append(row)
                inner += 1
        if self._has_fields:
            rows += self._field_rows[list(numbers)[:inner]].tolist()
        self._couplings += len(edges)
        return _Shape(len(roots), tuple(edges)), tuple(rows)

    def _network(self, shape: _Shape) -> _Network | None:
        mixers = [self._depth] * shape.roots
        for inner, outer in shape.edges:
            if outer == len(mixers):
                mixers.append(mixers[inner] - 1)
        firsts = list(accumulate((2 * count + 1 for count in mixers), initial=0))

        def index(spin: int, column: int) -> int:
            """A column is twice a layer, plus 1 in the bra."""
            return firsts[spin] + min(column, 2 * mixers[spin])

        leaves: list[tuple[Scope, int, int]] = [
            (tuple(index(root, 2 * self._depth) for root in range(shape.roots)), _SIGNS, 0)
        ]
        for slot, (a, b) in enumerate(shape.edges, start=_FIRST_WEIGHT):
            leaves += [((index(a, c), index(b, c)), slot, c) for c in range(2 * mixers[a])]
        for spin, count in enumerate(mixers):
            # The uniform state gives a factor of 1 / sqrt(2) in the ket and in the bra.
            leaves.append(((firsts[spin],), _HALVES, 0))
            for column in range(2 * count):
                here = index(spin, column)
                leaves.append(((here, index(spin, column + 2)), _MIXER, column))
                if self._has_fields:
                    leaves.append(((here,), _FIRST_WEIGHT + len(shape.edges) + spin, column))
        self._leaves += len(leaves)
        if self._leaves > _MOST_LEAVES:
            return None
        contraction = plan_contraction([leaf[0] for leaf in leaves], firsts[-1])
        places = np.array([*(leaf[1:] for leaf in leaves), (_ONES, 0)])
        return None if contraction is None else _Network(contraction, places)


@dataclass(frozen=True, eq=False)
class LightCones:
    """The expected value of some terms.

    Attributes:
        weights: The cost's distinct ones.
        work: The entries that one value computes.
    """

    weights: Floats
    batches: list[_Batch]
    work: float
    name = "light cones"

    @staticmethod
    def join(parts: "list[LightCones]") -> "LightCones":
        """Return the sum of one planner's parts."""
        batches = [batch for part in parts for batch in part.batches]
        return LightCones(parts[0].weights, batches, sum(part.work for part in parts))

    def evaluate(self, angles: Floats, with_gradient: bool) -> tuple[float, Floats]:
        """Return the value at the betas and gammas and, if it is wanted, its gradient."""
        with interrupts_deferred():  # Numba does not recover from being stopped while it loads.
            from .kernels import contract

        # Each gate is exp(-i turn G) in the ket, and its conjugate in the bra.
        sides = np.tile([1.0, -1.0], len(angles) // 2)
        betas, gammas = np.repeat(angles.reshape(2, -1), 2, axis=1) * sides
        gates = np.empty((_FIRST_WEIGHT + len(self.weights), len(sides), 4), dtype=complex)
        gates[_ONES], gates[_HALVES], gates[_SIGNS] = 1, 0.5, _PARITY
        gates[_MIXER] = np.where(_PARITY > 0, np.cos(betas)[:, None], -1j * np.sin(betas)[:, None])
        rates = -1j * self.weights[:, None, None] * _PARITY
        gates[_FIRST_WEIGHT:] = np.exp(rates * gammas[:, None])
        slopes, value = np.zeros_like(gates if with_gradient else gates[:0]), 0.0
        entries = max((batch.network.contraction.entries for batch in self.batches), default=0)
        room = np.empty((1 + with_gradient, entries), dtype=complex)
        with interrupts_deferred():
            for (contraction, leaves), rows, weights in self.batches:
                value += contract(contraction.steps, leaves, rows, weights, gates, slopes, room)
        if not with_gradient:
            return value, np.zeros(len(angles))
        by_beta = (slopes[_MIXER] * -1j * gates[_MIXER][:, [1, 0, 3, 2]]).sum(axis=1)
        by_gamma = (slopes[_FIRST_WEIGHT:] * rates * gates[_FIRST_WEIGHT:]).sum(axis=(0, 2))
        return value, (np.array([by_beta, by_gamma]).real * sides).reshape(-1, 2).sum(axis=1)
