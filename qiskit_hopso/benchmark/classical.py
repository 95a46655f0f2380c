"""The paper's twelve functions, and the BBOB suite."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from test_functions import SUITE

from ..methods.peers.optional import require
from ..run.arrays import Floats
from .problem import Instance, Problem

# The means of the paper's table III.
PUBLISHED_COLUMNS = ("hopso:num_particles=10", "pso:num_particles=10", "cobyla", "de")
_TABLE_III = {
    "ackley": (0.0115, 1.3824, 19.410, 5.6180),
    "beale": (0.0363, 0.0635, 1.0368, 0.1174),
    "cross_in_tray": (-2.0626, -2.0626, -1.7594, -2.0626),
    "drop_wave": (-0.9841, -0.9790, -0.3781, -0.9460),
    "goldstein_price": (4.080, 5.4463, 70.427, 6.240),
    "griewank": (0.1033, 0.1471, 21.920, 1.0461),
    "levy": (0.1749, 2.0717, 20.081, 1.5805),
    "michalewicz": (-4.5119, -4.0539, -3.0879, -4.5187),
    "rastrigin": (12.458, 14.298, 55.091, 11.770),
    "rosenbrock": (5.3834, 7776.2, 12.612, 1.1960),
    "schwefel": (1002.1, 1083.0, 1621.5, 686.57),
    "sphere": (0.0, 0.0, 0.0, 0.0),
}

BBOB_FUNCTIONS = range(1, 25)
BBOB_TARGETS = np.logspace(2, -8, 51)


def published_mean(name: str, settings: dict[str, Any], label: str) -> float | None:
    """Return the paper's mean for this optimizer, if it ran it with these problem settings."""
    if label not in PUBLISHED_COLUMNS or name not in SUITE:
        return None
    if settings.get("moved") or settings["budget"] != SUITE[name].budget:
        return None
    return _TABLE_III[name][PUBLISHED_COLUMNS.index(label)]


def moved_box(name: str) -> Floats:
    """Shift a function's box so that the minimizer is off its centre and off its diagonal.

    In each coordinate the minimizer comes to lie 15 to 35% of the width from one of the ends.
    """
    function = SUITE[name]
    rng = np.random.default_rng(list(name.encode()))
    if name == "schwefel":
        # Below -525 and above 666 it falls under its minimum, which leaves this much room.
        place = rng.uniform(0.76, 0.85, function.dimension)
    else:
        offset = rng.uniform(0.15, 0.35, function.dimension)
        place = 0.5 + rng.choice([-1, 1], function.dimension) * offset
    width = np.ptp(function.bounds, axis=1)
    low = np.round(function.minimizer - place * width, 3)
    return np.column_stack([low, low + width])


@dataclass(frozen=True)
class PaperProblem(Problem):
    """One of the paper's functions, from a uniform start in its box."""

    name: str
    budget: int
    moved: bool = False

    def instance(self, seed: int) -> Instance:
        function = SUITE[self.name]
        box = moved_box(self.name) if self.moved else np.array(function.bounds)
        x0 = np.random.default_rng(seed).uniform(box[:, 0], box[:, 1])
        return Instance(x0, function, function, box)

    def describe(self) -> dict[str, Any]:
        function = SUITE[self.name]
        return {
            "dimension": function.dimension,
            "budget": self.budget,
            "moved": self.moved,
            "lowest": function.minimum,
        }


@dataclass(frozen=True)
class BbobProblem(Problem):
    """One BBOB function, less its minimum. Seed ``s`` runs on instance ``s + 1``."""

    name: str
    budget: int
    function_id: int
    dimension: int

    def instance(self, seed: int) -> Instance:
        function = require("ioh").get_problem(self.function_id, seed + 1, self.dimension)
        box = np.column_stack([function.bounds.lb, function.bounds.ub])
        minimum: float = function.optimum.y

        def excess(points: Floats) -> Floats:
            return np.asarray(np.array(function(points.tolist())) - minimum)

        x0 = np.random.default_rng([seed, 0, self.function_id]).uniform(box[:, 0], box[:, 1])
        return Instance(x0, excess, excess, box)

    def describe(self) -> dict[str, Any]:
        return {"dimension": self.dimension, "budget": self.budget, "lowest": 0.0}
