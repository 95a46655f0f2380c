"""One QAOA layer as it is sent to a device, against Qiskit's router on the terms as they come.

Usage: python benchmarks/routing.py [FAKE_BACKEND]
"""

import sys

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp

from qiskit_hopso.circuits.routing import Routed, estimated_error, routed, two_qubit_counts
from qiskit_hopso.energy.noise import fake_backend
from qiskit_hopso.quantum import CircuitEnergy, load_graph, maxcut_operator, qaoa_circuit


def plain_layer(cost: SparsePauliOp) -> QuantumCircuit:
    """Return a layer with the terms in the cost's own order."""
    pairs = [qubits for _, qubits, _ in cost.to_sparse_list() if qubits]
    angles = iter(ParameterVector("angle", len(pairs) + cost.num_qubits))
    circuit = QuantumCircuit(cost.num_qubits)
    circuit.h(circuit.qubits)
    for pair in pairs:
        circuit.rzz(next(angles), *pair)
    for qubit in circuit.qubits:
        circuit.rx(next(angles), qubit)
    return circuit


def main(name: str = "fake_sherbrooke") -> None:
    """Print the two-qubit gates, their depth and the estimated error of both, as a table."""
    backend = fake_backend(name)
    edges = sorted({tuple(sorted(edge)) for edge in backend.coupling_map.get_edges()})
    own = SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in edges], backend.num_qubits)
    names = ("ring_100", "cubic_50", "complete_20", "complete_40")
    costs = {"its own lattice": own} | {f"`{n}`": maxcut_operator(load_graph(n)) for n in names}
    print("| cost | as sent | Qiskit's router alone |\n| --- | --- | --- |")
    for label, cost in costs.items():
        sent = CircuitEnergy(qaoa_circuit(cost, 1), cost, backend=backend).as_sent(np.ones(2))
        cells = [
            "{:,} / {:,} / {:.1f}".format(
                *two_qubit_counts(each.circuit), estimated_error(each, backend.target)
            )
            for each in (Routed(sent, []), routed(plain_layer(cost), backend))
        ]
        print(f"| {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
