"""Which engine evaluates a circuit."""

from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_hopso import InputError
from qiskit_hopso.energy.choice import choose
from qiskit_hopso.energy.engines.base import Offer
from qiskit_hopso.problems.chains import ising_chain
from qiskit_hopso.quantum import CircuitEnergy, build_ansatz, load_hamiltonian


def test_the_cheapest_engine_that_offers_everything_is_chosen():
    cheap = SimpleNamespace(cost=1, offers=Offer.EXPECTATION)
    dear = SimpleNamespace(cost=5, offers=Offer.EXPECTATION | Offer.GRADIENT)
    unasked = SimpleNamespace(cost=9)  # Asking what an engine offers may take seconds.
    assert choose([unasked, dear, cheap], Offer.EXPECTATION) is cheap
    assert choose([unasked, dear, cheap], Offer.EXPECTATION | Offer.GRADIENT) is dear
    assert choose([dear, cheap], Offer.SAMPLES) is None


def test_an_engine_without_a_state_vector_is_not_held_to_its_width():
    hydrogen = load_hamiltonian("h2_4q")
    narrow, start = build_ansatz(hydrogen, "uccsd")
    wide = QuantumCircuit(30).compose(narrow, range(4))
    field = SparsePauliOp.from_sparse_list([("Z", [qubit], 1) for qubit in range(4, 30)], 30)
    observable = hydrogen.operator.apply_layout(range(4), 30) + field
    energy, point = CircuitEnergy(wide, observable), start + 0.3
    on_aer = CircuitEnergy(narrow, hydrogen.operator, method="statevector")
    assert energy(point) == pytest.approx(on_aer(point) + 26)
    assert energy.gradient(point) == pytest.approx(on_aer.gradient(point))
    with pytest.raises(InputError, match="30 qubits are too many"):
        energy.sample(point, 10)
    with pytest.raises(InputError, match="30 qubits are too many"):
        CircuitEnergy(wide, observable, shots=10)


def test_plain_shots_come_from_the_simulator_that_gives_exact_values():
    circuit, observable, point = real_amplitudes(10, reps=1), ising_chain(10), np.arange(20) / 9
    energy = CircuitEnergy(circuit, observable, shots=10**8, seed=1)
    assert energy.simulator == CircuitEnergy(circuit, observable).simulator != "Aer"
    exact = Statevector(circuit.assign_parameters(point)).expectation_value(observable).real
    assert energy(point) == pytest.approx(exact, abs=3e-3)
