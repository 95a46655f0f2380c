"""What a solver returns."""

from dataclasses import KW_ONLY, dataclass, field

from qiskit import QuantumCircuit

from ..circuits.routing import two_qubit_counts
from ..run.arrays import Floats, Integers


@dataclass(frozen=True)
class SolverResult:
    """What a run found and what it cost.

    Attributes:
        parameters: The returned point, in the order of ``circuit.parameters``.
        energy: The mean of the observable there, with any device noise. Under shots it is a fresh
            measurement, never the luckiest value seen.
        energy_stderr: The standard error of `energy` under shots, else None.
        noise_free_energy: The same mean without shots or device noise. It is simulated, outside
            the budget, to judge the run. None on a device if the circuit is too wide for that.
        exact_energy: The lowest eigenvalue, or None if the operator is too large.
        nfev, njev, njobs, total_shots: The evaluations, gradients, jobs and shots spent, with the
            closing measurement.
        history: The optimizer's best value after each step. Under shots it may be too low.
        history_nfev: The evaluations spent after each step.
        message: Why the search stopped.
        start_energy: The noise-free energy at the start. None where that is too slow to simulate.
        simulator: The simulator or the primitive that gave the values.
        stop_reason: The option that stopped the search, such as ``maxfev``; ``tol`` if it
            converged, and empty if it was cut short.
        routed_circuit: With a backend, the circuit as it was sent for `parameters`. Bit i of its
            measurements is qubit i of `circuit`.
    """

    circuit: QuantumCircuit = field(repr=False)
    parameters: Floats
    energy: float
    energy_stderr: float | None
    noise_free_energy: float | None
    exact_energy: float | None
    nfev: int
    njobs: int
    total_shots: int
    history: Floats = field(repr=False)
    history_nfev: Integers = field(repr=False)
    message: str
    _: KW_ONLY
    njev: int = 0
    start_energy: float | None = None
    simulator: str = ""
    stop_reason: str = ""
    routed_circuit: QuantumCircuit | None = field(default=None, repr=False)

    @property
    def routed_two_qubit_gates(self) -> int | None:
        """The two-qubit gates of `routed_circuit`."""
        return None if self.routed_circuit is None else two_qubit_counts(self.routed_circuit)[0]

    @property
    def routed_two_qubit_depth(self) -> int | None:
        """Their depth."""
        return None if self.routed_circuit is None else two_qubit_counts(self.routed_circuit)[1]

    @property
    def error(self) -> float | None:
        """How far the noise-free energy is above the exact one."""
        if self.exact_energy is None or self.noise_free_energy is None:
            return None
        return max(0.0, self.noise_free_energy - self.exact_energy)
