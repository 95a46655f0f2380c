"""The built-in circuits, each with the point to start from."""

import math
import os

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.names import simplified
from ...problems.hamiltonian import Hamiltonian
from ...problems.observables import as_observable, is_diagonal, is_real
from ...readers import read_circuit
from ..checks import limited_count

ANSATZES = {"real_amplitudes": real_amplitudes, "efficient_su2": efficient_su2}
DEFAULT_REPS = 3
MAX_LAYERS = 1000
MAX_ROTATIONS = 10_000
MAX_COST_GATES = 200_000

# The ends of the linear ramp, for a cost of unit `cost_scale`. At depth 1 they give the known
# optimum on large regular graphs: beta = pi/8 and gamma near 1.
_RAMP_BETA = np.pi / 4
_RAMP_GAMMA = 2.1


def ansatz_name(hamiltonian: Hamiltonian, ansatz: str | os.PathLike[str] | None) -> str | None:
    """Return the built-in ansatz that is meant, or None for a file.

    The default is the smaller one that can hold the ground state.
    """
    if ansatz is None:
        return "real_amplitudes" if is_real(hamiltonian.operator) else "efficient_su2"
    given = os.fspath(ansatz)
    spellings = {simplified(name): name for name in ANSATZES}
    name = spellings.get(simplified(given))
    if name is None and not os.path.exists(given):
        raise InputError(f"ansatz {given!r} is neither a file nor one of {', '.join(ANSATZES)}")
    return name


def build_ansatz(
    hamiltonian: Hamiltonian,
    ansatz: str | os.PathLike[str] | None = None,
    *,
    reps: int | None = None,
    seed: int | None = None,
) -> tuple[QuantumCircuit, Floats]:
    """Return a circuit, by name or from a QPY or OpenQASM 3 file, and a point to start from.

    A named ansatz starts exactly in the Hartree-Fock state if the Hamiltonian has one, and
    otherwise at angles drawn from ``seed``. A file's circuit starts with all parameters at 0.
    """
    name, size = ansatz_name(hamiltonian, ansatz), hamiltonian.operator.num_qubits
    if name is None:
        assert ansatz is not None
        if reps is not None:
            raise InputError(f"reps is for the built-in ansatzes, not for the file {ansatz}")
        circuit = read_circuit(ansatz)
        return circuit, np.zeros(circuit.num_parameters)

    reps = DEFAULT_REPS if reps is None else limited_count("reps", reps, MAX_LAYERS, minimum=0)
    if size * (reps + 1) > MAX_ROTATIONS:
        raise InputError(
            f"reps={reps} on {size} qubits is too many: the limit is {MAX_ROTATIONS:,} for "
            "qubits x (reps + 1)"
        )
    circuit = ANSATZES[name](size, reps=reps, entanglement="reverse_linear" if size > 1 else [])
    if (state := hamiltonian.hartree_fock_state) is None:
        return circuit, np.random.default_rng(seed).uniform(-np.pi, np.pi, circuit.num_parameters)
    if len(state) != size or not set(state) <= {"0", "1"}:
        raise InputError(f"the Hartree-Fock state must be {size} digits, 0 or 1, got {state!r}")
    # At zero angles the entanglers leave |0...0> alone, so the last RY layer sets the bits.
    start = np.zeros(circuit.num_parameters)
    first = reps * circuit.num_parameters // (reps + 1)
    start[first : first + size] = [np.pi * int(bit) for bit in state[::-1]]
    return circuit, start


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
