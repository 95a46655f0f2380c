"""Share shots among groups, and turn their outcomes into energies with standard errors."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..problems.observables import Group
from ..run.arrays import Floats, Integers, Mask
from ..run.evaluation import Evaluations
from .grouping import Design, least_variance_design, mixed_variances

# A group whose rare outcomes have not been seen yet keeps this share of its guessed deviation.
_DEVIATION_FLOOR = 0.2
# The units of shots for an average group. More follow the wanted split more closely, and leave less
# of a total over, but each is a circuit for the device to load.
_USUAL_UNITS, _MOST_UNITS = 3, 100
_LEFT_OVER = 0.03


@dataclass(frozen=True)
class Readout:
    """What is measured, and what is made of it.

    Attributes:
        shots: The shots for each group, where a request gives none.
        cvar: The lowest share of the outcomes to average, or ``None`` for all.
        start: For requests that give each point a total of shots, the basis state near which the
            groups are designed for the least variance. Otherwise they commute qubit by qubit.
        entangle: Whether such a design may use two-qubit gates.
    """

    observable: SparsePauliOp
    shots: int | None
    cvar: float | None
    start: Mask | None = None
    entangle: bool = False

    @cached_property
    def design(self) -> Design:
        """The groups. Finding them takes seconds for a molecule, so it waits until needed."""
        if self.start is None:
            return Design.plain(self.observable)
        return least_variance_design(self.observable, self.start, entangle=self.entangle)

    @cached_property
    def priors(self) -> Floats:
        """The variance that each group is assumed to have before any shot."""
        return mixed_variances(self.design.groups)

    @property
    def takes_shots(self) -> bool:
        """Whether values are estimates."""
        return bool(self.shots) or self.start is not None

    @property
    def num_bases(self) -> int:
        """The bases that shots are taken in, and 1 without shots."""
        return len(self.design.groups) if self.takes_shots else 1


class Tally(NamedTuple):
    """The outcomes of one or more groups at one point: a row of values and of counts for each.

    Under CVaR there is one group, and its values ascend.

    Attributes:
        signs: Returns the mean sign of each of the groups' terms, which is seldom wanted.
    """

    values: Floats
    counts: Integers
    signs: Callable[[], Floats]

    @classmethod
    def of(cls, group: Group, bits: Mask, counts: Integers | None = None) -> "Tally":
        """Return the tally of rows of measured bits, each seen once or `counts` times."""
        signs = group.signs(bits)
        values, which = np.unique((signs * group.coefficients).sum(axis=1), return_inverse=True)
        seen = np.bincount(which, counts).astype(np.int64)
        return cls(values[None], seen[None], lambda: np.average(signs, axis=0, weights=counts))


def shares(design: Design, deviations: Floats | None) -> Floats:
    """Return each group's best share of the shots, which goes by its deviation."""
    weights = design.deviations
    # A resumed run may have seen other groups, on another simulator.
    if deviations is not None and np.shape(deviations) == weights.shape:
        seen = np.where(np.isfinite(deviations), deviations, weights)
        weights = np.maximum(seen, _DEVIATION_FLOOR * weights)
    total = weights.sum()
    return weights / total if total else np.full(len(weights), 1 / len(weights))


def apportion(totals: Integers, weights: Floats) -> Integers:
    """Split each total in whole numbers, as near to its shares as one for every group allows."""
    spare = (totals - len(weights))[:, None]
    wanted = np.cumsum(np.maximum(totals[:, None] * weights - 1, 1e-9), axis=1)
    ends = np.rint(spare * (wanted / wanted[:, -1:])).astype(np.int64)
    counts: Integers = 1 + np.diff(ends, axis=1, prepend=0)
    return counts


def apportion_in_units(totals: Integers, weights: Floats, step: int) -> Integers:
    """Split each total in multiples of one large unit, itself a multiple of `step`.

    Every total must allow each group one step.
    """
    groups, least = len(weights), int(totals.min())
    usual = 1 if groups == 1 else int(_USUAL_UNITS * groups * least / totals.mean())
    # Candidates that divide the least total well, the largest first.
    units = np.maximum(least // (max(groups, usual) + np.arange(32)) // step, 1) * step
    left_over = (totals % units[:, None]).sum(axis=1) / totals.sum()
    unit = int(units[np.maximum(left_over, _LEFT_OVER).argmin()])
    return unit * apportion(np.minimum(totals // unit, _MOST_UNITS * groups), weights)


def tail_mean(ascending: Floats, weights: Floats, share: float) -> float:
    """Return the mean of the lowest ``share`` of a distribution: its CVaR."""
    taken = np.diff(np.minimum(np.cumsum(weights), share), prepend=0.0)
    return float((taken * ascending).sum() / share)


def tail_threshold(ascending: Floats, weights: Floats, share: float) -> float:
    """Return the value at which the lowest ``share`` of a distribution ends."""
    reached = np.cumsum(weights)
    return float(ascending[np.searchsorted(reached, share * reached[-1])])


def tail_scores(values: Floats, threshold: float, share: float) -> Floats:
    """Return what each outcome adds to a CVaR, to first order in its probability."""
    return np.minimum(values - threshold, 0) / share


def estimate(points: Iterable[Iterable[Tally]], readout: Readout, *, terms: bool) -> Evaluations:
    """Return the energies, standard errors, shots and deviations of each point's tallies.

    A group's variance counts one more shot, whose squared deviation is its prior. So a few shots
    that happen to agree never pass for an exact value.
    """
    moments = (_moments(tallies, readout.cvar, terms) for tallies in points)
    values, squares, shots, signs = zip(*moments, strict=True)
    counts = np.array(shots)
    variances = (np.array(squares) + readout.priors) / counts
    result = Evaluations(
        np.array(values),
        stderrs=np.sqrt((variances / counts).sum(axis=1)),
        shots=counts.sum(axis=1),
        deviations=np.sqrt(variances),
    )
    if terms:
        result.terms = np.array(list(map(readout.design.term_values, signs)))
        result.term_stderrs = np.array(list(map(readout.design.term_errors, signs, shots)))
    return result


def _moments(
    tallies: Iterable[Tally], cvar: float | None, terms: bool
) -> tuple[float, Floats, Integers, Floats]:
    """Return a point's energy, each group's squared deviations and shots, and any terms' signs."""
    energy, squares, shots, signs = 0.0, [], [], [np.empty(0)]
    for values, counts, mean_signs in tallies:
        if terms:
            signs.append(mean_signs())
        shots.append(counts.sum(axis=1))
        weights = counts / shots[-1][:, None]
        if cvar:
            energy += tail_mean(values[0], weights[0], cvar)
            values = tail_scores(values, tail_threshold(values[0], weights[0], cvar), cvar)
        else:
            energy += (weights * values).sum()
        centred = values - (weights * values).sum(axis=1, keepdims=True)
        squares.append((counts * centred**2).sum(axis=1))
    return energy, np.concatenate(squares), np.concatenate(shots), np.concatenate(signs)
