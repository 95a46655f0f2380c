"""The lowest restricted Hartree-Fock solution, by direct minimisation from many starts.

A converged SCF may be a saddle point, and a stable one need not be the lowest. A descent cannot
end on a saddle point once its start is perturbed, and other starts find other minima. It needs
only NumPy and SciPy, so it serves FCIDUMP files as well as geometries.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, cycle

import numpy as np
from scipy.linalg import expm

from ...run.arrays import Floats, Integers

# In hartree. Levels or solutions that are closer than this count as equal.
DEGENERATE = 1e-6

# The largest slope, in hartree per radian, that ends a descent: while searching, while testing
# for stability, and for the answer, where integrals that symmetry forbids should vanish.
_ROUGH, _FINE, _FINAL = 1e-4, 1e-6, 1e-10
_MAX_STEPS = 500
_STEPS_PER_RESTART = 25
_LONGEST_STEP = 0.5  # radians
_LEAST_CURVATURE = 0.2
# The search ends after so many starts in a row found nothing lower: few while all starts have led
# to one minimum, and more once there are several. A start costs the fourth power of the number of
# orbitals, so beyond `_MANY_ORBITALS` these fall with its square.
_PATIENCE_FOR_ONE, _PATIENCE_FOR_SEVERAL = 8, 40
_MANY_ORBITALS = 45
# Starts change the orbitals that are at most so many places from the singly occupied ones.
_FRONTIER = 6

# A step, the change in the slopes along it, and the product of the two
_Secant = tuple[Floats, Floats, float]


@dataclass(frozen=True)
class Solution:
    """A determinant in canonical orbitals: full, half full and empty ones, each by level.

    Attributes:
        orbitals: As columns.
        irreps: A label for each orbital. Only those with equal labels are mixed.
    """

    energy: float
    orbitals: Floats
    levels: Floats
    irreps: Integers
    converged: bool = True


@dataclass(frozen=True)
class MeanField:
    """The energy of a determinant, without the constant, as a function of its orbitals.

    Attributes:
        coulomb_and_exchange: Gives the matrices J and K of each in a stack of densities.
    """

    one_body: Floats
    coulomb_and_exchange: Callable[[Floats], tuple[Floats, Floats]]
    electrons: tuple[int, int]

    def filled(self, size: int) -> Floats:
        """Return a row of ones and zeros for each spin."""
        return (np.arange(size) < np.array(self.electrons)[:, None]).astype(float)

    def evaluate(self, orbitals: Floats) -> tuple[float, Floats]:
        """Return the energy, and each spin's Fock matrix in these orbitals."""
        counts = dict.fromkeys(self.electrons)  # A closed shell needs only one density.
        densities = np.array([orbitals[:, :count] @ orbitals[:, :count].T for count in counts])
        coulomb, exchange = self.coulomb_and_exchange(densities)
        focks = self.one_body + coulomb[0] + coulomb[-1] - exchange
        energy = np.vdot(densities, self.one_body + focks) / len(counts)
        return float(energy), (orbitals.T @ focks @ orbitals)[[0, -1]]

    def slopes(self, focks: Floats) -> Floats:
        """Return the energy's derivative by the angle that adds orbital p to orbital q."""
        filled = self.filled(focks.shape[-1])
        slopes: Floats = 2 * (focks * (filled[:, None, :] - filled[:, :, None])).sum(axis=0)
        return slopes


def lowest_solution(
    field: MeanField,
    starts: Sequence[Floats],
    irreps: Integers | None = None,
    goal: float = -np.inf,
) -> Solution:
    """Return the lowest stable solution that is found from these orbitals and changes of them.

    Args:
        irreps: Those of the columns of each start, if the orbitals must keep their symmetry.
        goal: An energy that ends the search.
    """
    rng = np.random.default_rng(0)  # A molecule must not depend on a run's seed.
    labels = np.zeros(starts[0].shape[1], np.int64) if irreps is None else irreps
    found = [_descend(field, start, labels, _ROUGH) for start in starts]
    best = _stable(field, min(found, key=lambda each: each.energy), rng)
    energies, failures = [best.energy, *(each.energy for each in found)], 0
    changes = _changes(field, best, rng)
    effort = min(1, _MANY_ORBITALS / len(labels)) ** 2
    while best.energy > goal + DEGENERATE:
        several = np.ptp(energies) > 10 * DEGENERATE
        if failures >= effort * (_PATIENCE_FOR_SEVERAL if several else _PATIENCE_FOR_ONE):
            break
        other = _descend(field, *next(changes), _ROUGH)
        energies.append(other.energy)
        failures += 1
        if other.energy < best.energy - DEGENERATE:
            best, failures = _stable(field, other, rng), 0
            changes = _changes(field, best, rng)
    return best


def refined(field: MeanField, solution: Solution) -> Solution:
    """Return the solution converged as far as rounding allows."""
    final = _descend(field, solution.orbitals, solution.irreps, _FINAL)
    return replace(final, converged=final.converged or solution.converged)


def _stable(field: MeanField, solution: Solution, rng: np.random.Generator) -> Solution:
    """Follow any instability, by descending from a small random rotation."""
    gaps = abs(solution.levels[:, None] - solution.levels)
    start = _perturbed(solution.orbitals, solution.irreps, 0.03 / (1 + gaps) ** 2, rng)
    return _descend(field, start, solution.irreps, _FINE)


def _changes(
    field: MeanField, solution: Solution, rng: np.random.Generator
) -> Iterator[tuple[Floats, Integers]]:
    """Yield starts with their irreps: other occupations, and random mixtures, in turn."""
    size, (alpha, beta) = len(solution.levels), field.electrons
    occupations = field.filled(size).sum(axis=0)
    frontier = range(max(0, beta - _FRONTIER), min(size, alpha + _FRONTIER))
    swaps = [(p, q) for p, q in combinations(frontier, 2) if occupations[p] != occupations[q]]
    swaps.sort(key=lambda pair: solution.levels[pair[1]] - solution.levels[pair[0]])
    near = np.isin(np.arange(size), frontier)
    for p, q in cycle(swaps or [(0, 0)]):
        order = np.arange(size)
        order[[p, q]] = q, p
        for angle in (0.02, 0.5):
            irreps = solution.irreps[order]
            widths = np.where(np.outer(near, near), angle, 0.0)
            yield _perturbed(solution.orbitals[:, order], irreps, widths, rng), irreps


def _perturbed(
    orbitals: Floats, irreps: Integers, widths: Floats, rng: np.random.Generator
) -> Floats:
    return _rotated(orbitals, np.tril(rng.normal(0, widths) * (irreps[:, None] == irreps), -1))


def _rotated(orbitals: Floats, angles: Floats) -> Floats:
    rotated: Floats = orbitals @ expm(angles - angles.T)
    return rotated


def _descend(field: MeanField, orbitals: Floats, irreps: Integers, tolerance: float) -> Solution:
    """Minimise by L-BFGS over rotations, preconditioned by the gaps between canonical levels."""
    filled = field.filled(len(irreps))
    occupations = filled.sum(axis=0)
    energy, focks = field.evaluate(orbitals)
    converged = False
    for _ in range(_MAX_STEPS // _STEPS_PER_RESTART):
        turn, irreps = _canonical(focks.mean(axis=0), occupations, irreps)
        orbitals, focks = orbitals @ turn, turn.T @ focks @ turn
        free = (occupations[:, None] < occupations) & (irreps[:, None] == irreps)
        slopes = field.slopes(focks)[free]
        if converged := bool(abs(slopes).max(initial=0) < tolerance):
            break
        levels = np.einsum("spp->sp", focks)
        gaps = field.slopes(levels[:, :, None] - levels[:, None, :])[free]
        curvatures = np.maximum(abs(gaps), _LEAST_CURVATURE)
        history: list[_Secant] = []
        for _ in range(_STEPS_PER_RESTART):
            direction = -_inverse_hessian_times(slopes, curvatures, history)
            longest = min(1.0, _LONGEST_STEP / float(np.linalg.norm(direction)))
            angles = np.zeros(free.shape)
            for length in longest * 0.3 ** np.arange(8):
                angles[free] = length * direction
                trial = _rotated(orbitals, angles)
                trial_energy, focks = field.evaluate(trial)
                if trial_energy < energy + 1e-14 * abs(energy):  # Rounding may raise it.
                    break
            before, slopes = slopes, field.slopes(focks)[free]
            orbitals, energy = trial, trial_energy
            if abs(slopes).max() < tolerance:
                break
            history.append(_damped(length * direction, slopes - before, -length * before))
    return Solution(energy, orbitals, np.einsum("spp->p", focks) / 2, irreps, converged)


def _damped(step: Floats, change: Floats, predicted: Floats) -> _Secant:
    """Powell's damping (Nocedal and Wright, procedure 18.2). Steps off a saddle point grow."""
    seen, expected = step @ change, step @ predicted
    share = 1.0 if seen >= 0.2 * expected else 0.8 * expected / (expected - seen)
    change = share * change + (1 - share) * predicted
    return step, change, step.dot(change)


def _inverse_hessian_times(vector: Floats, curvatures: Floats, history: list[_Secant]) -> Floats:
    """The two-loop recursion (Nocedal and Wright, algorithm 7.4)."""
    weights = []
    for step, change, product in reversed(history):
        weights.append(step.dot(vector) / product)
        vector = vector - weights[-1] * change
    vector = vector / curvatures
    for (step, change, product), weight in zip(history, reversed(weights), strict=True):
        vector = vector + (weight - change.dot(vector) / product) * step
    return vector


def _canonical(fock: Floats, occupations: Floats, irreps: Integers) -> tuple[Floats, Integers]:
    """Return the rotation that makes the Fock matrix diagonal in each shell, and the new irreps."""
    turn, levels = np.zeros_like(fock), np.zeros(len(fock))
    blocks = 3 * irreps + occupations
    for block in np.unique(blocks):
        (members,) = np.nonzero(blocks == block)
        square = np.ix_(members, members)
        levels[members], turn[square] = np.linalg.eigh(fock[square])
    order = np.lexsort((irreps, np.round(levels / DEGENERATE), -occupations))
    return turn[:, order], irreps[order]
