"""What a VQE returns."""

from dataclasses import dataclass, field
from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..circuits.template import AER_GATES, unroll
from ..problems.molecules.spin import pure_spin
from ..run.arrays import Floats
from .result import SolverResult


@dataclass(frozen=True)
class VQEState:
    """One of the states that were found. The fields mean what they do in `VQEResult`."""

    circuit: QuantumCircuit = field(repr=False)
    parameters: Floats
    energy: float
    energy_stderr: float | None
    noise_free_energy: float | None
    exact_energy: float | None = None
    spin_squared: float | None = None
    exact_spin_squared: float | None = field(default=None, repr=False)
    raw_energy: float | None = None
    washed_out: bool = False

    @property
    def measured_error(self) -> float | None:
        """How far the reported energy is from the exact one, unless noise has washed it out."""
        if self.exact_energy is None or self.washed_out:
            return None
        return abs(self.energy - self.exact_energy)

    @property
    def error(self) -> float | None:
        """How far the noise-free energy is from the exact one.

        It can be below that, if the state holds some of a lower state or of another spin.
        """
        if self.exact_energy is None or self.noise_free_energy is None:
            return None
        return abs(self.noise_free_energy - self.exact_energy)

    @cached_property
    def num_two_qubit_gates(self) -> int:
        """The circuit's two-qubit gates, before it is routed on any device."""
        return int(unroll(self.circuit, AER_GATES).num_nonlocal_gates())


@dataclass(frozen=True, kw_only=True)
class VQEResult(SolverResult):
    """A `SolverResult` of the lowest state, with what is known of it. What cannot be told is None.

    Attributes:
        states: All that were found, lowest first. A run that was cut short may have too few.
        ansatz: The name of the built-in ansatz that was used.
        in_sector: Whether `exact_energy` is the lowest among the states with the start's conserved
            counts, rather than the lowest of all.
        penalised: Whether the energies hold a penalty for leaving those states.
        num_electrons, spin: The sector's electrons on the qubits, and its alpha less its beta ones.
        stated_spin: Twice the total spin that the search and the exact energy were held to.
        spin_squared, exact_spin_squared: <S^2> of the noise-free answer and of the exact state.
        hartree_fock_energy: The energy of the Hamiltonian's start state.
        observable: The operator on the qubits of `circuit`, whose mean the energies are.
        is_tapered: Whether those qubits are not the Hamiltonian's own.
        chosen_on_simulator: Whether a noiseless simulator chose the gates and their first angles.
        mitigation: What was done to `energy`: ``none``, ``readout`` or ``full``. After that,
            `energy_stderr` includes an estimate of the error that is left.
        raw_energy: The energy before mitigation, from the same shots.
        washed_out: Whether noise left too little of the signal for `energy` to mean anything.
    """

    states: tuple[VQEState, ...] = field(default=(), repr=False)
    ansatz: str | None = None
    in_sector: bool = False
    penalised: bool = False
    num_electrons: int | None = None
    spin: int | None = None
    stated_spin: int | None = None
    spin_squared: float | None = None
    exact_spin_squared: float | None = field(default=None, repr=False)
    hartree_fock_energy: float | None = None
    observable: SparsePauliOp | None = field(default=None, repr=False)
    is_tapered: bool = False
    chosen_on_simulator: bool = False
    mitigation: str = "none"
    raw_energy: float | None = None
    washed_out: bool = False

    @property
    def num_circuit_qubits(self) -> int:
        """The qubits of `circuit`, before it is laid out on any device."""
        return int(self.circuit.num_qubits)

    @property
    def measured_error(self) -> float | None:
        """How far the reported energy is from the exact one, unless noise has washed it out."""
        return self.states[0].measured_error

    @property
    def energies(self) -> list[float]:
        """The energy of each of the `states`."""
        return [state.energy for state in self.states]

    @property
    def total_spin(self) -> int | None:
        """Twice the answer's total spin, such as 2 for a triplet, or None for a mixture."""
        return pure_spin(self.spin_squared, self.spin)

    @property
    def error(self) -> float | None:
        """How far the noise-free energy is from the exact one."""
        return self.states[0].error if self.states else super().error

    @property
    def num_two_qubit_gates(self) -> int:
        """The circuit's two-qubit gates, before it is routed on any device."""
        return self.states[0].num_two_qubit_gates
