"""The packages of the ``bench`` extra."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from ...run.errors import InputError


def check_installed(package: str) -> None:
    """Say how to install `package` if it is missing, without importing it."""
    if find_spec(package) is None:
        raise InputError(
            f"this needs the package {package!r}: pip install {package}, "
            "or install qiskit-hopso with its [bench] extra"
        )


def require(package: str) -> ModuleType:
    """Import `package`, or say how to install it."""
    check_installed(package)
    return import_module(package)
