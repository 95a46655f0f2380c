"""What a classical computer finds at once: the controls by which QAOA's samples are judged."""

import numpy as np
from scipy.sparse import triu

from ..run.arrays import Floats, Integers, Mask
from .costs import Cost
from .programs.feasibility import Constraints, find_point
from .spins import SpinPolynomial

# The best so many distinct states are polished.
POLISHED = 16
_ANNEALS = 16
_SWEEPS = 500
# A move must gain this share of the cost's scale, so that rounding cannot make a cycle.
_LEAST_GAIN = 1e-12
_CHUNK = 2**20  # The entries of a table of moves by constraints


def random_bits(cost: Cost, count: int, rng: np.random.Generator) -> Mask:
    """Return fair coins, given that they meet the constraints which the circuit itself keeps."""
    bits = rng.integers(2, size=(count, cost.operator.num_qubits), dtype=bool)
    for qubits, weight in cost.choices:
        bits[:, qubits] = rng.permuted(np.tile(np.arange(len(qubits)) < weight, (count, 1)), axis=1)
    return bits


def polish(cost: Cost, bits: Mask) -> Mask:
    """Return the best feasible rows, each after greedy flips that keep it feasible.

    Each move is the flip that gains most. Under constraints, where no single flip gains, it is
    the best flip of two bits at once, such as an exchange of items.
    """
    states = np.unique(bits, axis=0)
    _, values, feasible = cost.read(states)
    states = states[feasible][np.argsort(cost.sign * values[feasible], kind="stable")[:POLISHED]]
    objective, least = cost.objective, _LEAST_GAIN * cost.scale
    moving = np.arange(len(states))
    while moving.size:
        changes = objective.flip_changes(states[moving])
        for row, own in zip(moving, changes, strict=True):
            move = _best_move(objective, cost.constraints, states[row], own, least)
            states[row, move] ^= True
            moving = moving if move.size else moving[moving != row]
    return states


def classical_states(cost: Cost, rng: np.random.Generator) -> Mask:
    """Return what simulated annealing finds and, under constraints, a short branch and bound.

    The first sees the operator's fields and couplings, and the second the objective's fields.
    """
    from dimod import BinaryQuadraticModel, Vartype
    from dwave.samplers import SimulatedAnnealingSampler

    fields, pairs = cost.energy.fields / cost.scale, triu(cost.energy.couplings / cost.scale)
    found = [np.zeros((0, len(fields)), dtype=bool)]
    if fields.any() or pairs.nnz:
        model = BinaryQuadraticModel.from_numpy_vectors(
            fields, (pairs.row, pairs.col, pairs.data), 0.0, Vartype.SPIN
        )
        sampler = SimulatedAnnealingSampler()  # type: ignore[no-untyped-call]
        # In a fixed order, the defects on a ring would move in step, and never meet.
        reads = sampler.sample(
            model,
            num_reads=_ANNEALS,
            num_sweeps=_SWEEPS,
            randomize_order=True,
            seed=int(rng.integers(2**31)),
        )
        found.append(reads.record.sample[:, np.argsort(list(reads.variables))] < 0)
    if cost.constraints is not None:
        bounds = np.repeat([[0.0], [1.0]], len(fields), axis=1)
        if (point := find_point(cost.constraints, bounds, -cost.objective.fields)) is not None:
            found.append(point[None] > 0)
    return np.concatenate(found)


def _best_move(
    objective: SpinPolynomial,
    constraints: Constraints | None,
    bits: Mask,
    changes: Floats,
    least: float,
) -> Integers:
    """Return the bits to flip, or none if no move gains at least `least`."""
    moves = np.flatnonzero(changes < -least)[:, None]
    if constraints is not None:
        moves = _feasible(constraints, bits, moves)
    gains = changes[moves[:, 0]]
    if constraints is not None and not moves.size:
        spins = 1.0 - 2 * bits
        both = (
            changes[:, None] + changes + 4 * objective.couplings.toarray() * np.outer(spins, spins)
        )
        moves = _feasible(constraints, bits, np.argwhere(np.triu(both < -least, 1)))
        gains = both[moves[:, 0], moves[:, 1]]
    best: Integers = moves[gains.argmin()] if moves.size else moves.ravel()
    return best


def _feasible(constraints: Constraints, bits: Mask, moves: Integers) -> Integers:
    """Return the moves, each a row of bits to flip, after which all constraints hold."""
    sums, shifts = constraints.rows @ bits, (constraints.rows * (1.0 - 2 * bits)).T
    parts = np.array_split(moves, 1 + len(moves) * len(sums) // _CHUNK)
    return np.concatenate(
        [part[constraints.admit(sums + shifts[part].sum(axis=1))] for part in parts]
    )
