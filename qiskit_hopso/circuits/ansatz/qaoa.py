"""The QAOA circuit, and the angles to start it from."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp

from ...problems.costs import as_cost
from ...problems.observables import as_observable, is_diagonal
from ...run.arrays import Floats
from ...run.errors import InputError
from ...run.limits import MAX_LAYERS, limited_count
from ..colouring import shallow_order
from .mixers import as_mixer, keeping

MAX_COST_GATES = 200_000

# The ends of the linear ramp, for a cost of unit `cost_scale`. At depth 1 they give the known
# optimum on large regular graphs: beta = pi/8 and gamma near 1.
_RAMP_BETA = np.pi / 4
_RAMP_GAMMA = 2.1


def qaoa_circuit(
    cost: SparsePauliOp,
    depth: int,
    *,
    mixer: QuantumCircuit | SparsePauliOp | None = None,
    initial_state: QuantumCircuit | None = None,
) -> QuantumCircuit:
    """Return ``depth`` layers of exp(-i gamma cost) and exp(-i beta mixer).

    The parameters are all betas and then all gammas, as in Qiskit's QAOA. The cost's terms are
    ordered by an edge colouring, so that many act at once.

    Args:
        mixer: A circuit whose one parameter is beta, or an operator, of which one Trotter step
            is taken. By default the sum of X over the qubits.
        initial_state: A circuit without parameters. By default the uniform state.
    """
    cost = as_observable(cost)
    if not is_diagonal(cost):
        raise InputError("QAOA needs a diagonal cost operator: only Z and I")
    return _alternating(_coloured(cost), depth, mixer, initial_state)


def _alternating(
    cost: SparsePauliOp,
    depth: int,
    mixer: QuantumCircuit | SparsePauliOp | None,
    initial_state: QuantumCircuit | None,
) -> QuantumCircuit:
    """Return `qaoa_circuit` with the terms in the cost's own order."""
    terms = [(qubits, weight.real) for _, qubits, weight in cost.to_sparse_list() if qubits]
    if not terms:
        raise InputError("the cost is the same for every state, so there is nothing to optimize")
    size = cost.num_qubits
    mixing = None if mixer is None else _checked("mixer", as_mixer(mixer), size, 1)
    _check_gates(depth, max(len(terms), len(mixing or ())))
    circuit = QuantumCircuit(size)
    if initial_state is None:
        circuit.h(circuit.qubits)
    else:
        circuit.compose(_checked("initial_state", initial_state, size, 0), inplace=True)
    for beta, gamma in zip(
        ParameterVector("beta", depth), ParameterVector("gamma", depth), strict=True
    ):
        for qubits, weight in terms:
            _append_z_rotation(circuit, 2 * float(weight) * gamma, qubits)
        if mixing is None:
            circuit.rx(2 * beta, circuit.qubits)
        else:
            circuit.compose(mixing.assign_parameters([beta]), inplace=True)
    return circuit


class Layers:
    """The QAOA circuits of one problem, at any depth.

    The arguments are those of `QAOASolver`. Without a mixer, each "choose k of n" constraint gets
    the XY mixer and starts in its Dicke state. Unless `coloured`, the terms keep the cost's order.
    """

    def __init__(
        self,
        problem: object,
        *,
        mixer: QuantumCircuit | SparsePauliOp | str | None = None,
        initial_state: QuantumCircuit | None = None,
        penalty: float | None = None,
        encoding: str | None = None,
        coloured: bool = True,
    ) -> None:
        is_x = isinstance(mixer, str) and mixer.lower() == "x"
        if isinstance(mixer, str) and not is_x:
            raise InputError(f"mixer must be a circuit, an operator, 'x' or None, got {mixer!r}")
        self._mixer, self._initial_state = None if is_x else mixer, initial_state
        if encoding is None and not (penalty is None and self.is_standard):
            # A penalty is the weight of a slack's square, and a user's circuit has its qubits.
            encoding = "slack"
        self.cost = as_cost(problem, penalty, keep_choices=mixer is None, encoding=encoding)
        self._ordered = _coloured(self.cost.operator) if coloured else self.cost.operator
        if self.cost.choices:
            self._mixer, start = keeping(self.cost.choices, self.cost.operator.num_qubits)
            self._initial_state = start if initial_state is None else initial_state

    @property
    def is_standard(self) -> bool:
        """Whether the circuit has the X mixer and starts in the uniform state."""
        return self._mixer is None and self._initial_state is None

    def circuit(self, depth: int, *, scaled: bool = True) -> QuantumCircuit:
        """Return the circuit. If `scaled`, its gammas are multiplied by the cost's scale."""
        cost = self._ordered / self.cost.scale if scaled else self._ordered
        return _alternating(cost, depth, self._mixer, self._initial_state)


def linear_ramp(depth: int) -> Floats:
    """Return QAOA angles that anneal from the mixer to a cost whose `cost_scale` is 1."""
    progress = np.arange(1, depth + 1) / (depth + 1)
    # The initial state is the ground state of minus the mixer, hence the sign.
    return np.concatenate([-_RAMP_BETA * (1 - progress), _RAMP_GAMMA * progress])


def add_layer(angles: Floats) -> Floats:
    """Return a start for one more QAOA layer: the same schedule, read at one more point.

    This is INTERP of Zhou et al. (arXiv:1812.01041).
    """
    betas, gammas = angles.reshape(2, -1)
    steps = np.arange(len(betas))
    finer = np.linspace(0, steps[-1], len(steps) + 1)
    return np.concatenate([np.interp(finer, steps, betas), np.interp(finer, steps, gammas)])


def _coloured(cost: SparsePauliOp) -> SparsePauliOp:
    _check_gates(1, int(cost.paulis.z.any(axis=1).sum()))
    return cost[shallow_order([np.flatnonzero(row).tolist() for row in cost.paulis.z])]


def _check_gates(depth: int, count: int) -> None:
    if limited_count("depth", depth, MAX_LAYERS) * count > MAX_COST_GATES:
        raise InputError(
            f"depth {depth} with {count:,} terms is too many: the limit is "
            f"{MAX_COST_GATES:,} for depth x terms"
        )


def _checked(name: str, circuit: object, num_qubits: int, num_parameters: int) -> QuantumCircuit:
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"{name} must be a QuantumCircuit, got a {type(circuit).__name__}")
    if circuit.num_qubits != num_qubits:
        raise InputError(f"{name} has {circuit.num_qubits} qubits, but the cost has {num_qubits}")
    if circuit.num_parameters != num_parameters:
        wanted = "one parameter, beta" if num_parameters else "no parameters"
        raise InputError(f"{name} must have {wanted}, but has {circuit.num_parameters}")
    if "measure" in circuit.count_ops():
        raise InputError(f"{name} must not measure")
    return circuit.remove_final_measurements(inplace=False)  # This drops unused classical bits.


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
