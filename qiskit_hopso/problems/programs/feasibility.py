"""Linear constraints, and what they imply: bounds on the variables, or that nothing meets them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...run.arrays import Floats, Mask
from ...run.errors import InputError

# A constraint holds if it is missed by less than this share of its largest coefficient.
SLACK = 1e-9
# The solver's bounds are only as exact as its own tolerance, which is 1e-7.
_DECIMALS = 6
_SECONDS = 5.0
# The branch and bound of a quick search for a good point
_NODES = 100


@dataclass(frozen=True, eq=False)
class Constraints:
    """``lower <= rows @ x <= upper``. A side may be infinite."""

    names: Sequence[str]
    rows: Floats
    lower: Floats
    upper: Floats

    @property
    def sizes(self) -> Floats:
        """Each row's largest coefficient, or 1 if it has none."""
        largest = abs(self.rows).max(axis=1)
        return np.where(largest, largest, 1.0)

    def hold(self, points: Floats) -> Mask:
        """Return whether each point meets all constraints."""
        return self.admit(points @ self.rows.T)

    def admit(self, sums: Floats) -> Mask:
        """Return whether each row of the constraints' sums is within their sides."""
        slack = SLACK * self.sizes
        return np.asarray(((sums >= self.lower - slack) & (sums <= self.upper + slack)).all(axis=1))


def infeasible(constraint: str | None = None) -> InputError:
    """Return the error for a constraint that nothing meets, or by default for all of them."""
    what = "all the constraints together"
    what = what if constraint is None else f"the constraint {constraint!r}"
    return InputError(f"the problem is infeasible: no assignment meets {what}")


def implied_bounds(constraints: Constraints, bounds: Floats, wanted: Mask) -> Floats:
    """Return the ``(2, n)`` bounds, with the `wanted` ones as tight as the LP relaxation allows."""
    tight = bounds.copy()
    if wanted.any():
        highs = _solver(constraints, bounds, integer=False)
        for side, index in np.argwhere(wanted):
            highs.changeColCost(index, -1.0 if side else 1.0)
            if _solves(highs):
                tight[side, index] = round(highs.getSolution().col_value[index], _DECIMALS)
            highs.changeColCost(index, 0.0)
    return tight


def find_point(
    constraints: Constraints, bounds: Floats, slopes: Floats | None = None
) -> Floats | None:
    """Return whole numbers that meet the constraints, or None if the search is undecided.

    With `slopes`, a short search makes ``slopes @ point`` low.
    """
    highs = _solver(constraints, bounds, integer=True)
    if slopes is not None:
        _set_slopes(highs, slopes)
        highs.setOptionValue("mip_max_nodes", _NODES)
    _solves(highs)
    point: Floats = np.round((found := highs.getSolution()).col_value)
    return point if found.value_valid and constraints.hold(point[None])[0] else None


def relaxed_step(constraints: Constraints, bounds: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Return the real point with the lowest ``slopes @ point``, and each constraint's multiplier.

    That is what the minimum gains as the constraint's sides rise by 1.
    """
    highs = _solver(constraints, bounds, integer=False)
    unit = _set_slopes(highs, slopes)
    _solves(highs)
    found = highs.getSolution()
    return np.array(found.col_value), -unit * np.array(found.row_dual) / constraints.sizes


def _set_slopes(highs: Any, slopes: Floats) -> float:
    """Give HiGHS a linear objective of size 1, as its tolerances assume, and return the unit."""
    unit = float(abs(slopes).max()) or 1.0
    highs.changeColsCost(len(slopes), np.arange(len(slopes)), slopes / unit)
    return unit


def _solver(constraints: Constraints, bounds: Floats, *, integer: bool) -> Any:
    """Return HiGHS with no objective. The copy in SciPy's `milp` prints to standard output."""
    import highspy

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", _SECONDS)
    size, scale = bounds.shape[1], constraints.sizes
    rows = csr_array(constraints.rows / scale[:, None])
    sides = constraints.lower / scale, constraints.upper / scale
    highs.addVars(size, *bounds)
    highs.addRows(len(scale), *sides, rows.nnz, rows.indptr, rows.indices, rows.data)
    highs.changeColsIntegrality(size, np.arange(size), np.full(size, integer, dtype=np.uint8))
    return highs


def _solves(highs: Any) -> bool:
    """Return whether HiGHS finds an optimum, or raise the error if it proves that there is none."""
    highs.run()
    status: str = highs.getModelStatus().name
    if status == "kInfeasible":
        raise infeasible()
    return status == "kOptimal"
