"""QAOA's mixers as circuits of one parameter, and the start that goes with the XY mixer."""

import math
from collections.abc import Sequence
from itertools import combinations

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, XXPlusYYGate
from qiskit.quantum_info import SparsePauliOp

from ...problems.observables import as_observable
from ...problems.programs.penalties import Choice
from ...run.checks import whole_number
from ...run.limits import limited_count


def xy_mixer(num_qubits: int) -> QuantumCircuit:
    """Return a mixer that keeps the number of ones.

    It is one Trotter step of the sum of (XX + YY) / n over all pairs. The division gives it the
    gap of the X mixer, so the same ramp suits both. A ring has fewer gates, but it is the sum over
    all pairs whose extreme state is `dicke_state`.
    """
    size = whole_number("num_qubits", num_qubits, minimum=2)
    circuit, beta = QuantumCircuit(size), Parameter("beta")
    # Pairs with the same sum are disjoint, so the depth is n.
    for pair in sorted(combinations(range(size), 2), key=lambda pair: sum(pair) % size):
        circuit.append(XXPlusYYGate(4 / size * beta), pair)
    return circuit


def dicke_state(num_qubits: int, weight: int) -> QuantumCircuit:
    """Return the circuit for the even superposition of all states with `weight` ones.

    This is the split-and-shift construction of Bartschi and Eidenbenz (arXiv:1904.07358).

    >>> from qiskit.quantum_info import Statevector
    >>> Statevector(dicke_state(3, 2)).probabilities().round(2)
    array([0.  , 0.  , 0.  , 0.33, 0.  , 0.33, 0.33, 0.  ])
    """
    size = whole_number("num_qubits", num_qubits)
    weight = limited_count("weight", weight, size, minimum=0)
    fewer = min(weight, size - weight)  # The gates grow with it, so place the ones or the zeros.
    circuit = QuantumCircuit(size)
    for qubit in range(size - fewer, size):
        circuit.x(qubit)
    for last in range(size - 1, 0, -1):
        # With `ones` ones on the qubits up to `last`, that one keeps its 1 in ones/(last + 1).
        for ones in range(1, min(fewer, last) + 1):
            target, angle = last - ones, 2 * math.acos(math.sqrt(ones / (last + 1)))
            circuit.cx(target, last)
            circuit.mcry(angle, sorted({last, target + 1}), target)
            circuit.cx(target, last)
    if fewer != weight:
        circuit.x(circuit.qubits)
    return circuit


def keeping(choices: Sequence[Choice], num_qubits: int) -> tuple[QuantumCircuit, QuantumCircuit]:
    """Return a mixer and an initial state that keep these choices, and leave other qubits free."""
    mixer, start, beta = QuantumCircuit(num_qubits), QuantumCircuit(num_qubits), Parameter("beta")
    for qubits, weight in choices:
        start.compose(dicke_state(len(qubits), weight), qubits, inplace=True)
        mixer.compose(xy_mixer(len(qubits)).assign_parameters([beta]), qubits, inplace=True)
    for qubit in sorted(set(range(num_qubits)).difference(*(qubits for qubits, _ in choices))):
        start.h(qubit)
        mixer.rx(2 * beta, qubit)
    return mixer, start


def as_mixer(mixer: QuantumCircuit | SparsePauliOp) -> QuantumCircuit:
    """Return a circuit as it is, and an operator as one Trotter step of exp(-i beta operator)."""
    if isinstance(mixer, QuantumCircuit):
        return mixer
    operator = as_observable(mixer)
    # Terms on the same qubits go together: XX + YY keeps the number of ones, and XX does not.
    groups: dict[tuple[int, ...], list[tuple[str, complex]]] = {}
    for letters, qubits, weight in operator.to_sparse_list():
        groups.setdefault(tuple(qubits), []).append((letters[::-1], weight))
    groups.pop((), None)
    circuit, beta = QuantumCircuit(operator.num_qubits), Parameter("beta")
    for qubits, terms in groups.items():
        for label, weight in terms:
            rotation = PauliEvolutionGate(SparsePauliOp(label, weight), beta)
            circuit.compose(rotation.definition, qubits, inplace=True)
    return circuit
