"""The benchmarks' problems are what they claim to be."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from scipy.optimize import minimize

from qiskit_hopso import InputError
from qiskit_hopso.benchmark.classical import moved_box
from qiskit_hopso.benchmark.dynamics import particle_paths, pso_step_spectrum
from qiskit_hopso.benchmark.recipes import HELD_OUT, MAIN
from qiskit_hopso.benchmark.suites import Choices, bbob_plan, paper_plan, vqa_plan
from qiskit_hopso.quantum import ground_energy
from test_functions import SUITE


def problem_named(name, **suite):
    return vqa_plan(Choices(optimizers=["nft"], problems=[name]), **suite).problems[0]


def test_the_main_suite_has_the_documented_sizes():
    sizes = [recipe.build()[0].num_parameters for recipe in MAIN.values()]
    assert sizes == [12, 32, 24, 36, 24, 4, 8, 8]


@pytest.mark.parametrize("name", [*MAIN, *HELD_OUT])
def test_a_circuit_problem_has_its_statevector_energy_and_a_possible_floor(name):
    problem = problem_named(name, suite="main" if name in MAIN else "held-out")
    instance = problem.instance(1)
    state = Statevector(problem.circuit.assign_parameters(instance.x0))
    energy = state.expectation_value(problem.observable).real
    assert instance.sample(instance.x0[None]) == pytest.approx([energy], abs=1e-10)
    assert ground_energy(problem.observable) - 1e-8 <= problem.lowest < energy


def test_the_recorded_floor_of_qaoa_can_be_reached():
    problem = problem_named("maxcut_8_p2")
    exact = problem.instance(0).exact
    found = minimize(lambda x: exact(x[None])[0], [-0.5, -0.3, 0.5, 0.9])
    assert found.fun == pytest.approx(problem.lowest, abs=1e-7)


@pytest.mark.parametrize("suite", [{"noisy": True}, {"suite": "shots"}])
def test_noise_is_unbiased_fresh_in_each_job_and_fixed_by_the_seed(suite):
    problem = problem_named("h2_4q", **suite)
    instance = problem.instance(0)
    points = np.tile(instance.x0, (400, 1))
    noise = instance.sample(points) - instance.exact(points)
    assert noise.std() == pytest.approx(0.01, rel=0.1 if "noisy" in suite else 0.9)
    assert abs(noise.mean()) < 4 * noise.std() / 20
    assert (instance.sample(points) - instance.exact(points) != noise).any()
    assert (problem.instance(0).sample(points) - instance.exact(points) == noise).all()


@pytest.mark.parametrize(("name", "above_ground"), [("h2_4q", 0.0203), ("h4_6q", 0.0678)])
def test_the_hartree_fock_suite_starts_there(name, above_ground):
    problem = problem_named(name, suite="hartree-fock")
    instance = problem.instance(3)
    error = instance.exact(instance.x0[None])[0] - ground_energy(problem.observable)
    assert error == pytest.approx(above_ground, abs=1e-4)


def test_lih_on_8_qubits_starts_at_hartree_fock():
    problem = problem_named("lih_8q", suite="lih_8q")
    instance = problem.instance(3)
    assert (len(instance.x0), problem.budget) == (80, 20_000)
    assert instance.exact(instance.x0[None])[0] - problem.lowest == pytest.approx(0.02015, abs=1e-5)


@pytest.mark.parametrize("name", SUITE)
def test_a_moved_box_holds_the_same_minimum_off_its_centre(name):
    function, (low, high) = SUITE[name], moved_box(name).T
    place = (function.minimizer - low) / (high - low)
    assert high - low == pytest.approx(np.ptp(function.bounds, axis=1))
    assert ((abs(place - 0.5) > 0.149) & (abs(place - 0.5) < 0.351)).all()
    # Along each axis through the minimizer, which covers the separable functions entirely
    for axis in range(function.dimension):
        points = np.tile(function.minimizer, (5000, 1))
        points[:, axis] = np.linspace(low[axis], high[axis], 5000)
        assert function(points).min() >= function.minimum - 1e-9


def test_a_bbob_problem_is_zero_at_the_optimum_of_its_instance():
    ioh = pytest.importorskip("ioh")
    (problem,) = bbob_plan(Choices(optimizers=["de"], problems=["f8"]), dimension=3).problems
    optimum = ioh.get_problem(8, 2, 3).optimum.x[None]
    assert problem.instance(1).exact(optimum) == pytest.approx([0], abs=1e-12)
    assert problem.instance(0).exact(optimum) > 1


def test_slow_peers_have_fewer_runs_unless_a_number_is_asked_for():
    usual, asked = (paper_plan(Choices(optimizers=["de", "cobyla"], runs=n)) for n in (None, 30))
    assert [len(usual.seeds(label)) for label in ("de", "cobyla")] == [50, 10]
    assert [len(asked.seeds(label)) for label in ("de", "cobyla")] == [30, 30]


def test_an_unknown_function_lists_the_valid_ones():
    assert paper_plan(Choices(problems=["Cross-in-Tray"])).problems[0].name == "cross_in_tray"
    with pytest.raises(InputError, match="choose from ackley, beale"):
        paper_plan(Choices(problems=["eggholder"]))


def test_the_step_of_pso_is_stable_by_its_eigenvalues_yet_stretches():
    singular_values, eigenvalue_sizes = pso_step_spectrum(np.linspace(0.01, 2, 50))
    assert eigenvalue_sizes.max() < 1 < singular_values[:, 0].min()
    assert singular_values[-1, 0] == pytest.approx(3.7, abs=0.1)
    assert singular_values.prod(axis=1) == pytest.approx(0.7298, abs=1e-4)  # the determinant, chi


def test_a_particle_explodes_under_pso_and_not_under_hopso():
    paths = particle_paths()
    assert np.abs(paths["pso"]).max() > 20
    assert np.abs(paths["hopso"]).max() == pytest.approx(2.05, abs=0.01)  # the amplitude floor
