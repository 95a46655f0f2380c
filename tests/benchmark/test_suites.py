"""The benchmarks' problems are what they claim to be."""

from functools import reduce

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm
from scipy.optimize import minimize

from qiskit_hopso import InputError
from qiskit_hopso.benchmark.circuits import hubbard, hubbard_in_orbitals, uccsd
from qiskit_hopso.benchmark.classical import moved_box
from qiskit_hopso.benchmark.dynamics import particle_paths, pso_step_spectrum
from qiskit_hopso.benchmark.recipes import HELD_OUT, MAIN, SMALL, SMALL_HELD_OUT
from qiskit_hopso.benchmark.suites import (
    SHOTS,
    Choices,
    bbob_plan,
    device_plan,
    noise_plan,
    paper_plan,
    vqa_plan,
)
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
    state = Statevector(problem.circuit.assign_parameters(instance.x0))
    variances = [
        state.expectation_value(group.dot(group)) - state.expectation_value(group) ** 2
        for group in problem.observable.group_commuting(qubit_wise=True)
    ]
    sigma = 0.01 if "noisy" in suite else np.sqrt(np.real(sum(variances)) / SHOTS)
    assert noise.std() == pytest.approx(sigma, rel=0.1)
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


@pytest.mark.parametrize("name", [*SMALL, *SMALL_HELD_OUT])
def test_a_descent_from_the_start_reaches_the_recorded_floor(name):
    suite = "small" if name in SMALL else "held-out"
    (problem,) = device_plan(Choices(optimizers=["nft"], problems=[name]), suite=suite).problems
    instance = problem.instance(0)

    def both(x):
        values = instance.exact(np.vstack([x, x + 1e-7 * np.eye(len(x))]))
        return values[0], (values[1:] - values[0]) / 1e-7

    found = minimize(both, instance.x0, jac=True, options={"gtol": 3e-5})
    excess = instance.exact(instance.x0[None])[0] - problem.lowest
    assert abs(found.fun - problem.lowest) < 1e-4 * excess


def test_the_uccsd_circuit_is_the_product_of_fermionic_excitations():
    def lowering(qubit):
        halves = [("Z" * qubit + p, range(qubit + 1), c) for p, c in (("X", 0.5), ("Y", 0.5j))]
        return SparsePauliOp.from_sparse_list(halves, 6).to_matrix()

    singles = [([0], [1]), ([0], [2]), ([3], [4]), ([3], [5])]
    doubles = [([0, 3], [up, down]) for up in (1, 2) for down in (4, 5)]
    circuit, angles = uccsd(3, 1), np.linspace(0.2, 0.9, 8)
    state = np.eye(64)[0b001001]
    for index, (sources, targets) in enumerate(singles + doubles):
        step = reduce(np.matmul, [lowering(q).T for q in targets] + [lowering(q) for q in sources])
        ours = Statevector(circuit.assign_parameters(angles * (np.arange(8) <= index))).data
        # The sign of each angle is a convention.
        both = [expm(sign * angles[index] * (step - step.T)) @ state for sign in (1, -1)]
        (state,) = [candidate for candidate in both if np.allclose(candidate, ours)]


def test_the_hubbard_chain_has_the_same_spectrum_in_orbitals_as_on_sites():
    # On sites the repulsion is written symmetrically, which shifts it by U/2 for each electron.
    electrons = np.array([bits.bit_count() for bits in range(64)])
    on_sites = hubbard(3, 2.0).to_matrix() + np.diag(electrons - 1.5)
    in_orbitals = hubbard_in_orbitals(3, 2.0).to_matrix()
    assert np.linalg.eigvalsh(in_orbitals) == pytest.approx(np.linalg.eigvalsh(on_sites))


def test_each_kind_of_rough_noise_is_what_it_is_called():
    noise = {}
    for problem in noise_plan(Choices(optimizers=["nft"], maxfev=6000)).problems[:6]:
        instance = problem.instance(0)
        points = np.tile(instance.x0, (20, 1))
        jobs = np.array([instance.sample(points) for _ in range(300)])
        noise[problem.name] = jobs - instance.exact(points)
    spreads = [noise["steady"], noise["heavy"], noise["rising"][:100], noise["rising"][101:]]
    assert [part.std() for part in spreads] == pytest.approx([0.03, 0.3, 0.03, 0.3], rel=0.05)
    assert noise["job_offset"].mean(axis=1).std() == pytest.approx(0.031, rel=0.1)
    assert np.mean(abs(noise["outliers"]) > 0.2) == pytest.approx(0.01, abs=0.004)
    assert np.diff(np.unique(noise["rounded"])) == pytest.approx(0.25)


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
