"""The periods and rotations that the objective claims, checked against its own values."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import (
    PauliEvolutionGate,
    XXPlusYYGate,
    get_standard_gate_name_mapping,
    real_amplitudes,
)
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp

from qiskit_hopso import HOPSO
from qiskit_hopso.quantum import CircuitEnergy, qaoa_circuit

PI = np.pi
T = Parameter("t")
OBSERVABLE = SparsePauliOp(["XI", "YZ", "ZX", "IY", "XX"], [1.0, 0.7, 0.4, 0.2, 0.6])


@pytest.mark.parametrize(
    ("gates", "period", "rotation"),
    [
        ([("rx", T, 0)], 2 * PI, True),
        ([("ry", 1 - T, 0)], 2 * PI, True),
        ([("p", T, 0)], 2 * PI, True),
        ([("cp", T, 0, 1)], 2 * PI, True),
        ([("rzz", T, 0, 1)], 2 * PI, True),
        ([("rx", 2 * T, 0)], PI, True),
        ([("rx", T / 2, 0)], 4 * PI, True),
        ([("crx", T, 0, 1)], 4 * PI, False),
        ([("cry", T, 0, 1)], 4 * PI, False),
        ([("crz", T, 0, 1)], 4 * PI, False),
        ([("rx", T, 0), ("ry", T, 1)], 2 * PI, False),
        ([("rx", 2 * T, 0), ("ry", 3 * T, 1)], 2 * PI, False),
        ([("rx", T, 0), ("ry", np.sqrt(2) * T, 1)], None, False),
        ([("rx", T, 0), ("ry", 1.000001 * T, 1)], None, False),
        ([("rx", T * T, 0)], None, False),
        ([("rx", T.sign() + T, 0)], None, False),
        ([("rx", T, 0), ("ry", abs(T), 1)], None, False),
    ],
)
def test_a_claim_is_the_right_one_and_holds(gates, period, rotation):
    circuit = QuantumCircuit(2)
    circuit.u(0.9, 0.2, 0.5, 0)
    circuit.u(1.3, 0.7, 0.1, 1)
    for name, *arguments in gates:
        getattr(circuit, name)(*arguments)
    energy = CircuitEnergy(circuit, OBSERVABLE)
    assert energy.periods == (pytest.approx(period),)
    assert energy.rotations == (rotation,)
    if period:
        angles = np.linspace(-5, 5, 9)[:, None]
        assert energy(angles + period) == pytest.approx(energy(angles), abs=1e-12)
        # Only a single sinusoid has the same mean over every two opposite points.
        assert not rotation or np.ptp(energy(angles) + energy(angles + period / 2)) < 1e-12


@pytest.mark.parametrize(
    ("weights", "period"),
    [([1, 1], PI), ([0.5, 1], 2 * PI), ([0.25, 1], 4 * PI), ([1, np.e], None)],
)
def test_the_period_of_gamma_follows_the_weights(weights, period):
    cost = SparsePauliOp(["ZZI", "IZZ"], weights)
    assert CircuitEnergy(qaoa_circuit(cost, 1), cost).periods == pytest.approx((PI, period))


def test_a_tail_mean_is_periodic_but_no_sinusoid():
    energy = CircuitEnergy(real_amplitudes(2, reps=0), SparsePauliOp("ZZ"), cvar=0.5)
    assert energy.periods == (2 * PI, 2 * PI)
    assert energy.rotations == (False, False)
    assert energy.frequencies == (None, None)


@pytest.mark.parametrize(
    ("options", "exact"),
    [
        ({}, True),
        ({"device_noise": 0.01}, True),
        ({"shots": 100}, False),
        ({"estimator": StatevectorEstimator()}, False),
    ],
)
def test_only_a_value_that_cannot_vary_is_called_exact(options, exact):
    assert (CircuitEnergy(real_amplitudes(2), OBSERVABLE, **options).noise == 0) == exact


def test_the_optimizer_takes_the_periods_from_the_objective():
    energy = CircuitEnergy(real_amplitudes(2, reps=1), OBSERVABLE)
    result = HOPSO(maxfev=400, seed=1, store_points=True).minimize(energy, np.zeros(4))
    assert abs(result.points).max() <= PI


SINGLE = SparsePauliOp(["IXZY", "IYZX"], [0.5, -0.5])
DOUBLE = SparsePauliOp(
    ["XXXY", "XXYX", "XYXX", "YXXX", "YYYX", "YYXY", "YXYY", "XYYY"],
    np.array([1, 1, -1, -1, -1, -1, 1, 1]) / 8,
)


def term_by_term(circuit, generator):
    for term in generator:
        circuit.append(PauliEvolutionGate(term.paulis[0], T * term.coeffs[0].real), range(4))


@pytest.mark.parametrize("transpiled", [False, True])
@pytest.mark.parametrize(
    ("add", "frequencies"),
    [
        (lambda c: c.rx(3 * T + 1, 0), (3,)),
        (lambda c: c.cp(T, 0, 1), (1,)),
        (lambda c: c.crx(T, 0, 1), (0.5, 1)),
        (lambda c: c.mcp(T, [0, 1], 2), (1,)),
        (lambda c: c.append(XXPlusYYGate(T), [0, 2]), (0.5, 1)),
        (lambda c: term_by_term(c, SINGLE), (1, 2)),
        (lambda c: term_by_term(c, DOUBLE), (1, 2)),
        (lambda c: c.append(PauliEvolutionGate(DOUBLE, T), range(4)), (1, 2)),
        (lambda c: (c.rx(T, 0), c.rx(2 * T, 0)), (3,)),
        (lambda c: (c.rx(T, 0), c.t(0), c.rx(2 * T, 0)), (1, 2, 3)),
        (lambda c: (c.rx(T, 0), c.ry(T * 2**0.5, 1), c.rz(T * 3**0.5, 2)), None),
        (lambda c: c.rx(T * T, 0), None),
    ],
)
def test_the_frequencies_of_known_gates(add, frequencies, transpiled):
    circuit = QuantumCircuit(4)
    add(circuit)
    if transpiled:
        circuit = transpile(circuit, basis_gates=["rz", "sx", "cz"], optimization_level=0)
    assert CircuitEnergy(circuit, SparsePauliOp("ZIZI")).frequencies == (
        pytest.approx(frequencies),
    )


def test_the_values_have_no_frequency_but_those_claimed():
    rng, t, claims = np.random.default_rng(0), ParameterVector("t", 3), 0
    fixed = ["h", "s", "sdg", "sx", "sxdg", "x", "y", "t", "cx", "cz", "swap", "ecr", "iswap"]
    for _ in range(30):
        circuit = QuantumCircuit(2)
        circuit.u(0.9, 0.2, 0.5, 0)
        circuit.u(1.3, 0.7, 0.1, 1)
        for _ in range(6):
            moving = rng.choice(["rx", "ry", "rz", "p", "rzz", "rxx", "ryy", "crz", "cp"])
            angle = t[int(rng.integers(3))] * int(rng.choice([-1, 1, 2]))
            for name, angles in [(moving, [angle]), (rng.choice(fixed), [])]:
                size = get_standard_gate_name_mapping()[name].num_qubits
                getattr(circuit, name)(*angles, *rng.permutation(2)[:size].tolist())
        energy = CircuitEnergy(circuit, OBSERVABLE)
        for i, frequencies in enumerate(energy.frequencies):
            if frequencies is not None:
                points = np.tile(rng.normal(size=energy.num_parameters), (20, 1))
                points[:, i] = rng.uniform(-7, 7, 20)
                phases = np.outer(points[:, i], (0, *frequencies))
                waves, values = np.hstack([np.cos(phases), np.sin(phases)]), energy(points)
                assert waves @ np.linalg.lstsq(waves, values)[0] == pytest.approx(values, abs=1e-9)
                claims += 1
    assert claims > 50
