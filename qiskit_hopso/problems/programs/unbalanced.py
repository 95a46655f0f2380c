"""Inequalities without slack qubits, by unbalanced penalties (arXiv:2211.13914).

An inequality h(x) >= 0 costs ``-a h + b h**2``, which is a square up to a constant. The paper
tunes a and b for each family of problems. Here a is the constraint's Lagrange multiplier in the
continuous relaxation, at which the objective gains nothing by crossing the bound, and b follows
from the sizes of the coefficients. The lowest state is then near the optimum, but need not be it.
"""

import numpy as np

from ...run.arrays import Floats
from .feasibility import Constraints, relaxed_step

# A typical step away from the relaxation's sum costs this share of what a step gains. Less leaves
# a rounding of the relaxation, and more drowns the objective. Random knapsacks and covers do about
# as well from 0.1 to 0.3.
_CURVATURE = 0.2
# The square is centred so many typical steps inside the bound, so that most samples are feasible.
_INSET = 0.4
_FRANK_WOLFE_STEPS = 12


def unbalanced_squares(
    quadratic: Floats, linear: Floats, spans: Floats, constraints: Constraints
) -> list[tuple[float, float]]:
    """Return, for each constraint, the weight and the centre of ``weight * (row @ x - centre)**2``.

    The variables run from 0 to their `spans`, and the constraints are in whole numbers.
    """
    squares = np.diag(quadratic) * (spans == 1)  # That of a bit is the bit.
    hessian, point = quadratic + quadratic.T - 2 * np.diag(squares), spans / 2
    for step in range(_FRANK_WOLFE_STEPS if hessian.any() else 1):
        slopes = linear + squares + hessian @ point
        vertex, multipliers = relaxed_step(constraints, np.array([0 * spans, spans]), slopes)
        point = point + (vertex - point) * 2 / (step + 2)
    # What a step of each variable changes, in the root mean square over the others' values
    gains = np.hypot(slopes, np.hypot.reduce(hessian * spans / 4, axis=1))

    rows, low, high = constraints.rows, constraints.lower, constraints.upper
    members, sums = rows != 0, rows @ point
    units = np.minimum(_rms(rows, members), high - low + 1)
    worth = np.maximum(_rms(members * gains, members), abs(multipliers) * units)
    weights = _CURVATURE * np.where(worth > 0, worth, gains.max() or 1.0) / units**2
    inside = sums + np.clip((low + high) / 2 - sums, -_INSET * units, _INSET * units)
    centres = inside - multipliers / (2 * weights)
    # A checkpoint knows its operator by the last bit, which differs between processors.
    return [
        (float(f"{w:.3g}"), round(c, 2)) for w, c in zip(weights, centres.tolist(), strict=True)
    ]


def _rms(values: Floats, members: Floats) -> Floats:
    roots: Floats = np.hypot.reduce(values, axis=1) / np.sqrt(members.sum(axis=1))
    return roots
