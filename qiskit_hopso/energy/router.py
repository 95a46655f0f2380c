"""Route each circuit of a run once, and keep it in the checkpoint."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, qpy
from qiskit.passmanager import BasePassManager
from qiskit.providers import BackendV2

from ..checkpoint.saved import Journal, Route
from ..circuits.routing import Routed, best_routed, routed, routed_by
from ..circuits.template import Template
from ..run.errors import CheckpointError, InputError
from ..run.hashing import hash_of


class Router:
    """The routing of all the energies of a run.

    A transpiler's result changes with its version and the device's calibration. So a resumed run
    takes its circuits from the checkpoint.

    Attributes:
        plain: As `Journal.plain_device`.
    """

    def __init__(self, pass_manager: BasePassManager | None = None) -> None:
        if pass_manager is not None and not isinstance(pass_manager, BasePassManager):
            kind = type(pass_manager).__name__
            raise InputError(f"pass_manager must be a PassManager, got a {kind}")
        self.pass_manager, self.plain = pass_manager, False
        self._routes: list[Route] = []

    def use(self, journal: Journal) -> bool:
        """Keep the circuits in a journal from now on. Return whether it has others than these."""
        stored = {route.key: route for route in journal.routes}
        changed = self.plain != journal.plain_device or any(
            not np.array_equal(route.qpy, stored.get(route.key, route).qpy)
            for route in self._routes
        )
        if self.plain == journal.plain_device:
            journal.routes += [route for route in self._routes if route.key not in stored]
        self._routes, self.plain = journal.routes, journal.plain_device
        return changed

    def route(
        self, template: Template, backend: BackendV2 | None, terms: Sequence[Sequence[int]]
    ) -> Routed:
        """Return a template's circuit for a backend. `terms` is as in `best_routed`."""
        circuit = template.circuit
        key = hash_of((backend and backend.name, circuit.num_qubits, template.gates()))
        if (route := next((each for each in self._routes if each.key == key), None)) is None:
            if self.pass_manager is not None:
                found = routed_by(self.pass_manager, circuit)
            elif self.plain:
                found = routed(circuit, backend)
            else:
                found = best_routed(circuit, backend, terms)
            self._routes.append(route := Route(key, _packed(found.circuit), found.places))
        # Also a new circuit is read back, so that it is the same as after resuming.
        return Routed(_unpacked(route), route.places)


def _packed(circuit: QuantumCircuit) -> NDArray[np.uint8]:
    """The oldest version of QPY, which other installations of Qiskit can read too."""
    bare = QuantumCircuit(circuit.num_qubits, name="sent").compose(circuit)
    bare.global_phase = 0
    qpy.dump(bare, file := io.BytesIO(), version=qpy.QPY_COMPATIBILITY_VERSION)
    return np.frombuffer(file.getvalue(), dtype=np.uint8)


def _unpacked(route: Route) -> QuantumCircuit:
    try:
        with warnings.catch_warnings():
            # Of a newer Qiskit, and of angles that the transpiler has dropped
            warnings.simplefilter("ignore", UserWarning)
            return qpy.load(io.BytesIO(route.qpy.tobytes()))[0]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is no `Exception`.
        raise CheckpointError(f"a checkpoint's transpiled circuit is damaged: {error}") from error
