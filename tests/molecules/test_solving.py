"""VQESolver with UCCSD and ADAPT."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector, random_hermitian
from qiskit_algorithms.optimizers import SLSQP

from qiskit_hopso import CheckpointError, InputError
from qiskit_hopso.problems.sectors import Sector
from qiskit_hopso.quantum import CircuitEnergy, VQESolver, load_hamiltonian

ACCURACY = 1.6e-3


@pytest.mark.parametrize("name", ["lih", "n2_stretched", "h3_cation", "oh_radical", "ch2_triplet"])
def test_a_molecule_is_solved_by_default(molecule, references, name):
    result, known = VQESolver(molecule(name)).solve(), references[name]
    assert (result.ansatz, result.stop_reason, result.spin) == ("adapt", "tol", known["spin"])
    assert -1e-7 < result.energy - known["exact"] < ACCURACY
    assert result.start_energy == pytest.approx(known["hartree_fock"], abs=1e-7)
    assert result.spin_squared == pytest.approx(known["spin"] * (known["spin"] + 2) / 4, abs=0.05)
    assert result.history[-1] == result.energy


@pytest.mark.parametrize("name", ["lih", "oh_radical"])
def test_uccsd(molecule, references, name):
    result = VQESolver(molecule(name), ansatz="uccsd").solve()
    assert result.energy < result.start_energy < result.hartree_fock_energy
    assert result.energy == pytest.approx(references[name]["exact"], abs=5e-5)


@pytest.mark.parametrize("ansatz", ["adapt", "uccsd"])
@pytest.mark.parametrize("name", ["h2", "h4", "lih_8q"])
def test_sums_of_pauli_terms_in_the_parity_mapping(name, ansatz):
    result = VQESolver(load_hamiltonian(name), ansatz=ansatz).solve()
    assert result.error < ACCURACY
    assert len(result.parameters) <= 20


@pytest.mark.parametrize(
    "operator",
    [
        load_hamiltonian("lih_8q").operator,
        load_hamiltonian("ising_4").operator,
        load_hamiltonian("heisenberg_5").operator,
        SparsePauliOp(["XXII", "YYII", "IXXI", "IYYI", "IIXX", "IIYY"]),
        SparsePauliOp.from_operator(random_hermitian(8, seed=1)),
        SparsePauliOp(["IZ", "ZZ"], [1, -2]),
        SparsePauliOp("II"),
        1e-7 * load_hamiltonian("h4").operator,
    ],
    ids=["molecule", "ising", "heisenberg", "xx", "complex", "diagonal", "constant", "tiny"],
)
def test_adapt_finds_its_own_start(operator):
    result = VQESolver(operator, ansatz="adapt").solve()
    assert not result.in_sector
    assert result.error < 1e-3 * abs(result.exact_energy)


@pytest.mark.parametrize("ansatz", ["adapt", "uccsd"])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("H 0 0 0", {}),
        ("He 0 0 0", {}),
        ("H 0 0 0; H 0 0 1", {"charge": 1, "basis": "6-31g"}),
        ("H 0 0 0; H 0 0 1", {"spin": 2}),
        ("H 0 0 0; H 0 0 1", {"charge": -1}),
    ],
)
def test_where_hartree_fock_is_exact(atoms, text, options, ansatz):
    result = VQESolver(atoms(text, **options), ansatz=ansatz).solve()
    assert result.energy == pytest.approx(result.hartree_fock_energy, abs=1e-9)
    assert result.error < 1e-9
    assert result.nfev < 20


def test_a_lowest_state_of_another_symmetry_and_spin_is_found(atoms):
    methylene = atoms("C 0 0 0; H 0.989 0.425 0; H -0.989 0.425 0", active_space=(4, 4))
    result = VQESolver(methylene).solve()
    assert result.error < ACCURACY
    assert (result.spin, result.spin_squared) == (0, pytest.approx(2, abs=0.01))


def test_the_search_never_asks_for_the_exact_energy(molecule, monkeypatch):
    expected = VQESolver(molecule("lih")).solve()
    monkeypatch.setattr(Sector, "_lowest", None)
    result = VQESolver(molecule("lih")).solve()
    assert (result.exact_energy, result.energy) == (None, expected.energy)


def test_the_result_is_a_real_circuit(molecule):
    hamiltonian = molecule("h3_cation")
    result = VQESolver(hamiltonian).solve()
    state = Statevector(result.circuit.assign_parameters(result.parameters))
    assert state.expectation_value(hamiltonian.operator) == pytest.approx(result.energy, abs=1e-9)


@pytest.mark.parametrize("optimizer", ["cobyla", "hopso", SLSQP()])
def test_other_optimizers_grow_a_circuit_too(optimizer):
    options = {"ansatz": "adapt", "optimizer": optimizer, "maxfev": 1500}
    assert VQESolver(load_hamiltonian("h2_4q"), **options).solve().error < ACCURACY


@pytest.mark.parametrize(
    "options",
    [
        {"maxfev": 1},
        {"maxfev": 30},
        {"maxfev": 150, "gradient": False},
        {"max_jobs": 12, "gradient": False},
        {"maxfev": 100, "max_jobs": 15, "shots": 1000},
        {"total_shots": 200_000, "max_jobs": 20},
    ],
)
def test_growth_keeps_one_budget_and_counts_its_slopes(options, monkeypatch):
    measure, paid = CircuitEnergy.measure, []

    def counting(self, request, *arguments):
        if self.shots_per_evaluation or request.shots is not None or "gradient" in options:
            paid.append(len(request.points))
        return measure(self, request, *arguments)

    monkeypatch.setattr(CircuitEnergy, "measure", counting)
    result = VQESolver(load_hamiltonian("h4"), ansatz="adapt", **options).solve()
    assert result.nfev <= options.get("maxfev", np.inf)
    assert result.njobs <= options.get("max_jobs", np.inf)
    assert result.total_shots <= options.get("total_shots", np.inf)
    assert result.noise_free_energy <= result.start_energy
    if len(options) > 1:
        # The start's energy may be simulated afterwards, to judge the run.
        assert result.njev == 0
        assert 0 <= sum(paid) - result.nfev <= 1


def test_growth_without_gradients_converges():
    result = VQESolver(load_hamiltonian("h4"), ansatz="adapt", gradient=False).solve()
    assert (result.stop_reason, result.njev) == ("tol", 0)
    assert result.error < ACCURACY


@pytest.mark.parametrize("ansatz", ["adapt", "uccsd"])
def test_shots_and_noise(molecule, ansatz):
    options = {"shots": 4000, "device_noise": 0.001, "maxfev": 120}
    result = VQESolver(molecule("heh_cation"), ansatz=ansatz, **options).solve()
    assert abs(result.energy - result.noise_free_energy) < 4 * result.energy_stderr
    assert result.error < 3e-3


@pytest.mark.parametrize("options", [{}, {"gradient": False}, {"shots": 2000, "maxfev": 120}])
def test_growth_resumes_from_one_checkpoint(tmp_path, options):
    def solver(**more):
        return VQESolver(load_hamiltonian("h4"), ansatz="adapt", **options, **more)

    whole, path = solver().solve(), tmp_path / "run"

    def interrupt(nfev, value):
        if nfev > whole.nfev / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solver(checkpoint=path).solve(interrupt)
    steps = []
    resumed = solver(checkpoint=path).solve(lambda nfev, value: steps.append(nfev))
    assert (resumed.energy, resumed.nfev) == (whole.energy, whole.nfev)
    assert min(steps) > whole.nfev / 2
    assert [file.name for file in tmp_path.iterdir() if not file.name.startswith(".")] == ["run"]
    with pytest.raises(CheckpointError, match="another problem"):
        VQESolver(load_hamiltonian("lih"), ansatz="adapt", checkpoint=path, **options).solve()


@pytest.mark.parametrize("gradient", [None, False])
def test_growth_goes_on_with_a_larger_budget(tmp_path, gradient):
    options = {"ansatz": "adapt", "checkpoint": tmp_path / "run", "gradient": gradient}
    short = VQESolver(load_hamiltonian("h4"), maxfev=15, **options).solve()
    assert short.error > ACCURACY > VQESolver(load_hamiltonian("h4"), **options).solve().error


def test_a_layered_ansatz_is_held_in_the_sector():
    cation = replace(load_hamiltonian("h2_4q"), hartree_fock_state="0001")
    result = VQESolver(cation, ansatz="real_amplitudes", reps=1, maxfev=1500).solve()
    assert result.penalised
    assert result.energy == pytest.approx(-0.53637, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("h4", {"ansatz": "adapt", "reps": 2}, "reps is for real_amplitudes"),
        ("h4", {"ansatz": "uccsd", "reps": 2}, "reps is for real_amplitudes"),
        ("h4", {"ansatz": "adapt", "x0": [0.0]}, "x0 is for a fixed ansatz"),
        ("ising_4", {"ansatz": "uccsd"}, "needs a start state"),
        ("ising_24", {"ansatz": "adapt"}, "at most 1,048,576 basis states"),
    ],
)
def test_refusals(name, options, cause):
    with pytest.raises(InputError, match=cause):
        VQESolver(load_hamiltonian(name), **options)
