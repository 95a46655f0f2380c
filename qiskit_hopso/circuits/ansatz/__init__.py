"""The built-in circuits, each with the point to start from."""

import os

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2, real_amplitudes

from ...problems.hamiltonian import Hamiltonian
from ...problems.observables import is_real
from ...problems.sectors import start_state
from ...readers import read_circuit
from ...run.arrays import Floats
from ...run.errors import InputError
from ...run.limits import MAX_LAYERS, limited_count
from ...run.names import simplified
from .lattice import is_local, lattice_ansatz
from .qaoa import qaoa_circuit as qaoa_circuit
from .uccsd import uccsd

ANSATZES = {"real_amplitudes": real_amplitudes, "efficient_su2": efficient_su2}
# These keep the electron count. ADAPT is no fixed circuit: `VQESolver` grows it.
UCCSD, ADAPT = "uccsd", "adapt"
LATTICE = "lattice"
# The layered ansatzes, with their usual number of layers.
DEFAULT_LAYERS = {**dict.fromkeys(ANSATZES, 3), LATTICE: 2}
# From here on, a search from random angles ends among domain walls that it cannot remove.
_LEAST_WIDE_QUBITS = 21
MAX_ROTATIONS = 10_000


def ansatz_name(hamiltonian: Hamiltonian, ansatz: str | os.PathLike[str] | None) -> str | None:
    """Return the built-in ansatz that is meant, or None for a file.

    The default is UCCSD for a molecule, ``lattice`` for a wide spin model, and otherwise
    `ladder_name`.
    """
    if ansatz is None and hamiltonian.integrals is not None:
        return UCCSD
    if ansatz is None:
        operator = hamiltonian.operator
        is_wide = operator.num_qubits >= _LEAST_WIDE_QUBITS and is_local(operator)
        if hamiltonian.hartree_fock_state is None and (hamiltonian.on_lattice or is_wide):
            return LATTICE
        return ladder_name(hamiltonian)
    given = os.fspath(ansatz)
    names = [ADAPT, UCCSD, *DEFAULT_LAYERS]
    spellings = {simplified(name): name for name in names}
    name = spellings.get(simplified(given))
    if name is None and not os.path.exists(given):
        raise InputError(f"ansatz {given!r} is neither a file nor one of {', '.join(names)}")
    return name


def ladder_name(hamiltonian: Hamiltonian) -> str:
    """Return the smaller of Qiskit's layered circuits that can hold the ground state."""
    return "real_amplitudes" if is_real(hamiltonian.operator) else "efficient_su2"


def build_ansatz(
    hamiltonian: Hamiltonian,
    ansatz: str | os.PathLike[str] | None = None,
    *,
    reps: int | None = None,
    seed: int | None = None,
) -> tuple[QuantumCircuit, Floats]:
    """Return a circuit, by name or from a QPY or OpenQASM 3 file, and a point to start from.

    A layered ansatz starts exactly in the Hartree-Fock state if the Hamiltonian has one.
    Otherwise ``lattice`` starts near the mean field, and the others at angles drawn from ``seed``.
    ``uccsd`` starts at MP2's amplitudes, and a file's circuit with all parameters at 0.
    """
    name, size = ansatz_name(hamiltonian, ansatz), hamiltonian.operator.num_qubits
    if name is None:
        assert ansatz is not None
        if reps is not None:
            raise InputError(f"reps is for the built-in ansatzes, not for the file {ansatz}")
        circuit = read_circuit(ansatz)
        return circuit, np.zeros(circuit.num_parameters)
    if name == ADAPT:
        raise InputError(
            "adapt grows during a search, so only vqe and VQESolver take it: use uccsd"
        )
    if name == UCCSD:
        refuse_reps(name, reps)
        return uccsd(hamiltonian)

    reps = limited_count(
        "reps", DEFAULT_LAYERS[name] if reps is None else reps, MAX_LAYERS, minimum=0
    )
    if size * (reps + 1) > MAX_ROTATIONS:
        raise InputError(
            f"reps={reps} on {size} qubits is too many: the limit is {MAX_ROTATIONS:,} for "
            "qubits x (reps + 1)"
        )
    rng, state = np.random.default_rng(seed), start_state(hamiltonian)
    if name == LATTICE:
        circuit, start = lattice_ansatz(hamiltonian.operator, reps, rng)
    else:
        circuit = ANSATZES[name](size, reps=reps, entanglement="reverse_linear" if size > 1 else [])
        start = rng.uniform(-np.pi, np.pi, circuit.num_parameters)
    return circuit, start if state is None else layered_start(circuit, state)


def layered_start(circuit: QuantumCircuit, state: int) -> Floats:
    """Return the point at which a layered ansatz prepares a basis state."""
    # At zero angles the entanglers leave |0...0> alone, so the last RY layer sets the bits.
    start, size = np.zeros(circuit.num_parameters), circuit.num_qubits
    first = len(start) - size * (1 + ("rz" in circuit.count_ops()))
    start[first : first + size] = [np.pi * (state >> qubit & 1) for qubit in range(size)]
    return start


def refuse_reps(name: str, reps: int | None) -> None:
    """Refuse layers for an ansatz that has none."""
    if reps is not None:
        raise InputError(f"reps is for {', '.join(DEFAULT_LAYERS)}, not for {name}")
