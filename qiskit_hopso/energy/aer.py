"""Aer's simulation methods, their limits, and a cheap way to run one circuit many times."""

import threading
from typing import Any

from qiskit import QuantumCircuit
from qiskit_aer import AerError, AerSimulator

from ..run.arrays import Floats
from ..run.errors import InputError
from ..run.limits import MAX_QUBITS

METHODS = ("automatic", *MAX_QUBITS)

# Up to here, threads cost more than they gain, and Aer fuses no gates. Fusion would make the last
# bits of a value depend on the batch if parameters were bound at run time.
_SMALL_STATE = 2**12


def resolve_method(method: str, num_qubits: int, *, noisy: bool = False) -> str:
    """Return the method that a name stands for."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if method != "automatic":
        return method
    fits = num_qubits <= MAX_QUBITS["density_matrix"]
    return "density_matrix" if noisy and fits else "statevector"


def choose_method(method: str, num_qubits: int, *, noisy: bool = False) -> str:
    """Return the method to simulate with. Refuse a size that it cannot hold."""
    asked, method = method, resolve_method(method, num_qubits, noisy=noisy)
    if noisy and asked == "automatic" and num_qubits > MAX_QUBITS[method]:
        raise InputError(
            f"{num_qubits} qubits are too many to simulate a device's noise on; the limit is "
            f"{MAX_QUBITS[method]}. To rehearse with shots alone, leave out --backend and --noise "
            "(backend= and device_noise=), and give --total-shots or --shots"
        )
    if num_qubits > MAX_QUBITS[method]:
        largest = MAX_QUBITS["matrix_product_state"]
        advice = f"; matrix_product_state takes {largest}" if num_qubits <= largest else ""
        raise InputError(
            f"{num_qubits} qubits are too many: the method {method} simulates at most "
            f"{MAX_QUBITS[method]}{advice}"
        )
    return method


def make_simulator(method: str, num_qubits: int, *, runtime_binding: bool = False) -> AerSimulator:
    """Return a simulator that is set up for circuits of this size."""
    small = (4 if method == "density_matrix" else 2) ** num_qubits <= _SMALL_STATE
    return AerSimulator(
        method=method,
        shots=1,
        enable_truncation=False,
        max_parallel_threads=1 if small else 0,
        runtime_parameter_bind_enable=runtime_binding and small and method == "statevector",
    )


class RepeatedCircuit:
    """Runs a template's circuit for rows of angles, and returns what the circuit saves.

    `AerSimulator.run` translates the circuit for C++ in every job, which for a small circuit takes
    several times as long as simulating it. This class translates once. That needs three names
    that Aer does not promise to keep; if they fail, it falls back on `AerSimulator.run`.
    """

    def __init__(self, circuit: QuantumCircuit, method: str) -> None:
        self._circuit = circuit
        self._simulator = make_simulator(method, circuit.num_qubits, runtime_binding=True)
        self._lock = threading.Lock()
        try:
            self._translate()
            self.translated_once = True
        except Exception:
            self.translated_once = False

    def run(self, angles: Floats) -> list[dict[str, Any]]:
        """Return the saved data for each row of angles, from one Aer job."""
        if not angles.size:
            return self._run_public([]) * len(angles)
        columns = angles.T.tolist()
        if self.translated_once:
            try:
                return self._run_translated(columns)
            except Exception:
                # If the fault is the simulation's, the public route raises it again.
                self.translated_once = False
        return self._run_public(columns)

    def _translate(self) -> None:
        from qiskit_aer.backends.aer_compiler import assemble_circuit, generate_aer_config

        self._translation, position = assemble_circuit(self._circuit)
        self._translation.circ_id = 0
        self._config = generate_aer_config([self._circuit], self._simulator.options)
        self._slots = [
            (position[i], 0) for i, item in enumerate(self._circuit.data) if item.is_parameterized()
        ]

    def _run_translated(self, columns: list[list[float]]) -> list[dict[str, Any]]:
        with self._lock:
            self._config.parameterizations = [list(zip(self._slots, columns, strict=True))]
            output = self._simulator._execute_circuits([self._translation], None, self._config)
        if not output["success"] or len(output["results"]) != len(columns[0]):
            raise AerError(output["status"])
        return [result["data"] for result in output["results"]]

    def _run_public(self, columns: list[list[float]]) -> list[dict[str, Any]]:
        binds = [dict(zip(self._circuit.parameters, columns, strict=True))] if columns else None
        result = self._simulator.run([self._circuit], parameter_binds=binds).result()
        if not result.success:
            raise AerError(result.status)
        return [result.data(i) for i in range(len(result.results))]
