"""The QAOA circuit, and the angles to start it from."""

import math

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp

from ...core.arrays import Floats
from ...core.errors import InputError
from ...problems.observables import as_observable, is_diagonal
from ..checks import MAX_LAYERS, limited_count

MAX_COST_GATES = 200_000

# The ends of the linear ramp, for a cost of unit `cost_scale`. At depth 1 they give the known
# optimum on large regular graphs: beta = pi/8 and gamma near 1.
_RAMP_BETA = np.pi / 4
_RAMP_GAMMA = 2.1


def qaoa_circuit(cost: SparsePauliOp, depth: int) -> QuantumCircuit:
    """Return ``depth`` layers of exp(-i gamma cost) and exp(-i beta sum X) on the uniform state.

    The parameters are all betas and then all gammas, as in Qiskit's QAOA.
    """
    cost = as_observable(cost)
    if not is_diagonal(cost):
        raise InputError("QAOA needs a diagonal cost operator: only Z and I")
    terms = [(qubits, weight.real) for _, qubits, weight in cost.to_sparse_list() if qubits]
    if not terms:
        raise InputError("the cost is the same for every state, so there is nothing to optimize")
    depth = limited_count("depth", depth, MAX_LAYERS)
    if depth * len(terms) > MAX_COST_GATES:
        raise InputError(
            f"depth {depth} with {len(terms):,} terms is too many: the limit is "
            f"{MAX_COST_GATES:,} for depth x terms"
        )
    circuit = QuantumCircuit(cost.num_qubits)
    circuit.h(circuit.qubits)
    for beta, gamma in zip(
        ParameterVector("beta", depth), ParameterVector("gamma", depth), strict=True
    ):
        for qubits, weight in terms:
            _append_z_rotation(circuit, 2 * float(weight) * gamma, qubits)
        circuit.rx(2 * beta, circuit.qubits)
    return circuit


def cost_scale(cost: SparsePauliOp) -> float:
    """Return the root mean square change in a diagonal cost when one bit is flipped."""
    weights = abs(cost.coeffs) * np.sqrt(cost.paulis.z.sum(axis=1) / cost.num_qubits)
    return 2 * math.hypot(*weights)


def linear_ramp(depth: int) -> Floats:
    """Return QAOA angles that anneal from the mixer to a cost whose `cost_scale` is 1."""
    progress = np.arange(1, depth + 1) / (depth + 1)
    # The uniform state is the ground state of minus the mixer, hence the sign.
    return np.concatenate([-_RAMP_BETA * (1 - progress), _RAMP_GAMMA * progress])


def add_layer(angles: Floats) -> Floats:
    """Return a start for one more QAOA layer: the same schedule, read at one more point.

    This is INTERP of Zhou et al. (arXiv:1812.01041).
    """
    betas, gammas = angles.reshape(2, -1)
    steps = np.arange(len(betas))
    finer = np.linspace(0, steps[-1], len(steps) + 1)
    return np.concatenate([np.interp(finer, steps, betas), np.interp(finer, steps, gammas)])


def _append_z_rotation(circuit: QuantumCircuit, angle: object, qubits: list[int]) -> None:
    if len(qubits) == 1:
        circuit.rz(angle, qubits[0])
        return
    *others, second, last = qubits
    for qubit in others:
        circuit.cx(qubit, second)
    circuit.rzz(angle, second, last)
    for qubit in others:
        circuit.cx(qubit, second)
