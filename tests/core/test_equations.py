"""The swarms follow their equations. Numbers are those of arXiv:2410.08043."""

import copy
import math
from itertools import product

import numpy as np
import pytest

from qiskit_hopso import HOPSO, PSO
from qiskit_hopso.methods.swarm.hopso import HopsoCoefficients, OscillatorSwarm
from qiskit_hopso.methods.swarm.pso import ParticleSwarm, PsoCoefficients
from qiskit_hopso.run.budget import Budget
from qiskit_hopso.run.evaluation import Evaluations
from qiskit_hopso.run.inputs import build_space

# All unlike, so that no two can be swapped unnoticed
UNUSUAL = {"c1": 0.7, "c2": 1.6, "omega": 1.3, "t_ul": 4.0, "m": 1.8, "s": 6.0}
PARTICLES, BUDGET = 5, 200
DAMPING = UNUSUAL["s"] * PARTICLES / BUDGET


def bumpy(x):
    return (0.1 * np.square(x) - np.cos(2 * np.asarray(x) + 0.3)).sum(axis=-1)


def oscillators(x0=(1.0, -2.0, 0.5), bounds=None, periods=None, size=PARTICLES, **changes):
    space, rng = build_space(x0, bounds, periods=periods), np.random.default_rng(0)
    return OscillatorSwarm(space, Budget(BUDGET), rng, size, HopsoCoefficients(**UNUSUAL | changes))


def steps(swarm):
    """Yield the swarm's state before and after each `tell`."""
    for _ in range(BUDGET // PARTICLES):
        points = swarm.ask().points
        before = copy.deepcopy(swarm.state)
        swarm.tell(Evaluations(bumpy(points)))
        yield before, copy.deepcopy(swarm.state)


def reference_points(method, x0, low, high, size, count, seed, **c):
    """Run a swarm one number at a time, straight from the equations. Return all its points."""
    rng, dimension = np.random.default_rng(seed), len(x0)
    cells = list(product(range(size), range(dimension)))
    x = [[low + rng.random() * (high - low) for _ in x0] for _ in range(size)]
    x[0] = list(x0)
    v = [[rng.uniform(-1, 1) for _ in x0] for _ in range(size)]
    rng.integers(2**62)  # A run draws the key of its objective's noise here.
    p, p_value, g, g_value = copy.deepcopy(x), [math.inf] * size, None, math.inf
    t, a, a0, theta, floor, amplitude = (dict.fromkeys(cells, 0.0) for _ in range(6))
    damping = c.get("s", 0) / count
    points = []
    for _ in range(count):
        points += copy.deepcopy(x)
        reset = set()
        for i in range(size):
            value = bumpy(x[i])
            if value < p_value[i]:
                p[i], p_value[i] = list(x[i]), value
                reset.add(i)
            if value < g_value:
                g, g_value = list(x[i]), value
                reset.update(range(size))
        if method is PSO:
            r1, r2 = ({cell: rng.random() for cell in cells} for _ in range(2))
            for i, j in cells:
                own, shared = c["c1"] * r1[i, j], c["c2"] * r2[i, j]
                pull = own * (p[i][j] - x[i][j]) + shared * (g[j] - x[i][j])
                v[i][j] = c["chi"] * (v[i][j] + pull)
                x[i][j] = min(max(x[i][j] + v[i][j], low), high)
            continue
        for k in cells:
            i, j = k
            if i in reset:
                t[k] = 0.0
                a[k] = (c["c1"] * p[i][j] + c["c2"] * g[j]) / (c["c1"] + c["c2"])
                offset = x[i][j] - a[k]
                fitted = math.hypot(offset, (v[i][j] + damping * offset) / c["omega"])
                floor[k] = c["m"] * abs(p[i][j] - g[j]) / 2
                a0[k] = max(amplitude[k], fitted, floor[k])
                theta[k] = math.acos(offset / a0[k])
            t[k] += rng.uniform(0, c["t_ul"])
            amplitude[k] = max(a0[k] * math.exp(-damping * t[k]), floor[k])
            angle = c["omega"] * t[k] + theta[k]
            offset = amplitude[k] * math.cos(angle)
            v[i][j] = -c["omega"] * amplitude[k] * math.sin(angle) - damping * offset
            x[i][j] = min(max(a[k] + offset, low), high)
    return np.array(points)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "given", "constants"),
    [
        (HOPSO, UNUSUAL, UNUSUAL),
        (HOPSO, {}, {"c1": 1, "c2": 1, "omega": 1, "t_ul": 2 * math.pi, "m": 2.05, "s": 10}),
        (PSO, {"c1": 1.2, "c2": 2.1, "chi": 0.6}, {"c1": 1.2, "c2": 2.1, "chi": 0.6}),
        (PSO, {}, {"c1": 2.05, "c2": 2.05, "chi": 0.7298437881283576}),
    ],
    ids=["HOPSO", "HOPSO's defaults", "PSO", "PSO's defaults"],
)
def test_a_run_equals_a_scalar_reference(method, given, constants, seed):
    x0, size, count = [1.0, -2.0, 0.5], 4, 20
    optimizer = method(maxiter=count, num_particles=size, seed=seed, store_points=True, **given)
    points = optimizer.minimize(bumpy, x0, bounds=[(-3, 4)] * 3).points
    expected = reference_points(method, x0, -3, 4, size, count, seed, **constants)
    assert points == pytest.approx(expected, abs=1e-6)


def test_damping_takes_the_place_of_s(trajectory):
    by_s = trajectory(HOPSO(maxfev=400, num_particles=10, s=10, seed=1))
    assert trajectory(HOPSO(maxfev=400, num_particles=10, s=3, damping=0.25, seed=1)) == by_s
    assert trajectory(HOPSO(maxfev=400, num_particles=10, s=3, seed=1)) != by_s


def test_a_reset_keeps_the_position_and_as_far_as_arccos_allows_the_velocity():
    fitted_cases = 0
    for before, after in steps(oscillators()):
        reset = after.clocks == 0
        offsets = after.reset_amplitudes * np.cos(after.phases)  # eq. 13 at t = 0
        assert (after.attractors + offsets)[reset] == pytest.approx(before.positions[reset])
        # The swing keeps its size where eq. 17 set the amplitude. Its sign is lost in eq. 18.
        old_swing = np.abs(before.velocities + DAMPING * offsets)
        new_swing = UNUSUAL["omega"] * after.reset_amplitudes * np.sin(after.phases)
        fitted = reset & (after.amplitudes > np.maximum(before.amplitudes, after.amplitude_floors))
        assert new_swing[fitted] == pytest.approx(old_swing[fitted], abs=1e-7)
        assert (new_swing[reset] >= old_swing[reset] - 1e-7).all()
        fitted_cases += fitted.sum()
    assert fitted_cases > 20


def test_who_is_reset():
    seen = set()
    for before, after in steps(oscillators()):
        improved = after.personal_values < before.personal_values
        new_leader = after.best_value != before.best_value
        assert ((after.clocks == 0) == (improved | new_leader)[:, None]).all()
        seen.add("all" if new_leader else "some" if improved.any() else "none")
    assert seen == {"all", "some", "none"}


def test_the_amplitude_never_falls_at_a_reset_or_below_its_floor():
    on_the_floor = 0
    for before, after in steps(oscillators()):
        assert (after.amplitudes >= before.amplitudes).all()
        floors = UNUSUAL["m"] * np.abs(after.personal_x - after.best_x) / 2  # eq. 19
        assert after.amplitude_floors == pytest.approx(floors)
        assert (before.amplitudes >= before.amplitude_floors).all()
        on_the_floor += (before.amplitudes == before.amplitude_floors).sum()
    assert on_the_floor > 50


def test_a_particle_stays_within_its_amplitude_of_its_attractor():
    for before, after in steps(oscillators()):
        for state in (before, after):
            assert (np.abs(state.positions - state.attractors) <= state.amplitudes + 1e-12).all()


def test_the_velocity_is_the_derivative_of_the_position():
    swarm = oscillators(m=0, t_ul=1e-7)
    swarm.tell(Evaluations(bumpy(swarm.ask().points)))
    swarm.state.clocks += np.linspace(0, 9, swarm.state.clocks.size).reshape(
        swarm.state.clocks.shape
    )
    first, clocks = swarm.ask().points.copy(), swarm.state.clocks.copy()
    slopes = (swarm.ask().points - first) / (swarm.state.clocks - clocks)
    assert swarm.state.velocities == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize("angle", [0, 1e-9, math.pi / 2, math.pi, 3 * math.pi, -math.pi, 1e6])
def test_the_position_is_exact_at_the_turning_points_and_late_times(angle):
    swarm = oscillators(omega=1.0, t_ul=1e-300, s=0)
    swarm.tell(Evaluations(bumpy(swarm.ask().points)))
    swarm.state.phases[:] = angle
    offsets = swarm.ask().points - swarm.state.attractors
    assert offsets == pytest.approx(swarm.state.amplitudes * math.cos(angle), abs=1e-14)
    assert swarm.state.velocities == pytest.approx(
        -swarm.state.amplitudes * math.sin(angle), abs=1e-14
    )


@pytest.mark.filterwarnings("error")
def test_an_amplitude_of_zero_gives_no_nan():
    swarm = oscillators(size=1)
    swarm.state.velocities[:] = 0
    swarm.tell(Evaluations(bumpy(swarm.ask().points)))
    assert not swarm.state.reset_amplitudes.any()
    assert swarm.ask().points.tolist() == [[1.0, -2.0, 0.5]]


def test_the_attractor_of_angles_either_side_of_pi_lies_near_pi():
    def attractor_and_floor(periods):
        swarm = oscillators([0.0], periods=periods, size=2, c1=1, c2=1, m=2)
        swarm.state.positions[:, 0] = math.pi - 0.1, -math.pi + 0.3
        swarm.ask()
        swarm.tell(Evaluations(np.array([1.0, 0.0])))
        return swarm.state.attractors[0, 0], swarm.state.amplitude_floors[0, 0]

    assert attractor_and_floor(2 * math.pi) == pytest.approx((math.pi + 0.1, 0.4))
    assert attractor_and_floor(None) == pytest.approx((0.1, 2 * math.pi - 0.4))


def test_pso_pulls_along_the_shorter_arc():
    space = build_space(np.zeros(50), periods=2 * math.pi)
    swarm = ParticleSwarm(space, Budget(10), np.random.default_rng(0), 2, PsoCoefficients())
    swarm.state.positions[:], swarm.state.velocities[:] = [[3.0], [-3.0]], 0
    swarm.ask()
    swarm.tell(Evaluations(np.array([1.0, 0.0])))
    assert (np.cos(swarm.ask().points[0]) < -0.95).all()
    assert (swarm.state.velocities[0] > 0).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "optimizer", [PSO(chi=3.0), HOPSO(m=50, s=0)], ids=["PSO unconstricted", "HOPSO undamped"]
)
def test_a_diverging_swarm_stays_finite(optimizer):
    optimizer.set_options(maxiter=600, num_particles=4, seed=1, vectorized=True, store_points=True)
    result = optimizer.minimize(lambda points: -np.abs(points).sum(axis=1), [0.0, 0.0])
    assert np.isfinite(result.points).all()
    assert result.fun < -1e99


def test_a_large_swarm_moves_in_blocks_exactly_as_it_would_whole(monkeypatch):
    def run():
        optimizer = HOPSO(maxfev=200, seed=0, vectorized=True, store_points=True)
        return optimizer.minimize(lambda x: (x**2).sum(axis=1), np.ones(7)).points

    whole = run()
    monkeypatch.setattr("qiskit_hopso.methods.swarm.hopso._BLOCK", 21)
    assert np.array_equal(run(), whole)
