"""Device noise, written into the circuit as channels so that no job has to convert a model."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.providers import BackendV2
from qiskit.quantum_info import Kraus, SuperOp
from qiskit.transpiler import Target
from qiskit_aer.noise import QuantumError, depolarizing_error
from qiskit_aer.noise.device import basic_device_gate_errors

from ..circuits.routing import routed
from ..circuits.template import IDLE, unroll
from ..run.arrays import Floats
from ..run.errors import InputError
from ..run.names import simplified
from .service import is_ibm_name, saved_account_backend

_DEPOLARISED_GATES = ("rx", "ry", "rz", "h", "x", "sx", "cx")
# On present devices a one-qubit gate fails about a tenth as often as a two-qubit gate.
_ONE_QUBIT_SHARE = 0.1

_Errors = dict[tuple[str, tuple[int, ...]], QuantumError]


@dataclass(frozen=True)
class NoisyCircuit:
    """A circuit as a device runs it.

    Attributes:
        circuit: The device's gates, on the qubits in use.
        errors: The error that follows each gate, by name and qubits.
        measured: Where each qubit of the user's circuit ends up.
        misread: The probability that each of those is read wrongly.
    """

    circuit: QuantumCircuit
    errors: _Errors
    measured: list[int]
    misread: Floats

    def add_errors(self, circuit: QuantumCircuit, method: str) -> QuantumCircuit:
        """Return a circuit of these gates with each gate's error after it."""
        channels = {gate: _channel(error, method) for gate, error in self.errors.items()}
        noisy = circuit.copy_empty_like()
        for item, gate in zip(circuit.data, _gates(circuit), strict=True):
            noisy.append(item, copy=False)
            if gate in channels:
                noisy.append(channels[gate], item.qubits, copy=False)
        return noisy


def apply_noise(circuit: QuantumCircuit, noise: float | BackendV2) -> NoisyCircuit:
    """Fit an unrolled circuit to a depolarising rate or a backend."""
    if isinstance(noise, BackendV2):
        return _on_device(circuit, noise)
    if isinstance(noise, bool) or not isinstance(noise, Real) or not 0 <= float(noise) <= 1:
        raise InputError(f"noise must be a rate from 0 to 1 or a backend, got {noise!r}")
    circuit = unroll(circuit, _DEPOLARISED_GATES)
    by_size = {
        1: depolarizing_error(_ONE_QUBIT_SHARE * float(noise), 1),
        2: depolarizing_error(float(noise), 2),
    }
    errors = {g: by_size[len(g[1])] for g in _gates(circuit) if g[0] in _DEPOLARISED_GATES}
    size = circuit.num_qubits
    return NoisyCircuit(circuit, errors, list(range(size)), np.zeros(size))


def named_backend(name: str) -> BackendV2:
    """Return a fake backend or, for ``ibm_NAME``, a device of the saved account."""
    return saved_account_backend(name.lower()) if is_ibm_name(name) else fake_backend(name)


def fake_backend(name: str) -> BackendV2:
    """Return qiskit-ibm-runtime's fake backend: ``manila``, ``fake_manila`` or ``FakeManilaV2``."""
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError as error:
        raise InputError(
            f"{name!r} must name a fake backend, and those need: pip install qiskit-ibm-runtime"
        ) from error

    def short(text: str) -> str:
        return simplified(text).removeprefix("fake").removesuffix("v2")

    classes: dict[str, Callable[[], BackendV2]] = {
        short(label): value
        for label, value in vars(fake_provider).items()
        if isinstance(value, type) and issubclass(value, BackendV2)
    }
    if short(name) not in classes:
        close = difflib.get_close_matches(short(name), classes) or ["manila", "sherbrooke"]
        raise InputError(
            f"{name!r} is neither a noise rate from 0 to 1 nor a fake backend, such as "
            + " or ".join(f"fake_{label}" for label in close)
        )
    return classes[short(name)]()


def _on_device(circuit: QuantumCircuit, backend: BackendV2) -> NoisyCircuit:
    transpiled, final = routed(circuit, backend)
    steps = [
        (item.operation, qubits)
        for item, (name, qubits) in zip(transpiled.data, _gates(transpiled), strict=True)
        if name not in IDLE
    ]
    used = sorted({qubit for _, qubits in steps for qubit in qubits}.union(final))
    place = {qubit: i for i, qubit in enumerate(used)}

    # Only the qubits and gates in use: building a large device's every error takes seconds.
    device = backend.target
    compact = QuantumCircuit(len(used))
    calibrations: dict[str, dict[tuple[int, ...], Any]] = {}
    for operation, qubits in steps:
        placed = tuple(place[qubit] for qubit in qubits)
        compact.append(operation, placed, copy=False)
        calibrations.setdefault(operation.name, {})[placed] = device[operation.name].get(qubits)
    lifetimes = device.qubit_properties and [device.qubit_properties[qubit] for qubit in used]
    part = Target(num_qubits=len(used), qubit_properties=lifetimes)
    for name, calibration in calibrations.items():
        part.add_instruction(device.operation_from_name(name), calibration)
    errors = {(n, tuple(q)): error for n, q, error in basic_device_gate_errors(target=part)}
    readouts = [device["measure"].get((qubit,)) for qubit in final]
    misread = np.array([getattr(readout, "error", None) or 0.0 for readout in readouts])
    return NoisyCircuit(compact, errors, [place[qubit] for qubit in final], misread)


def _gates(circuit: QuantumCircuit) -> list[tuple[str, tuple[int, ...]]]:
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    return [(item.name, tuple(index[qubit] for qubit in item.qubits)) for item in circuit.data]


def _channel(error: QuantumError, method: str) -> Instruction:
    if method == "density_matrix":
        return Instruction("superop", error.num_qubits, 0, [SuperOp(error).data])
    return Instruction("kraus", error.num_qubits, 0, Kraus(error).data)
