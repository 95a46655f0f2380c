"""The versions and the processor that a measurement was made with."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGES = ("qiskit-hopso", "numpy", "scipy", "qiskit", "qiskit-aer", "qiskit-algorithms")
_OTHER_PACKAGES = ("cma", "ioh", "pyswarms", "numba", "qulacs", "pennylane-lightning")


def current_environment() -> dict[str, str]:
    environment = {"processor": _processor(), "python": platform.python_version()}
    for package in _PACKAGES + _OTHER_PACKAGES:
        with suppress(PackageNotFoundError):
            environment[package] = version(package)
    return environment


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
