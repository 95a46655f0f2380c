"""Bounds, periods and the start box."""

import numpy as np
import pytest

from qiskit_hopso.run.inputs import build_space

TURN = 2 * np.pi


def test_the_start_box_of_each_kind_of_bound():
    space = build_space([1, 1, 1, 1, 1], [(-9, 20), (0, None), (None, 2), None, (-np.inf, np.inf)])
    points = space.sample(4000, np.random.default_rng(0))
    low, high = 1 - np.pi, 1 + np.pi
    assert points.min(axis=0) == pytest.approx([-9, 0, low, low, low], abs=0.05)
    assert points.max(axis=0) == pytest.approx([20, high, 2, high, high], abs=0.05)


def test_several_bounds_apply_together():
    space = build_space([0, 0], [(-1, 5), (None, 3)], [(-4, 2), (-2, None)])
    assert (space.low.tolist(), space.high.tolist()) == ([-1, -2], [2, 3])


def test_equal_bounds_take_a_parameter_out_of_the_search():
    space = build_space([1, 2, 3], [(0, 5), (2, 2), None])
    assert space.dimension == 2
    assert space.embed(np.array([[7.0, 8.0]])).tolist() == [[7, 2, 8]]


def test_only_periodic_parameters_wrap():
    space = build_space([0, 0, 0], [(-1, 1), None, None], periods=[None, None, TURN])
    assert space.project(np.array([4.0, 4.0, 4.0])) == pytest.approx([1, 4, 4 - TURN])


def test_wrapping_leaves_a_point_within_the_period_exactly_as_it_is():
    points = np.random.default_rng(0).uniform(7, 13, (100, 1))
    assert (build_space([10], periods=TURN).project(points) == points).all()


@pytest.mark.parametrize(("bounds", "wrapped"), [((0, TURN), 7 - TURN), ((0, 6), 6)])
def test_bounds_narrower_than_a_period_clip(bounds, wrapped):
    assert build_space([1], [bounds], periods=TURN).project(np.array([7.0])) == pytest.approx(
        [wrapped]
    )


def test_a_start_on_the_upper_bound_is_not_wrapped():
    space = build_space([np.pi], [(-np.pi, np.pi)], periods=TURN)
    assert space.project(space.x0).tolist() == [np.pi]


def test_a_difference_takes_the_shorter_arc():
    space = build_space([0, 0], periods=[TURN, None])
    assert space.difference(np.full(2, -3.0), np.full(2, 3.0)) == pytest.approx([TURN - 6, -6])


def test_reflection_mirrors_at_a_bound():
    space = build_space([0, 0, 0], [(-1, 1), (-1, 1), None], periods=[None, None, TURN])
    assert space.reflect(np.array([1.25, 9.0, 4.0])) == pytest.approx([0.75, -1, 4 - TURN])
