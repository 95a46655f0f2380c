"""Harmonic-oscillator swarm optimizers for VQE and QAOA in Qiskit."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.ask_tell import AskTell
    from .api.optimizers import HOPSO, PSO, HybridHOPSO
    from .api.result import SwarmResult
    from .run.errors import CheckpointError, InputError

__version__ = "0.2.0"
__all__ = ["HOPSO", "PSO", "AskTell", "CheckpointError", "HybridHOPSO", "InputError", "SwarmResult"]

# Loaded on first use, so that the core and `--help` do not wait for Qiskit.
_MODULES = {
    "AskTell": ".api.ask_tell",
    "CheckpointError": ".run.errors",
    "HOPSO": ".api.optimizers",
    "HybridHOPSO": ".api.optimizers",
    "InputError": ".run.errors",
    "PSO": ".api.optimizers",
    "SwarmResult": ".api.result",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
