"""The one exchange between a method, the runner and an objective."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Integers, Mask
from .state import State

Rows = slice | Mask | Integers


@dataclass
class Request(State, stored_as="Request"):
    """What is to be evaluated.

    Attributes:
        points: The ``(k, d)`` points.
        shots: The shots for each point, over all its groups of terms. None leaves the number to
            the objective.
        gradient_rows: The points at which the gradient is wanted too.
        deviations: With `shots`, what earlier jobs showed of each group's single-shot standard
            deviation. A split of the shots that depends on earlier jobs alone has no bias.
        terms: Whether the value of each term of the objective is wanted too.
    """

    points: Floats
    shots: Integers | None = None
    gradient_rows: Integers | None = None
    deviations: Floats | None = None
    terms: bool = False

    def __getitem__(self, rows: Rows) -> "Request":
        """Return the request for some of the points. Any further field holds for all of them."""
        part: dict[str, Any] = {"points": self.points[rows], "gradient_rows": None}
        if self.shots is not None:
            part["shots"] = self.shots[rows]
        if self.gradient_rows is not None:
            wanted = np.zeros(len(self.points), dtype=bool)
            wanted[self.gradient_rows] = True
            part["gradient_rows"] = np.flatnonzero(wanted[rows]) if wanted[rows].any() else None
        return type(self)(**vars(self) | part)

    @staticmethod
    def join(parts: Sequence["Request"]) -> "Request":
        """Return one request for the points of all."""
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0, *(len(part.points) for part in parts[:-1])])
        pairs = zip((part.gradient_rows for part in parts), starts, strict=True)
        return replace(
            parts[0],
            points=np.concatenate([part.points for part in parts]),
            shots=_joined([part.shots for part in parts]),
            gradient_rows=_joined([None if rows is None else rows + at for rows, at in pairs]),
        )


@dataclass
class Evaluations(State, stored_as="Evaluations"):
    """What came of a request. Every field but `gradients` has a row for each point, or is None.

    Attributes:
        values: The value at each point.
        stderrs: Their standard errors, NaN where one cannot be told, as from a single shot.
        gradients: A row for each of the request's `gradient_rows`.
        shots: The shots that each point took; never more than the request's.
        deviations: Each group's single-shot standard deviation, NaN where it cannot be told. An
            objective may give one row, pooled over the points.
        terms: If asked for, the terms that add up to the value, from the same shots.
        term_stderrs: Their standard errors, where they are not exact.
    """

    values: Floats
    stderrs: Floats | None = None
    gradients: Floats | None = None
    shots: Integers | None = None
    deviations: Floats | None = None
    terms: Floats | None = None
    term_stderrs: Floats | None = None

    def columns(self) -> dict[str, NDArray[Any]]:
        """Return the fields that have a row for each point."""
        return {k: v for k, v in vars(self).items() if v is not None and k != "gradients"}

    def map(self, change: Callable[[NDArray[Any]], NDArray[Any]], **given: Any) -> "Evaluations":
        """Return these with `change` applied to each of the `columns` that is not `given`."""
        changed = {k: change(v) for k, v in self.columns().items() if k not in given}
        return type(self)(**vars(self) | changed | given)

    def __getitem__(self, rows: Rows) -> "Evaluations":
        return self.map(lambda column: column[rows])

    def __setitem__(self, rows: Rows, part: "Evaluations") -> None:
        """Fill in some rows. A column that is new has NaN, or 0, in the others."""
        for name, column in part.columns().items():
            if getattr(self, name) is None:
                shape = len(self.values), *column.shape[1:]
                missing = np.nan if column.dtype.kind in "fc" else 0
                setattr(self, name, np.full(shape, missing, column.dtype))
            getattr(self, name)[rows] = column

    @staticmethod
    def join(parts: Sequence["Evaluations"]) -> "Evaluations":
        """Return the evaluations of `Request.join`, from those of its parts."""
        if len(parts) == 1:
            return parts[0]
        values = np.concatenate([part.values for part in parts])
        whole = type(parts[0])(values, gradients=_joined([part.gradients for part in parts]))
        end = 0
        for part in parts:
            start, end = end, end + len(part.values)
            whole[start:end] = part
        return whole


def _joined(arrays: Sequence[NDArray[Any] | None]) -> NDArray[Any] | None:
    given = [array for array in arrays if array is not None]
    return np.concatenate(given) if given else None
