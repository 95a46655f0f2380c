"""Places on a device: for a graph that embeds in its couplings, and for a line."""

import heapq
from collections.abc import Collection, Iterator

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching, shortest_path

from ..run.arrays import Floats, Mask

# Each coupled pair of qubits, in both orders, and the loss of a gate on it
Couplings = dict[tuple[int, int], float]

# The partial lines that the search for a good one keeps at each length
_LINES_KEPT = 1000
# The rounds of pruning that the search for an embedding may take: about three seconds
_ROUNDS = 20_000


def best_line(couplings: Couplings, misread: Floats, size: int, gates: int) -> list[int]:
    """Return coupled qubits with little loss for so many gates, or none if no line is found."""
    neighbours: dict[int, dict[int, float]] = {}
    for (one, other), loss in couplings.items():
        neighbours.setdefault(one, {})[other] = gates / size * loss + float(misread[other])
    lines: list[tuple[float, tuple[int, ...]]] = [(misread[q], (q,)) for q in sorted(neighbours)]
    for _ in range(size - 1):
        longer = {
            min((*line, qubit), (qubit, *line[::-1])): total + loss
            for total, either in lines
            for line in (either, either[::-1])
            for qubit, loss in neighbours[line[-1]].items()
            if qubit not in line
        }
        lines = heapq.nsmallest(_LINES_KEPT, ((total, line) for line, total in longer.items()))
    return list(lines[0][1]) if lines else []


def embedding(
    pairs: Collection[tuple[int, int]], size: int, couplings: Couplings, device_size: int
) -> list[int]:
    """Return places at which all pairs are coupled, or none if a short search finds none.

    Qiskit's search gives up on large trees and lattices. This one prunes by distances, which an
    embedding cannot lengthen, and places the qubit with the fewest choices first.
    """
    wanted, offered = _distances(pairs, size), _distances(couplings, device_size)
    if _has_odd_cycle(wanted) and not _has_odd_cycle(offered):
        return []
    possible = np.ones((size, device_size), dtype=bool)
    for radius in range(1, 6):
        possible &= (wanted <= radius).sum(axis=1)[:, None] <= (offered <= radius).sum(axis=1)
    # Of equally constrained qubits, those of large components and high degree go first.
    priority = 1 / (2 + np.isfinite(wanted).sum(axis=1) + (wanted == 1).sum(axis=1))
    needs, couples = (csr_array(each == 1, dtype=np.int16) for each in (wanted, offered))
    rng, left = np.random.default_rng(0), _ROUNDS

    def prune(possible: Mask) -> bool:
        """Drop places that leave a neighbour none, and return whether all can still have one."""
        nonlocal left
        count = -1
        while count != (count := int(np.count_nonzero(possible))):
            left -= 1
            if not (options := np.count_nonzero(possible, axis=1)).all():
                return False
            fixed = options == 1
            possible[~fixed] &= ~possible[fixed].any(axis=0)
            possible &= needs @ (couples @ possible.T == 0).T == 0
        matching = maximum_bipartite_matching(csr_array(possible), perm_type="column")
        return bool((matching >= 0).all())

    def choices(possible: Mask, waiting: Mask) -> Iterator[tuple[Mask, Mask]]:
        # A component is finished before the next is begun.
        begun = np.isfinite(wanted[~waiting]).any(axis=0)
        rank = np.where(begun, possible.sum(axis=1) + priority, device_size + 1 + priority)
        qubit = np.where(waiting, rank, np.inf).argmin()
        rest = waiting & (np.arange(size) != qubit)
        # Places with few free neighbours go first, so that no gaps are left (Warnsdorff's rule).
        places = np.flatnonzero(possible[qubit])
        free = (couples @ ~possible[~waiting].any(axis=0))[places]
        for place in places[np.argsort(free + 1.5 * rng.random(len(places)))]:
            narrower = possible & (offered[place] <= wanted[qubit][:, None])
            narrower[rest, place] = False
            if prune(narrower):
                yield narrower, rest

    # A wrong early choice can take long to refute, so the search starts anew, ever more patiently.
    patience = 10 * size
    while left > 0:
        path, until = [choices(possible, np.ones(size, dtype=bool))], max(left - patience, 0)
        while left > until:
            if (found := next(path[-1], None)) is None:
                path.pop()
                if not path:
                    return []
            elif found[1].any():
                path.append(choices(*found))
            else:
                return list(found[0].argmax(axis=1).tolist())
        patience += patience // 4
    return []


def _has_odd_cycle(distances: Floats) -> bool:
    one, other = (distances[ends] for ends in np.nonzero(distances == 1))
    return bool(((one == other) & np.isfinite(one)).any())


def _distances(pairs: Collection[tuple[int, int]], size: int) -> Floats:
    ends = np.array(list(pairs), dtype=np.int32).reshape(-1, 2).T
    graph = coo_array((np.ones(len(pairs)), tuple(ends)), (size, size))
    distances: Floats = shortest_path(graph.tocsr(), directed=False, unweighted=True)
    return distances
