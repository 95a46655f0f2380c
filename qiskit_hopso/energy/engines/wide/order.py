"""Lay the qubits on a line, so that few gates cross any cut of it."""

import numpy as np

from ....run.arrays import Floats, Integers

# The line is grown from this many of the least connected qubits.
_STARTS = 8


def crossings(links: Floats, order: Integers) -> Floats:
    """Return the summed weight of the links across the cut after each place in the line."""
    ordered = links[np.ix_(order, order)]
    cuts: Floats = np.cumsum(np.triu(ordered).sum(axis=1) - np.tril(ordered).sum(axis=1))
    return cuts


def line_order(links: Floats) -> Integers:
    """Return the qubits in the best order found. `links` is a symmetric table of weights."""
    starts = np.argsort(links.sum(axis=1), kind="stable")[:_STARTS]
    orders = [np.arange(len(links)), *(_grown(links, int(start)) for start in starts)]
    return min(orders, key=lambda order: np.logaddexp2.reduce(2 * crossings(links, order)))


def _grown(links: Floats, start: int) -> Integers:
    """Add the neighbour that widens the cut least; of equals, the one that has waited longest."""
    size = len(links)
    widening, reached = links.sum(axis=1), np.full(size, np.inf)
    order = [start]
    for step in range(size - 1):
        widening -= 2 * links[order[-1]]
        widening[order[-1]] = np.inf
        reached[(links[order[-1]] > 0) & np.isinf(reached)] = step
        is_far = np.isinf(reached) | np.isinf(widening)
        order.append(int(np.lexsort((reached, widening, is_far))[0]))
    return np.array(order)
