"""The circuit as a primitive gets it: transpiled once, with the places of the problem's qubits."""

from dataclasses import dataclass, replace
from functools import partial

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

from ..api.primitives import (
    backend_of,
    comes_from,
    describe_primitive,
    is_simulated,
    is_unconstrained,
)
from ..api.shot_rules import ShotRules
from ..circuits.fractional import FoldedRzz
from ..circuits.gates import busy_qubits
from ..circuits.template import AER_GATES, Template, unroll
from ..run.arrays import Floats
from ..run.errors import InputError
from .aer import choose_method
from .problem import ObservedCircuit
from .rehearsal import RehearsalSampler
from .router import Router
from .service import limits_rzz, misfit

# Runtime's estimator, and its twirling, take these also on a simulator that has more.
_TWIRLED_GATES = ("rz", "sx", "x", "cx", "cz", "ecr")


@dataclass(frozen=True)
class DeviceCircuit:
    """A circuit to send.

    Attributes:
        circuit: Without measurements.
        template: Turns points into the values of its parameters, or None if it takes the points.
        columns: Which of those values it takes: the transpiler may have dropped a parameter.
        places: Where each of the problem's qubits ends up.
        folded: Turns those into the values for a device with a fractional ``rzz``.
    """

    circuit: QuantumCircuit
    template: Template | None
    columns: list[int]
    places: list[int]
    folded: FoldedRzz | None = None

    def bind(self, points: Floats) -> Floats:
        """Return the circuit's parameter values for each point."""
        values = (points if self.template is None else self.template.bind(points))[:, self.columns]
        return values if self.folded is None else self.folded.bind(values)


class Device:
    """An estimator or a sampler, with the circuit that it is sent.

    Attributes:
        primitive: The user's, or else a sampler for the backend.
        backend: The one that was given, or else the primitive's, if that shows.
        evolves_exactly: Whether evolutions are kept whole, and need no product formula.
        sent: With the places of the active qubits, which are measured.
        places: Those of all the problem's qubits.
    """

    def __init__(
        self,
        problem: ObservedCircuit,
        primitive: BaseEstimatorV2 | BaseSamplerV2 | None,
        backend: BackendV2 | None,
        seed: int | None,
        router: Router,
    ) -> None:
        self.primitive, self._is_own = primitive or _sampler_for(backend, seed), primitive is None
        self.given_backend, self.backend = backend, backend or backend_of(self.primitive)
        self.evolves_exactly = (
            backend is None
            and router.pass_manager is None
            and isinstance(primitive, StatevectorEstimator | StatevectorSampler)
            and bool(problem.approximated)
        )
        self._seed = seed
        self.route(problem, router)

    def route(self, problem: ObservedCircuit, router: Router) -> None:
        """Set the circuit that is sent."""
        sent, backend = self._transpiled(problem, router), self.backend
        if backend is not None and limits_rzz(backend) and "rzz" in sent.circuit.count_ops():
            folded = FoldedRzz(sent.circuit, partial(native, backend=backend))
            sent = replace(sent, circuit=folded.circuit, folded=folded)
        self.places, self._plain = sent.places, router.plain
        self.sent = replace(sent, places=[sent.places[qubit] for qubit in problem.active_qubits])
        if router.pass_manager is not None and (lacking := self.misfit):
            raise InputError(f"after pass_manager, the backend has no {lacking}")

    @property
    def misfit(self) -> str:
        """What the backend lacks for the circuit, if anything."""
        return "" if self.backend is None else misfit(self.sent.circuit, self.backend)

    @property
    def is_capped(self) -> bool:
        """Whether the service's limit on the shots of a job holds."""
        rehearses = isinstance(self.primitive, RehearsalSampler)
        return rehearses or comes_from(self.primitive, "qiskit_ibm_runtime")

    def check_width(self) -> None:
        """Refuse a rehearsal on more qubits than a simulator can hold."""
        if isinstance(self.primitive, RehearsalSampler):
            choose_method("automatic", len(self._used), noisy=True)

    @property
    def _used(self) -> set[int]:
        return {*np.flatnonzero(busy_qubits(self.sent.circuit)).tolist(), *self.sent.places}

    def describe(self) -> str:
        """Return a text that changes with all in the primitive that shapes its values."""
        primitive = self.primitive
        if self._plain and self._is_own and isinstance(primitive, RehearsalSampler):
            primitive = primitive.on_aer(self._used, self._seed)
        return describe_primitive(primitive, layers=not self._plain)[0]

    def _transpiled(self, problem: ObservedCircuit, router: Router) -> DeviceCircuit:
        # Unrolling refuses what is not unitary, before anything is spent.
        template, places = problem.template, list(range(problem.circuit.num_qubits))
        circuit, has_layout = template.circuit, problem.circuit.layout is not None
        gates, given = self._simulators_gates(circuit), self.given_backend
        # A transpiled circuit keeps its device's gates, unless Aer would bind some wrongly.
        keeps_gates = has_layout and not (gates or _may_misbind(self.primitive, problem))
        if router.pass_manager is not None:
            circuit, places = router.route(template, given, ())
        elif self.evolves_exactly or keeps_gates:
            columns = list(range(problem.circuit.num_parameters))
            return DeviceCircuit(problem.circuit, None, columns, places)
        elif given is not None and not (has_layout or gates) and misfit(circuit, given):
            terms = [np.flatnonzero(term).tolist() for term in problem.observable.paulis.z]
            circuit, places = router.route(template, given, terms)
        circuit = unroll(circuit, gates) if gates else circuit
        return DeviceCircuit(circuit, template, [slot.index for slot in circuit.parameters], places)

    def _simulators_gates(self, circuit: QuantumCircuit) -> tuple[str, ...]:
        """Return the gates to translate to, where transpiling for a simulator would not do."""
        backend, primitive = self.backend, self.primitive
        if backend is None or not is_unconstrained(backend):
            return ()
        is_runtimes = comes_from(primitive, "qiskit_ibm_runtime")
        if (is_runtimes and isinstance(primitive, BaseEstimatorV2)) or ShotRules.of(
            primitive
        ).twirled:
            gates: tuple[str, ...] = _TWIRLED_GATES
        else:
            # Aer runs more qubits than it claims, as matrix product states.
            gates = AER_GATES if circuit.num_qubits > backend.num_qubits else ()
        return tuple(sorted({*gates} & {*backend.operation_names}))


def _may_misbind(primitive: object, problem: ObservedCircuit) -> bool:
    """Return whether the circuit may meet Aer's fault of ignoring a controlled gate's angle."""
    controlled = any(
        isinstance(operation, ControlledGate) and operation.is_parameterized()
        for operation, _ in problem.leaves
    )
    on_aer = comes_from(backend_of(primitive), "qiskit_aer")
    return comes_from(primitive, "qiskit_aer") or (on_aer and controlled)


def native(circuit: QuantumCircuit, backend: BackendV2 | None) -> QuantumCircuit:
    """Return a circuit of one qubit in the gates that a backend has."""
    if backend is None or {*circuit.count_ops()} <= {*backend.operation_names}:
        return circuit
    single = [gate.name for gate in backend.operations if getattr(gate, "num_qubits", 0) == 1]
    return transpile(circuit, basis_gates=single, optimization_level=1)


def _sampler_for(backend: BackendV2, seed: int | None) -> BaseSamplerV2:
    if comes_from(backend, "qiskit_aer"):
        return BackendSamplerV2(backend=backend, options={"seed_simulator": seed})
    if is_simulated(backend):
        return RehearsalSampler(backend, seed=seed)
    if comes_from(backend, "qiskit_ibm_runtime"):
        from qiskit_ibm_runtime import SamplerV2

        return SamplerV2(mode=backend)
    return BackendSamplerV2(backend=backend)
