"""Several states by deflation, under one budget and one checkpoint."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector, random_hermitian

from qiskit_hopso import CheckpointError, InputError
from qiskit_hopso.energy.deflation import Deflated, SectorOverlap, as_grown, circuit_overlap
from qiskit_hopso.quantum import CircuitEnergy, VQESolver, build_ansatz, load_hamiltonian
from qiskit_hopso.run.evaluation import Request
from qiskit_hopso.solvers.vqe_setup import Setup

ACCURACY = 1.6e-3
H2 = [-1.1373060, -0.5246156, -0.1627532]


@pytest.mark.parametrize(
    ("text", "stated"),
    [
        ("H 0 0 0; H 0 0 0.74", None),
        ("H 0 0 0; H 0 0 2.5", 0),
        ("Li 0 0 0; H 0 0 1.6", None),
        ("H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3", None),
    ],
)
def test_three_states_agree_with_pyscf(atoms, text, stated):
    from pyscf import fci, gto, scf

    solver = fci.FCI(scf.RHF(gto.M(atom=text, verbose=0)).run())
    energies, vectors = solver.kernel(nroots=4)
    spins = [solver.spin_square(vector, solver.norb, solver.nelec)[0] for vector in vectors]
    wanted = [index for index, spin in enumerate(spins) if stated is None or spin < 0.1][:3]
    hamiltonian = atoms(text, spin=stated)
    result = VQESolver(hamiltonian, states=3).solve()
    assert result.energies == pytest.approx(energies[wanted], abs=3e-4)
    assert result.energy == result.energies[0]
    for state, index in zip(result.states, wanted, strict=True):
        assert state.exact_energy == pytest.approx(energies[index], abs=1e-7)
        assert state.spin_squared == pytest.approx(spins[index], abs=0.005)


@pytest.mark.parametrize(
    ("operator", "ansatz"),
    [
        (load_hamiltonian("heisenberg_4").operator, None),
        (load_hamiltonian("ising_3").operator, None),
        (SparsePauliOp.from_operator(random_hermitian(4, seed=1)), None),
        (SparsePauliOp(["IZ", "ZZ"], [1, -2]), None),
        (load_hamiltonian("h2").operator, "real_amplitudes"),
    ],
    ids=["degenerate", "ising", "complex", "diagonal", "layered"],
)
def test_the_states_of_pauli_terms_are_orthogonal_eigenstates(operator, ansatz):
    result = VQESolver(operator, states=4, ansatz=ansatz, tol="auto").solve()
    exact = np.linalg.eigvalsh(operator.to_matrix())[:4]
    assert [state.exact_energy for state in result.states] == pytest.approx(exact)
    assert result.energies == pytest.approx(exact, abs=ACCURACY)
    vectors = np.array(
        [Statevector(s.circuit.assign_parameters(s.parameters)).data for s in result.states]
    )
    matrix = vectors.conj() @ operator.to_matrix() @ vectors.T
    assert np.diag(matrix) == pytest.approx(result.energies, abs=1e-9)
    assert abs(vectors.conj() @ vectors.T) == pytest.approx(np.eye(4), abs=0.01)


@pytest.mark.parametrize("ansatz", ["adapt", "uccsd"])
@pytest.mark.parametrize(
    "limits",
    [
        {"total_shots": 600_000, "max_jobs": 45},
        {"shots": 2000, "total_shots": 2_000_000},
    ],
)
def test_shots_keep_one_budget_and_count_the_overlaps(ansatz, limits, monkeypatch):
    paid = []
    for kind in (CircuitEnergy, SectorOverlap):

        def counting(self, *arguments, measure=kind.measure):
            found = measure(self, *arguments)
            paid.append(0 if found.shots is None else found.shots.sum())
            return found

        monkeypatch.setattr(kind, "measure", counting)
    result = VQESolver(load_hamiltonian("h2_4q"), states=3, ansatz=ansatz, **limits).solve()
    assert sum(paid) == result.total_shots <= limits.get("total_shots", np.inf)
    assert result.nfev <= limits.get("maxfev", np.inf)
    assert result.njobs <= limits.get("max_jobs", np.inf)
    for state, exact in zip(result.states, H2, strict=True):
        assert state.noise_free_energy == pytest.approx(exact, abs=ACCURACY)
        assert abs(state.energy - state.noise_free_energy) < 4 * state.energy_stderr


@pytest.mark.parametrize("maxfev", [3, 10, 40])
def test_a_small_budget_is_shared_and_said_to_be_spent(maxfev):
    result = VQESolver(load_hamiltonian("h4"), states=3, maxfev=maxfev).solve()
    assert (len(result.states), result.stop_reason) == (3, "maxfev")
    assert result.nfev <= maxfev


@pytest.mark.parametrize("options", [{}, {"maxfev": 25}, {"shots": 1000, "maxfev": 60}])
def test_one_checkpoint_holds_all_states(tmp_path, options):
    def solver(**more):
        return VQESolver(load_hamiltonian("h2_4q"), **{"states": 3} | options | more)

    whole, path = solver().solve(), tmp_path / "run"

    def interrupt(nfev, value):
        if nfev > 0.6 * whole.nfev:
            raise KeyboardInterrupt

    cut = solver(checkpoint=path)
    with pytest.raises(KeyboardInterrupt):
        cut.solve(interrupt)
    assert len(cut.result().states) >= 2
    steps = []
    resumed = solver(checkpoint=path).solve(lambda nfev, value: steps.append(nfev))
    assert (resumed.energies, resumed.nfev) == (whole.energies, whole.nfev)
    assert min(steps) > 0.6 * whole.nfev
    longer = solver(checkpoint=path, maxfev=3 * whole.nfev).solve()
    assert len(longer.states) == 3
    assert longer.nfev >= whole.nfev
    with pytest.raises(CheckpointError, match="states differs"):
        solver(checkpoint=path, states=2).solve()


def test_the_search_never_asks_for_the_exact_states(monkeypatch):
    expected = VQESolver(load_hamiltonian("lih"), states=3).solve()
    monkeypatch.setattr(Setup, "exact_levels", lambda self: None)
    monkeypatch.setattr(np.linalg, "eigvalsh", None)
    monkeypatch.setattr("qiskit_hopso.problems.levels._eigenvectors", None)
    result = VQESolver(load_hamiltonian("lih"), states=3).solve()
    assert (result.exact_energy, result.energies) == (None, expected.energies)


def test_both_overlaps_are_that_of_the_states():
    hamiltonian = load_hamiltonian("h2_4q")
    circuit, start = build_ansatz(hamiltonian, "uccsd")
    known, point = np.random.default_rng(0).normal(size=(2, len(start))) / 2
    energy = CircuitEnergy(circuit, hamiltonian.operator, seed=1)

    def value(x):
        first, second = (Statevector(circuit.assign_parameters(each)) for each in (known, x))
        return energy(x) + 2 * abs(first.inner(second)) ** 2

    slopes = [
        (value(point + step) - value(point - step)) / 2e-5 for step in 1e-5 * np.eye(len(start))
    ]
    request = Request(point[None], gradient_rows=np.array([0]))
    for overlap in (
        SectorOverlap(circuit, as_grown(circuit, known).wave(), None, 0),
        circuit_overlap(circuit, circuit, known, seed=2),
    ):
        deflated = Deflated(energy, [overlap], 2.0)
        found = deflated.measure(request, np.zeros(1, int))
        assert found.values[0] == pytest.approx(value(point))
        assert found.gradients[0] == pytest.approx(slopes, abs=1e-6)
        shots = replace(request, points=np.tile(point, (200, 1)), gradient_rows=None)
        found = deflated.measure(replace(shots, shots=np.full(200, 500)), np.arange(200))
        # Each value's own error is no unit: with two misses in 100 shots it moves with the value.
        scores = (found.values - value(point)) / found.stderrs.mean()
        assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.25)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("h2_4q", {"states": 5}, "the sector has 4 states"),
        ("h2", {"states": 0}, "states must be"),
        ("h2", {"states": 2, "target": -1}, "energy of one state"),
        ("h2", {"states": 3, "maxfev": 2}, "at least 3"),
        ("h2", {"states": 2, "estimator": StatevectorEstimator()}, "need the simulator"),
        ("ising_13", {"states": 2, "reps": 1}, "above 12 qubits"),
        ("ising_24", {"states": 2}, "leave out --states"),
    ],
)
def test_refusals(name, options, cause):
    with pytest.raises(InputError, match=cause):
        VQESolver(load_hamiltonian(name), **options)
