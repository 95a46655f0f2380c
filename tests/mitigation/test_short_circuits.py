"""Tapering, and the circuits that a simulator chooses for a device."""

import json

import numpy as np
import pytest
from qiskit import qpy
from qiskit.circuit.library import RYGate, real_amplitudes
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from scipy.linalg import expm

from qiskit_hopso.circuits.ansatz.pools import compact_pool, electron_pool
from qiskit_hopso.circuits.excitations import Compact, ExcitationGate
from qiskit_hopso.circuits.tapering import Tapering
from qiskit_hopso.cli import main
from qiskit_hopso.energy.rehearsal import RehearsalSampler
from qiskit_hopso.problems.basis_states import BitOperator
from qiskit_hopso.quantum import VQESolver, load_hamiltonian
from qiskit_hopso.solvers import vqe

H2 = "H 0 0 0; H 0 0 0.735"
H4 = "H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3"
QUICK = {"maxfev": 4, "shots": 2000}


def random_hydrogens(count, seed):
    places = np.random.default_rng(seed).normal(0, 0.2, (count, 3))
    places[:, 2] += np.arange(count)
    return "; ".join(f"H {x} {y} {z}" for x, y, z in places)


def pyscf_energy(geometry, charge, spin):
    from pyscf import fci, gto, scf

    molecule = gto.M(atom=geometry, basis="sto-3g", charge=charge, spin=spin, verbose=0)
    solver = fci.FCI(scf.RHF(molecule).run())
    return fci.addons.fix_spin_(solver, shift=1.0, ss=spin * (spin + 2) / 4).kernel()[0]


@pytest.mark.parametrize("seed", range(3))
def test_any_state_has_one_energy_on_the_tapered_and_the_original_qubits(atoms, seed):
    operator, rng = atoms(random_hydrogens(3, seed), spin=1).operator, np.random.default_rng(seed)
    flips = rng.permutation([*BitOperator(operator).groups]).tolist()
    tapering = Tapering.of(int(rng.integers(64)), flips)
    assert tapering.num_qubits == 4
    circuit = real_amplitudes(4, reps=2)
    circuit = circuit.assign_parameters(rng.normal(size=circuit.num_parameters))
    tapered = Statevector(circuit).expectation_value(tapering.apply(operator))
    original = Statevector(tapering.restored(circuit, 6)).expectation_value(operator)
    assert tapered == pytest.approx(original, abs=1e-10)


@pytest.mark.parametrize(
    ("geometry", "charge", "spin"),
    [
        (random_hydrogens(3, 1), 0, 1),
        (random_hydrogens(4, 2), 2, 0),  # The neutral molecule has the same parities, and is lower.
        (random_hydrogens(4, 3), 0, 2),
        ("H 0 0 0; H 0 1.2 0; H 0 0 1.2; H 0 1.2 1.2", 0, 0),
        (H2, 0, 2),  # One state
    ],
    ids=["doublet", "ion", "triplet", "square", "nothing to grow"],
)
def test_the_circuit_reaches_the_state_that_was_asked_for(atoms, geometry, charge, spin):
    hamiltonian = atoms(geometry, charge=charge, spin=spin)
    result = VQESolver(hamiltonian, device_noise=1e-4, **QUICK).solve()
    assert result.num_circuit_qubits <= hamiltonian.operator.num_qubits - 2
    assert -1e-4 < result.noise_free_energy - pyscf_energy(geometry, charge, spin) < 1.6e-3
    assert result.total_spin == spin


def test_compact_gates_do_what_they_state_with_the_gates_that_they_count(atoms):
    rng = np.random.default_rng(0)
    pool = compact_pool(electron_pool(BitOperator(atoms(random_hydrogens(4, 0)).operator)))
    assert {3, 9, 13} <= {gate.cost for gate in pool}
    gates = [pool[index] for index in rng.choice(len(pool), 20)]
    gates += [Compact(*masks) for masks in rng.integers(1, 32, (20, 2)).tolist()]
    for excitation in [*gates, pool[0].controlled(7)]:
        gate = ExcitationGate(excitation, 0.3)
        assert Operator(gate.definition).equiv(expm(-0.3j * gate.generator.to_matrix()))
        assert gate.definition.num_nonlocal_gates() == excitation.cost


def test_a_target_gets_a_shorter_circuit_than_ceo_adapts(atoms):
    geometry = "Li 0 0 0; H 0 0 3"
    exact = pyscf_energy(geometry, 0, 0)
    result = VQESolver(atoms(geometry), target=exact + 1.6e-3).solve()
    assert exact < result.energy <= exact + 1.6e-3
    assert result.num_two_qubit_gates < 107


def test_more_noise_gets_a_shorter_circuit(atoms):
    hamiltonian = atoms(H4)
    gates = [
        VQESolver(hamiltonian, device_noise=rate, mitigation=how, **QUICK).solve()
        for rate, how in [(0.003, "full"), (0.02, "full"), (0.02, "none")]
    ]
    gates = [result.num_two_qubit_gates for result in gates]
    assert 30 > gates[0] > gates[1] > gates[2]


@pytest.mark.parametrize(("flag", "qubits"), [("", 1), ("--no-taper", 4)])
def test_the_saved_circuit_and_hamiltonian_match(
    atoms, tmp_path, capsys, monkeypatch, flag, qubits
):
    atoms(H2)
    monkeypatch.chdir(tmp_path)
    line = f"vqe molecule.xyz --noise 0.01 --maxfev 6 {flag}"
    line += " --save-circuit c --save-hamiltonian h.json"
    assert main([*line.split(), "--json", "--quiet"]) == 0
    fields = json.loads(capsys.readouterr().out)
    assert (fields["num_qubits"], fields["num_circuit_qubits"]) == (4, qubits)
    with open("c", "rb") as file:
        (circuit,) = qpy.load(file)
    energy = Statevector(circuit).expectation_value(load_hamiltonian("h.json").operator)
    assert energy == pytest.approx(fields["noise_free_energy"], abs=1e-9)
    assert energy == pytest.approx(pyscf_energy(H2, 0, 0), abs=1e-6)
    assert main([*line.split(), "--quiet"]) == 0
    assert "a noiseless simulator chose its gates" in capsys.readouterr().out


@pytest.mark.parametrize("excess", [0.0, 0.4])
def test_the_device_keeps_the_simulators_angles_unless_its_gates_are_off(atoms, excess):
    class OverRotating(RehearsalSampler):
        def run(self, pubs, *, shots=None):
            # The circuit's one RY is its only gate with a parameter, or its first gate.
            turned = []
            for circuit, values, count in pubs:
                if not circuit.num_parameters and circuit.data[0].name == "ry":
                    circuit = circuit.copy()
                    first = circuit.data[0]
                    circuit.data[0] = first.replace(RYGate((1 + excess) * first.params[0]))
                turned.append((circuit, (1 + excess) * np.array(values), count))
            return super().run(turned, shots=shots)

    hamiltonian = atoms("H 0 0 0; H 0 0 1.4")
    sampler = OverRotating(GenericBackendV2(2, ["ry", "rz", "sx", "x", "cx"], seed=0), seed=0)
    result = VQESolver(hamiltonian, sampler=sampler, total_shots=4_000_000, max_jobs=30).solve()
    best = VQESolver(hamiltonian, device_noise=1e-9, **QUICK).solve().parameters
    assert result.parameters == pytest.approx(best / (1 + excess), abs=0.04 if excess else 1e-6)
    assert result.measured_error < 3e-3


def test_a_scan_mitigates_each_point(atoms, tmp_path, capsys):
    atoms(H2)
    line = "--range 0.7:2:2 --noise 0.05 --maxfev 8 --json --quiet"
    assert main(["scan", str(tmp_path / "molecule.xyz"), *line.split()]) == 0
    for point in json.loads(capsys.readouterr().out)["points"]:
        errors = [abs(point[name] - point["exact_energy"]) for name in ("energy", "raw_energy")]
        assert errors[0] < errors[1] / 10


def test_a_stored_run_keeps_its_circuit(atoms, tmp_path, monkeypatch):
    options = {"device_noise": 0.01, "checkpoint": tmp_path / "run", **QUICK}
    first = VQESolver(atoms(H4), **options).solve()
    monkeypatch.delattr(vqe, "choose_short")
    again = VQESolver(atoms(H4), **options).solve()
    assert (again.energy, again.raw_energy) == (first.energy, first.raw_energy)
    assert again.num_two_qubit_gates == first.num_two_qubit_gates > 0
