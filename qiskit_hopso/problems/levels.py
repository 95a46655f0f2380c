"""The lowest exact states among some basis states. They judge a search, which never sees them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.linalg import LinearOperator, eigsh

from ..run.arrays import Integers
from .basis_states import Amplitudes, BitOperator, HermitianMatrix
from .molecules.spin import eigenvalue

_MOST_DENSE_STATES = 200
# A share of other spins that is only the eigensolver's rounding
_PURE = 1e-6


@dataclass(frozen=True)
class Level:
    """An exact state's energy, and its <S^2> if that is known."""

    energy: float
    spin_squared: float | None = None


def lowest_levels(
    operator: SparsePauliOp,
    states: Integers,
    count: int,
    spin_squared: SparsePauliOp | None = None,
    total_spin: int | None = None,
) -> list[Level] | None:
    """Return the lowest levels, a degenerate one as often as it occurs, or None if too large.

    Args:
        total_spin: Count only this spin, which must be the least among the states. They must hold
            enough levels of it.
    """
    joined = BitOperator(operator if spin_squared is None else operator + spin_squared)
    labels = joined.symmetries(states)
    order = np.argsort(labels, kind="stable")
    # Many small blocks are joined, since each costs a pass over the terms.
    edges = np.flatnonzero(np.diff(labels[order])) + 1
    blocks = [np.sort(b) for b in np.split(states[order], edges[:: 1 + len(edges) // 16])]
    if not all(map(joined.fits, blocks)):
        return None
    bits, spin = BitOperator(operator), None if spin_squared is None else BitOperator(spin_squared)
    wanted = None if total_spin is None else eigenvalue(total_spin)
    levels = []
    for block in blocks:
        matrices = bits.matrix(block), None if spin is None else spin.matrix(block)
        levels += _block_levels(*matrices, min(count, len(block)), wanted)
    return sorted(levels, key=lambda level: level.energy)[:count]


def _block_levels(
    matrix: HermitianMatrix, spin: HermitianMatrix | None, count: int, wanted: float | None
) -> list[Level]:
    def level(vector: Amplitudes) -> Level:
        squared = None if spin is None else float(np.vdot(vector, spin @ vector).real)
        return Level(float(np.vdot(vector, matrix @ vector).real), squared)

    width = matrix.width or 1.0
    if spin is None or wanted is None:
        return list(map(level, islice(_eigenvectors([(1.0, matrix)], width), count)))
    # H + weight S^2 has the states of H. A larger weight lifts other spins further, but slows
    # the eigensolver. The last lifts them above all of the wanted spin.
    for weight in width * np.array([1 / 32, 1 / 4, 4]):
        levels = map(level, islice(_eigenvectors([(1.0, matrix), (weight, spin)], width), count))
        kept = [each for each in levels if abs((each.spin_squared or 0) - wanted) < _PURE]
        if len(kept) == count:
            break
    return kept


def _eigenvectors(parts: list[tuple[float, HermitianMatrix]], width: float) -> Iterator[Amplitudes]:
    """Yield those of a weighted sum of matrices, lowest first."""
    diagonal = np.sum([weight * matrix.diagonal for weight, matrix in parts], axis=0)
    size, kind = len(diagonal), parts[0][1].half.dtype
    if size <= _MOST_DENSE_STATES:
        yield from np.linalg.eigh(sum(weight * matrix.dense() for weight, matrix in parts))[1].T
        return
    # ARPACK's tolerance is relative, so it cannot find an eigenvalue of 0. This puts it below.
    shift, found = diagonal.max() + width, np.zeros((0, size), kind)

    def product(vector: Amplitudes) -> Amplitudes:
        vector = vector - found.T @ (found.conj() @ vector)
        result: Amplitudes = sum((weight * (m @ vector) for weight, m in parts), -shift * vector)
        return result

    # One at a time, since Lanczos sees only one state of a degenerate level. A start without any
    # symmetry overlaps them all.
    rng, operator = np.random.default_rng(0), LinearOperator((size, size), product, dtype=kind)
    while True:
        start = rng.standard_normal(size)
        vector = eigsh(operator, k=1, which="SA", v0=start, ncv=40, tol=1e-10)[1][:, 0]
        yield vector
        found = np.vstack([found, vector])
