"""A plain UCCSD circuit for the benchmarks: every excitation, all angles zero at Hartree-Fock.

The solvers' ansatz screens its excitations and starts from MP2, which leaves an optimizer less to
do. This one is also fixed for good, so that saved runs stay comparable.
"""

from itertools import combinations, product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import SparsePauliOp


def uccsd(orbitals: int, pairs: int) -> QuantumCircuit:
    """All spin-conserving singles and doubles, by Jordan-Wigner with the up spins first."""
    filled = [orbital + spin for spin in (0, orbitals) for orbital in range(pairs)]
    empty = [qubit for qubit in range(2 * orbitals) if qubit not in filled]
    moves = [
        (sources, targets)
        for rank in (1, 2)
        for sources, targets in product(combinations(filled, rank), combinations(empty, rank))
        if sum(q // orbitals for q in sources) == sum(q // orbitals for q in targets)
    ]
    circuit = QuantumCircuit(2 * orbitals)
    circuit.x(filled)
    for angle, move in zip(ParameterVector("t", len(moves)), moves, strict=True):
        _excite(circuit, angle, *move)
    return circuit


def _excite(
    circuit: QuantumCircuit, angle: Parameter, sources: tuple[int, ...], targets: tuple[int, ...]
) -> None:
    """Rotate by `angle` between the states with the sources full and with the targets full."""
    *others, pivot = involved = [*sources, *targets]
    # After these gates the two states differ in the pivot alone, and carry the fermionic sign.
    frame = QuantumCircuit(circuit.num_qubits)
    frame.cx(pivot, others)
    for qubit in range(circuit.num_qubits):
        if qubit not in involved and sum(q > qubit for q in involved) % 2:
            frame.cz(qubit, pivot)
    circuit.compose(frame, inplace=True)
    # A multi-controlled RY, as one rotation for each subset of the controls, in Gray-code order
    codes = [index ^ index >> 1 for index in range(2 ** len(others))]
    for code, following in zip(codes, [*codes[1:], 0], strict=True):
        sign = (-1) ** (code % 2 ** len(sources)).bit_count()
        circuit.ry(2 * sign / len(codes) * angle, pivot)
        circuit.cx(others[(code ^ following).bit_length() - 1], pivot)
    circuit.compose(frame.inverse(), inplace=True)


def hubbard_in_orbitals(sites: int, repulsion: float) -> SparsePauliOp:
    """An open Hubbard chain in the orbitals of its hopping, lowest first, as a molecule is."""
    levels, orbitals = np.arange(1, sites + 1) * np.pi / (sites + 1), np.arange(1, sites + 1)
    amplitudes = np.sqrt(2 / (sites + 1)) * np.sin(np.outer(orbitals, levels))

    def number(weights: np.ndarray, spin: int) -> SparsePauliOp:
        terms = [
            ("Z" * qubit + pauli, range(qubit + 1), weight * factor)
            for qubit, weight in enumerate(weights, spin * sites)
            for pauli, factor in (("X", 0.5), ("Y", 0.5j))
        ]
        lowering = SparsePauliOp.from_sparse_list(terms, 2 * sites)
        return lowering.adjoint().dot(lowering).simplify()

    hopping = [
        -2 * np.cos(level) * number(unit, spin)
        for level, unit in zip(levels, np.eye(sites), strict=True)
        for spin in (0, 1)
    ]
    on_site = [repulsion * number(site, 0).dot(number(site, 1)) for site in amplitudes]
    return SparsePauliOp.sum(hopping + on_site).simplify()
