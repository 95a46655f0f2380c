"""Unitary coupled cluster with singles and doubles, in one Trotter step."""

from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ...problems.basis_states import MAX_BITS, BitOperator, qubits_of
from ...problems.hamiltonian import Hamiltonian
from ...problems.sectors import conserved_counts, irrep_parities, start_state
from ...run.arrays import Floats
from ...run.errors import InputError
from ..excitations import IDLE, Excitation, excitation_circuit, read_excitations
from .adapt import Grown
from .pools import Move, electron_moves, term_pool


def uccsd(hamiltonian: Hamiltonian, origin: Grown | None = None) -> tuple[QuantumCircuit, Floats]:
    """Return the circuit and its second-order amplitudes, which for a molecule are MP2's.

    Excitations that symmetry forbids are left out, and the largest amplitudes come first. In a
    closed shell, an excitation shares its parameter with its mirror image in spin. A sum of Pauli
    terms gets one excitation for each state that its terms lead to from the start.

    Args:
        origin: Another start. If it has gates, they come first, the excitations are those of all
            its determinants, and their amplitudes are 0.
    """
    start = start_state(hamiltonian) if origin is None else origin.start
    size = hamiltonian.operator.num_qubits
    if start is None:
        raise InputError("uccsd needs a start state: give --hartree-fock BITS, or use adapt")
    if size > MAX_BITS:
        raise InputError(f"uccsd takes at most {MAX_BITS} qubits, and this operator has {size}")
    operator, state = BitOperator(hamiltonian.operator), np.array([start])
    origin = origin or Grown(start)
    determinants = origin.wave()[0] if origin.excitations else state
    is_molecule = hamiltonian.integrals is not None
    if is_molecule:
        factors = _electron_factors(operator, determinants.tolist())
    else:
        pool = term_pool(operator, conserved_counts(hamiltonian))
        # Of those that have the same effect on the start, the first is from the largest term.
        acting = [e for e in pool if e.flip in operator.groups and len(e.sources(determinants))]
        firsts = {excitation.kind: excitation for excitation in acting[::-1]}
        factors = [[excitation] for excitation in firsts.values()]
    parities = irrep_parities(hamiltonian)
    factors = [factor for factor in factors if factor[0].keeps(parities)]
    if origin.excitations:
        circuit = excitation_circuit(size, start, [[gate] for gate in origin.excitations] + factors)
        return circuit, np.append(origin.point, np.zeros(len(factors)))
    if not factors:
        return excitation_circuit(size, start, [[IDLE]]), np.zeros(1)

    angles = np.zeros(len(factors))
    for index, (excitation, *_) in enumerate(factors):
        flip = excitation.flip
        slope = 2 * np.vdot(operator.elements(flip, state), excitation.elements(state)).real
        # An orbital's energy is that of adding or removing its electron alone (Koopmans).
        changes = 1 << np.array(qubits_of(flip), int) if is_molecule else np.array([flip])
        gap = (operator.diagonal(start ^ changes) - operator.diagonal(state)).sum()
        # To first order this is -slope / (2 gap), but it stays small where the gap closes.
        angles[index] = -np.arctan2(slope, max(gap, abs(slope))) / 2
    order = np.argsort(-abs(angles).round(9), kind="stable")
    return excitation_circuit(size, start, [factors[index] for index in order]), angles[order]


def curvatures(circuit: QuantumCircuit, observable: SparsePauliOp) -> Floats | None:
    """Estimate the Hessian's diagonal from the energy of the state that each gate leads to.

    Like MP2, this takes matrix elements alone. It is None if some state is below the start.
    """
    found = read_excitations(circuit)
    assert found is not None
    start, excitations, angles = found
    energies = BitOperator(observable).diagonal(
        start ^ np.array([0, *(e.flip for e in excitations)])
    )
    gaps = energies[1:] - energies[0]
    sums = np.bincount([angle.index for angle in angles], gaps)
    return 2 * sums.astype(float) if (gaps > 0).all() else None


def _electron_factors(operator: BitOperator, determinants: list[int]) -> list[list[Excitation]]:
    size, first = operator.num_qubits // 2, determinants[0]
    closed_shell = first >> size == first & (1 << size) - 1
    factors: dict[tuple[frozenset[int], ...], list[Excitation]] = {}
    occupations = [set(qubits_of(determinant)) for determinant in determinants]
    for move, occupied in product(electron_moves(operator), occupations):
        sources, targets = move if occupied.issuperset(move[0]) else move[::-1]
        if not (occupied.issuperset(sources) and occupied.isdisjoint(targets)):
            continue
        if (frozenset(targets), frozenset(sources)) in factors:
            continue
        moves: list[Move] = [(sources, targets)]
        if closed_shell:
            turned = [tuple((q + size) % (2 * size) for q in qubits) for qubits in moves[0]]
            moves.append((turned[0], turned[1]))
        distinct = {(frozenset(each[0]), frozenset(each[1])): each for each in moves}
        if not distinct.keys() & factors.keys():
            factors[next(iter(distinct))] = [Excitation.of_electrons(*m) for m in distinct.values()]
    return list(factors.values())
