"""That the simulators which we are timed against do the same work."""

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp

from qiskit_hopso.benchmark.speed.rivals import RIVALS
from qiskit_hopso.quantum import CircuitEnergy


@pytest.mark.parametrize("rival", RIVALS)
def test_a_rival_gives_the_value_and_gradient_that_aer_does(rival):
    circuit, observable = efficient_su2(3), SparsePauliOp(["XYI", "IZZ", "YIX"], [0.5, -1, 2])
    point = np.random.default_rng(0).uniform(-3, 3, circuit.num_parameters)
    on_aer = CircuitEnergy(circuit, observable, method="statevector")
    simulator = rival(circuit, observable)
    value, gradient = simulator.value_and_gradient(point)
    assert value == pytest.approx(on_aer(point), abs=1e-12)
    for each in (gradient, simulator.gradient(point)):
        np.testing.assert_allclose(each, on_aer.gradient(point[None])[0], atol=1e-12)
