"""The numerical pieces, against independent calculations."""

import numpy as np
import pytest

from qiskit_hopso.methods.local.curvature import MEMORY, Curvature
from qiskit_hopso.methods.local.stencil import fit, side_offsets
from qiskit_hopso.run.inputs import build_space


@pytest.mark.parametrize("frequency", [0.0, 0.5, 1.0])
def test_two_side_points_give_the_exact_slope_and_curvature(frequency):
    offsets = np.array([[1.2, -0.4, 0.3], [-1.2, -0.8, 0.9]])
    if frequency:
        angles = frequency * offsets
        rises = (0.7 * np.sin(angles) - 2 * (1 - np.cos(angles)) / frequency) / frequency
    else:
        rises = 0.7 * offsets - offsets**2
    slope, curvature = fit(offsets, rises, frequency)
    assert slope == pytest.approx([0.7] * 3)
    assert curvature == pytest.approx([-2] * 3)


def test_side_points_turn_inward_at_a_bound():
    x = np.array([0.0, 0.5, 1.0])
    offsets = side_offsets(build_space(x, [(0, 1)] * 3), x, np.full(3, 0.1))
    assert offsets == pytest.approx(np.array([[0.1, 0.1, -0.2], [0.2, -0.1, -0.1]]))


def test_the_compact_step_is_that_of_the_bfgs_recursion():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(8, 8))
    steps, gradient = rng.normal(size=(5, 8)), rng.normal(size=8)
    changes = steps @ (root @ root.T + np.eye(8))
    curvature = Curvature(*np.empty((2, 0, 8)))
    inverse = np.eye(8) * np.linalg.norm(steps[-1]) / np.linalg.norm(changes[-1])
    for step, change in zip(steps, changes, strict=True):
        curvature.learn(step, change)
        left = np.eye(8) - np.outer(step, change) / (step @ change)
        inverse = left @ inverse @ left.T + np.outer(step, step) / (step @ change)
    assert curvature.newton_step(gradient, np.ones(8, bool)) == pytest.approx(-inverse @ gradient)


def test_curvature_keeps_a_limited_number_of_upward_steps():
    curvature = Curvature(*np.empty((2, 0, 2)))
    curvature.learn(np.ones(2), -np.ones(2))
    assert len(curvature) == 0
    for _ in range(MEMORY + 5):
        curvature.learn(np.ones(2), np.ones(2))
    assert len(curvature) == MEMORY
