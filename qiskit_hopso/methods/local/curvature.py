"""Limited-memory BFGS curvature, in the compact form of Byrd, Nocedal and Schnabel (1994)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtrs

from ...run.arrays import Floats, Mask
from ...run.state import State

# Steps remembered. An evaluation costs far more than this algebra, so the memory is long.
MEMORY = 100
# A step and its change in gradient that are this close to a right angle tell nothing reliable.
LEAST_COSINE = 1e-10


@dataclass
class Curvature(State, stored_as="Curvature"):
    """Recent steps, and how the gradient changed along each."""

    steps: Floats
    changes: Floats

    def __len__(self) -> int:
        return len(self.steps)

    def forget(self) -> None:
        """Drop all that was learned."""
        self.steps, self.changes = self.steps[:0], self.changes[:0]

    def learn(self, step: Floats, change: Floats) -> None:
        """Remember a step, if the objective curves upward along it."""
        if step @ change > LEAST_COSINE * np.sqrt((step @ step) * (change @ change)):
            self.steps = np.concatenate([self.steps[1 - MEMORY :], step[None]])
            self.changes = np.concatenate([self.changes[1 - MEMORY :], change[None]])

    def newton_step(self, gradient: Floats, free: Mask) -> Floats | None:
        """Return the step to the model's minimum over the free coordinates, if there is a model."""
        steps, changes = self.steps, self.changes
        if not free.all():
            steps, changes, gradient = steps * free, changes * free, gradient * free
            lengths = np.linalg.norm(steps, axis=1) * np.linalg.norm(changes, axis=1)
            upward = (steps * changes).sum(axis=1) > LEAST_COSINE * lengths
            steps, changes = steps[upward], changes[upward]
        if not len(steps):
            return None
        # Between the two usual scales: the smaller one crawls along a circuit's flat valleys.
        scale = np.sqrt((steps[-1] @ steps[-1]) / (changes[-1] @ changes[-1]))
        products = steps @ changes.T  # Only the upper triangle is read.
        inner = dtrtrs(products, steps @ gradient)[0]
        rest = scale * (gradient - inner @ changes)
        outer = dtrtrs(products, products.diagonal() * inner - changes @ rest, trans=1)[0]
        return np.asarray(-(rest + outer @ steps))
