"""The circuit as a primitive gets it: transpiled once, with the places of the problem's qubits."""

from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ControlledGate
from qiskit.primitives import (
    BackendSamplerV2,
    BaseEstimatorV2,
    BaseSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers import BackendV2

from ..api.primitives import backend_of, comes_from, is_simulated
from ..api.service import misfit
from ..circuits.gates import busy_qubits
from ..circuits.template import Template
from ..run.arrays import Floats, Integers
from ..run.errors import InputError
from .problem import ObservedCircuit
from .rehearsal import RehearsalSampler


@dataclass(frozen=True)
class DeviceCircuit:
    """A circuit to send.

    Attributes:
        circuit: Without measurements.
        template: Turns points into the values of its parameters, or None if it takes the points.
        columns: Which of those values it takes: the transpiler may have dropped a parameter.
        places: Where each of the problem's qubits ends up.
    """

    circuit: QuantumCircuit
    template: Template | None
    columns: list[int]
    places: list[int]

    @classmethod
    def as_given(cls, circuit: QuantumCircuit) -> "DeviceCircuit":
        """Send the user's own gates."""
        columns, places = range(circuit.num_parameters), range(circuit.num_qubits)
        return cls(circuit, None, list(columns), list(places))

    @classmethod
    def of(cls, template: Template, backend: BackendV2 | None) -> "DeviceCircuit":
        """Return a template's circuit, transpiled if it does not fit the backend."""
        circuit, places = template.circuit, list(range(template.circuit.num_qubits))
        if backend is not None and misfit(circuit, backend.target):
            circuit, places = routed(circuit, backend)
        return cls(circuit, template, [slot.index for slot in circuit.parameters], places)

    def measuring(self, qubits: Integers) -> "DeviceCircuit":
        """Return the same, in which only these of the problem's qubits count."""
        return replace(self, places=[self.places[qubit] for qubit in qubits])

    def bind(self, points: Floats) -> Floats:
        """Return the circuit's parameter values for each point."""
        return (points if self.template is None else self.template.bind(points))[:, self.columns]


class Device:
    """An estimator or a sampler, with the circuit that it is sent.

    Attributes:
        primitive: The user's, or else a sampler for the backend.
        backend: The one that was given, or else the primitive's, if that shows.
        evolves_exactly: Whether evolutions are kept whole, and need no product formula.
    """

    def __init__(
        self,
        problem: ObservedCircuit,
        primitive: BaseEstimatorV2 | BaseSamplerV2 | None,
        backend: BackendV2 | None,
        seed: int | None,
    ) -> None:
        # Unrolling refuses what is not unitary, before anything is spent.
        template, transpiled = problem.template, problem.circuit.layout is not None
        self.evolves_exactly = (
            backend is None
            and isinstance(primitive, StatevectorEstimator | StatevectorSampler)
            and bool(problem.approximated)
        )
        # A transpiled circuit keeps its device's gates, unless Aer would bind some wrongly.
        if self.evolves_exactly or (transpiled and not _may_misbind(primitive, problem)):
            sent = DeviceCircuit.as_given(problem.circuit)
        else:
            sent = DeviceCircuit.of(template, None if transpiled else backend)
        self.sent = sent.measuring(problem.active_qubits)
        self.primitive = primitive or sampler_for(backend, seed)
        self.given_backend, self.backend = backend, backend or backend_of(self.primitive)
        if primitive is None and isinstance(self.primitive, RehearsalSampler):
            # Its counts have the distribution of Aer's, so a checkpoint holds for both.
            used = {*np.flatnonzero(busy_qubits(self.sent.circuit)).tolist(), *self.sent.places}
            self.primitive.described_as = self.primitive.on_aer(used, seed)

    @property
    def misfits(self) -> bool:
        """Whether the backend lacks a gate of the circuit."""
        return self.backend is not None and bool(misfit(self.sent.circuit, self.backend.target))


def _may_misbind(primitive: object, problem: ObservedCircuit) -> bool:
    """Return whether the circuit may meet Aer's fault of ignoring a controlled gate's angle."""
    controlled = any(
        isinstance(operation, ControlledGate) and operation.is_parameterized()
        for operation, _ in problem.leaves
    )
    on_aer = comes_from(backend_of(primitive), "qiskit_aer")
    return comes_from(primitive, "qiskit_aer") or (on_aer and controlled)


def routed(circuit: QuantumCircuit, backend: BackendV2) -> tuple[QuantumCircuit, list[int]]:
    """Return the circuit transpiled for a backend, and where each of its qubits ends up."""
    if circuit.num_qubits > backend.num_qubits:
        raise InputError(
            f"{backend.name} has {backend.num_qubits} qubits, "
            f"but the circuit needs {circuit.num_qubits}"
        )
    # A fixed seed, so that every process and every resumed run gets the same layout.
    result = transpile(circuit, backend, optimization_level=2, seed_transpiler=0)
    places = result.layout.final_index_layout() if result.layout else range(circuit.num_qubits)
    return result, list(places)


def turn_to_z(from_y: bool, backend: BackendV2 | None) -> QuantumCircuit:
    """Return the gates that turn a qubit's X or Y into Z, as the backend has them."""
    turn = QuantumCircuit(1)
    if not from_y:
        turn.rz(np.pi / 2, 0)
    turn.sx(0)
    if backend is None or {"rz", "sx"} <= set(backend.operation_names):
        return turn
    single = [gate.name for gate in backend.operations if getattr(gate, "num_qubits", 0) == 1]
    return transpile(turn, basis_gates=single, optimization_level=1)


def sampler_for(backend: BackendV2, seed: int | None) -> BaseSamplerV2:
    """Return a sampler for a backend."""
    if comes_from(backend, "qiskit_aer"):
        return BackendSamplerV2(backend=backend, options={"seed_simulator": seed})
    if is_simulated(backend):
        return RehearsalSampler(backend, seed=seed)
    if comes_from(backend, "qiskit_ibm_runtime"):
        from qiskit_ibm_runtime import SamplerV2

        return SamplerV2(mode=backend)
    return BackendSamplerV2(backend=backend)
