"""What can be seen of an estimator or a sampler, and what its errors mean.

The V2 interfaces promise only ``run``. All else is where Qiskit, Aer and Runtime keep it.
"""

import re
from concurrent.futures import CancelledError
from dataclasses import fields, is_dataclass
from numbers import Integral, Number
from typing import Any

import numpy as np
from qiskit.providers import BackendV2

from ..run.errors import InputError
from ..run.hashing import hash_of

_KNOWN_PACKAGES = ("qiskit", "qiskit_aer", "qiskit_hopso", "qiskit_ibm_runtime")
_SETTINGS = ("default_shots", "default_precision", "seed", "options")
# These say where and for how long a job runs, not what it returns.
_HOUSEKEEPING = ("environment", "executor", "id", "max_execution_time", "max_parallel")
# By name, since Runtime is optional and slow to import.
_FINAL_ERRORS = {
    "RuntimeInvalidStateError",  # Cancelled.
    "RuntimeJobMaxTimeoutError",  # The cost cap.
    "IBMInputValueError",  # The circuit does not fit the device.
    "IBMNotAuthorizedError",
    "TranspilerError",
    "AerError",
}
# Errors of Runtime's general types: a closed session or batch, and a job that is too large or does
# not fit the device
_FINAL_MESSAGES = re.compile(
    r"(session|batch) (is|has been) closed|error code (1217|1517|1520)\b"
    r"|(shots|executions)\b.*\b(exceed|limit)|exceed.*\b(shots|executions)",
    re.IGNORECASE,
)


def comes_from(thing: object, package: str) -> bool:
    """Return whether its class, or one that it inherits from, is in this package or module."""
    return any(f"{kind.__module__}.".startswith(f"{package}.") for kind in type(thing).__mro__)


def backend_of(primitive: object) -> BackendV2 | None:
    """Return the backend that a primitive runs on, if it has one."""
    backend = getattr(primitive, "backend", None) or getattr(primitive, "_backend", None)
    backend = backend() if callable(backend) else backend
    return backend if isinstance(backend, BackendV2) else None


def is_simulated(backend: BackendV2) -> bool:
    """Return whether a backend is known to run on this machine."""
    packages = ("qiskit_aer", "qiskit.providers.fake_provider", "qiskit_ibm_runtime.fake_provider")
    return any(comes_from(backend, p) for p in (*packages, "qiskit.providers.basic_provider"))


def is_paid(primitive: object) -> bool:
    """Return whether a primitive runs on a backend that is not known to be free."""
    return (backend := backend_of(primitive)) is not None and not is_simulated(backend)


def is_unconstrained(backend: BackendV2) -> bool:
    """Return whether this is Aer without a device's couplings."""
    return comes_from(backend, "qiskit_aer") and backend.target.build_coupling_map() is None


def default(primitive: object, name: str) -> Any:
    """Return a number that is the primitive's attribute or option, or None if it is not set."""
    for holder in (primitive, getattr(primitive, "options", None)):
        if isinstance(value := getattr(holder, name, None), Number):
            return value
    return None


def seed_slot(primitive: Any) -> tuple[dict[str, Any], str] | None:
    """Return the dictionary and the key under which a simulated primitive has an integer seed."""
    options = getattr(primitive, "options", None)
    slots = [
        (primitive, "_seed"),
        (options, "seed_simulator"),
        (getattr(options, "simulator", None), "seed_simulator"),
        (getattr(options, "run_options", None), "seed_simulator"),
    ]
    for holder, name in slots:
        entries = holder if isinstance(holder, dict) else getattr(holder, "__dict__", {})
        if isinstance(entries.get(name), Integral):
            return entries, name
    return None


def describe_primitive(primitive: object, *, layers: bool = True) -> tuple[str, bool]:
    """Return a text that changes with all that shapes its values, and whether all can be seen.

    Args:
        layers: False leaves out what a ``layer_noise_model`` holds, as checkpoints of format 2 did.
    """
    kind = type(primitive)
    settings = {name: _plain(getattr(primitive, name, None)) for name in _SETTINGS}
    text = repr((kind.__name__, settings, _plain(backend_of(primitive))))
    if layers and (noise := _layer_noise(getattr(primitive, "options", None))):
        text += repr(noise)
    return text, kind.__module__.split(".")[0] in _KNOWN_PACKAGES


def describe_backend(backend: BackendV2) -> str:
    """Return its name and, if it is simulated, a hash of its noise.

    A real device stays the same device when it is calibrated again.
    """
    if not is_simulated(backend):
        return str(backend.name)
    target = backend.target
    gates = sorted(
        repr((name, qubits, getattr(gate, "error", None), getattr(gate, "duration", None)))
        for name in target.operation_names
        for qubits, gate in target[name].items()
    )
    qubits = [(qubit.t1, qubit.t2) for qubit in target.qubit_properties or () if qubit]
    # A fake backend fills its options from its target when it first runs.
    options = _plain(dict(backend.options)) if comes_from(backend, "qiskit_aer") else None
    return f"{backend.name} {hash_of((gates, qubits, options))}"


def is_final(error: BaseException) -> bool:
    """Return whether a job that raised this cannot succeed, or was stopped on purpose."""
    return (
        isinstance(error, InputError | CancelledError)
        or getattr(error, "_is_final", False)
        or bool(_FINAL_MESSAGES.search(str(error)))
        or any(kind.__name__ in _FINAL_ERRORS for kind in type(error).__mro__)
    )


def mark_final(error: BaseException) -> None:
    """Make `is_final` true of an error whose type does not tell. The mark survives pickling."""
    vars(error)["_is_final"] = True


def _layer_noise(options: object) -> list[object]:
    """Return the gates and the error rates of each layer in Runtime's noise models."""
    holders = (getattr(options, name, None) for name in ("simulator", "resilience"))
    models = (getattr(holder, "layer_noise_model", None) for holder in holders)
    pairs = [pair for model in models if isinstance(model, list) for pair in model]
    return [
        ([repr(item.qubits) + item.name for item in box.operation.body], noise.to_sparse_list())
        for box, noise in (pair for pair in pairs if isinstance(pair, tuple))
    ]


def _plain(value: Any) -> object:
    """Reduce options to what prints the same in every process."""
    if isinstance(value, BackendV2):
        return describe_backend(value)
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    elif hasattr(value, "model_dump"):
        value = dict(value)
    elif comes_from(value, "qiskit_aer.noise.noise_model"):
        # Their order differs from one process to the next.
        return sorted(repr(_plain(error)) for error in value.to_dict()["errors"])
    elif comes_from(value, "qiskit.providers.options"):
        value = dict(value)
    if isinstance(value, dict):
        kept = (key for key in value if not str(key).startswith(_HOUSEKEEPING))
        return [(str(key), _plain(value[key])) for key in sorted(kept, key=str)]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if value is None or isinstance(value, str | Number) else type(value).__name__
