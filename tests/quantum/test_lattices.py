"""Spin models on lattices: their names, exact energies, ansatz and start."""

import numpy as np
import pytest
import rustworkx as rx
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

from qiskit_hopso import InputError
from qiskit_hopso.circuits.ansatz import ansatz_name
from qiskit_hopso.problems import lattices
from qiskit_hopso.problems.chains import chain_energy
from qiskit_hopso.problems.hamiltonian import Hamiltonian
from qiskit_hopso.quantum import CircuitEnergy, VQESolver, build_ansatz, load_hamiltonian


def lowest(operator):
    return np.linalg.eigvalsh(operator.to_matrix())[0]


@pytest.mark.parametrize("seed", range(40))
def test_free_fermions_on_any_open_or_closed_chains(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 8))
    (first, second, field), sites = rng.permutation(list("XYZ")), rng.permutation(size).tolist()
    bonds = [(sites[i], sites[(i + 1) % size]) for i in range(size) if rng.random() < 0.9]
    terms = [(letter * 2, bond) for bond in bonds for letter in (first, second)[: 1 + seed % 2]]
    terms += [(field, [site]) for site in sites if rng.random() < 0.8] + [("", [])]
    operator = SparsePauliOp.from_sparse_list([(*term, rng.normal()) for term in terms], size)
    assert chain_energy(operator) == pytest.approx(lowest(operator), abs=1e-10)


@pytest.mark.parametrize("name", ["2", "7", "8", "ring_4", "ring_6", "ring_8"])
def test_bethes_equations(name):
    operator = 0.3 * load_hamiltonian(f"heisenberg_{name}").operator
    assert chain_energy(operator) == pytest.approx(lowest(operator), abs=1e-10)


def test_long_chains_have_their_known_energies():
    def energy(name):
        return chain_energy(load_hamiltonian(name).operator)

    assert energy("ising_100") == pytest.approx(1 - 1 / np.sin(np.pi / 402))
    assert energy("ising_ring_100") == pytest.approx(-2 / np.sin(np.pi / 200))
    # Hulthén's energy for each site, and its correction for the size.
    per_site = 1 - 4 * np.log(2) - np.pi**2 / 3 / 500**2
    assert energy("heisenberg_ring_500") == pytest.approx(500 * per_site, abs=1e-4)


def test_no_formula_is_used_where_it_does_not_hold():
    ising, heisenberg = (load_hamiltonian(f"{name}_8").operator for name in ("ising", "heisenberg"))

    def term(letters, *qubits):
        return SparsePauliOp.from_sparse_list([(letters, qubits, 0.5)], 8)

    others = [ising + each for each in (term("Z", 3), term("ZZ", 2, 5), term("XX", 0, 1))]
    others += [ising + term("XZ", 0, 1), heisenberg + term("ZZ", 0, 1), heisenberg + term("Z", 0)]
    others += [-heisenberg, load_hamiltonian("heisenberg_ring_7").operator]
    assert [chain_energy(operator) for operator in others] == [None] * 8


def test_the_heavy_hex_lattice():
    eagle = {tuple(sorted(edge)) for edge in FakeSherbrooke().coupling_map}
    assert set(lattices.heavy_hex(127)) == eagle
    for size in range(2, 140):
        graph = rx.PyGraph()
        graph.extend_from_edge_list(lattices.heavy_hex(size))
        assert (graph.num_nodes(), rx.is_connected(graph)) == (size, True)


@pytest.mark.parametrize(
    ("given", "name", "terms"),
    [
        ("ising_ring_30", "ising_ring_30", 60),
        ("Ising-3x4", "ising_grid_3x4", 29),
        ("heisenberg_grid_2x2", "heisenberg_grid_2x2", 12),
        ("tfim_heavyhex127", "tfim_heavy_hex_127", 271),
    ],
)
def test_names(given, name, terms):
    model = load_hamiltonian(given)
    assert (model.name, len(model.operator)) == (name, terms)
    assert ansatz_name(model, None) == "lattice"


def test_a_lattice_that_is_too_large_is_refused():
    with pytest.raises(InputError, match="from 2 to 500"):
        load_hamiltonian("ising_grid_999999x999999")


@pytest.mark.parametrize("letters", ["ZX", "XZ", "YZ", "ZY"])
@pytest.mark.parametrize(("coupling", "unit"), [(-1, 1), (1, 1e-6)])
def test_the_start_is_the_mean_field_without_domain_walls(letters, coupling, unit):
    sites = np.random.default_rng(0).permutation(30).tolist()
    terms = [(letters[0] * 2, (sites[i - 1], sites[i]), coupling) for i in range(30)]
    terms += [(letters[1], [site], 1) for site in sites]
    operator = unit * SparsePauliOp.from_sparse_list(terms, 30)
    circuit, start = build_ansatz(Hamiltonian(operator, ""), reps=0, seed=0)
    # The mean field has -1.25 for each site, and a wall costs more than 1.
    assert -37.5 <= CircuitEnergy(circuit, operator)(start) / unit < -37
    assert ("rz" in circuit.count_ops()) == ("Y" in letters)


def test_a_wide_model_on_any_graph_gets_its_own_bonds():
    bonds = [(i, i + step) for step in (1, 2) for i in range(24 - step)]
    weak = SparsePauliOp.from_sparse_list([("ZZ", (5, 15), 0.01)], 24)
    circuit, _ = build_ansatz(Hamiltonian(lattices.heisenberg(24, bonds) + weak, ""), reps=1)
    pairs = [item.qubits for item in circuit.data if item.name == "cx"]
    assert {tuple(sorted(map(circuit.qubits.index, pair))) for pair in pairs} == set(bonds)


def test_a_chain_of_seventy_comes_within_a_hundredth_with_no_option():
    result = VQESolver(load_hamiltonian("ising_70")).solve()
    assert result.exact_energy == pytest.approx(1 - 1 / np.sin(np.pi / 282))
    assert 0 < result.error < 0.01 * abs(result.exact_energy)


def test_a_wide_run_with_shots_is_judged_without_them():
    model = load_hamiltonian("ising_ring_66")
    result = VQESolver(model, reps=1, total_shots=20_000, max_jobs=4).solve()
    assert result.simulator == "matrix product state"
    assert (result.total_shots <= 20_000, result.njobs <= 4) == (True, True)
    assert result.energy == pytest.approx(result.noise_free_energy, abs=4 * result.energy_stderr)


def test_a_wide_run_on_a_sampler_is_judged_without_noise():
    model = load_hamiltonian("ising_30")
    sampler = SamplerV2(seed=0, options={"backend_options": {"method": "matrix_product_state"}})
    result = VQESolver(model, reps=1, sampler=sampler, shots=50, maxfev=3).solve()
    assert result.exact_energy < result.noise_free_energy < -35
