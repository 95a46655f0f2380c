"""An order in which to sum a network of small tensors over its binary indices."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...run.arrays import Integers

# All tensors of a network are kept for its gradient. With their adjoints, so many take 1 GiB.
_MOST_BITS = 25
MOST_ENTRIES = 2**_MOST_BITS

Scope = tuple[int, ...]


class Contraction(NamedTuple):
    """Products of two tensors at a time, in one array that begins with four entries for each leaf.

    A tensor's indices are the bits of its entries' places, and the lowest is summed first. Both
    factors of a step have the same lowest one.

    Attributes:
        steps: A row for each product: where its two factors and its result begin; which of the
            other indices each factor has, as bits; their number; whether the lowest is summed.
        entries: The length of the array, which measures time as well as memory.
    """

    steps: Integers
    entries: int


def plan_contraction(scopes: Sequence[Scope], size: int) -> Contraction | None:
    """Plan the bucket elimination of a connected network, or return None if it is too large.

    Args:
        scopes: The one or two indices of each leaf. A leaf on two must be symmetric. One more
            leaf, of ones, must follow these.
        size: The number of indices.
    """
    if (ranks := _elimination_ranks(scopes, size)) is None:
        return None
    buckets: list[list[tuple[int, Scope]]] = [[] for _ in range(size)]
    for leaf, scope in enumerate(scopes):
        ranked = tuple(sorted(ranks[index] for index in scope))
        buckets[ranked[0]].append((4 * leaf, ranked))
    steps, ones = [], 4 * len(scopes)
    end = ones + 4
    for rank, bucket in enumerate(buckets):
        (at, scope), *others = sorted(bucket, key=lambda tensor: len(tensor[1]))
        for count, (other_at, other) in enumerate(others or [(ones, (rank,))], start=1):
            rest, sums = sorted({*scope, *other})[1:], count >= len(others)
            masks = [
                sum(1 << bit for bit, index in enumerate(rest) if index in factor)
                for factor in (scope, other)
            ]
            steps.append((at, other_at, end, *masks, len(rest), sums))
            at, scope = end, tuple(rest) if sums else (rank, *rest)
            end += 1 << len(scope)
        if scope:
            buckets[scope[0]].append((at, scope))
    return Contraction(np.array(steps, dtype=np.int64), end) if end <= MOST_ENTRIES else None


def _elimination_ranks(scopes: Sequence[Scope], size: int) -> list[int] | None:
    """Return when each index is summed: next, the one that leaves the fewest pairs of neighbours.

    On deep cones this takes 2 to 20 times fewer entries than to sum the one of least degree.
    """
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for a, b in (scope for scope in scopes if len(scope) == 2):
        neighbours[a].add(b)
        neighbours[b].add(a)

    def priority(index: int) -> tuple[bool, int, int]:
        own = neighbours[index]
        if len(own) >= _MOST_BITS:
            return True, 0, -index
        return False, sum([len(own - neighbours[other]) - 2 for other in own]), -index

    latest = {index: priority(index) for index in range(size)}
    queue, ranks = sorted(latest.values()), [0] * size
    while latest:
        entry = heapq.heappop(queue)
        if latest.get(index := -entry[2]) != entry:
            continue
        if entry[0]:
            return None
        ranks[index], own = size - len(latest), neighbours[index]
        del latest[index]
        for other in own:
            neighbours[other] |= own
            neighbours[other] -= {other, index}
        for other in own:
            latest[other] = priority(other)
            heapq.heappush(queue, latest[other])
    return ranks
