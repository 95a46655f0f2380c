"""The trainable models of qiskit-machine-learning, such as `VQC`."""

import copy
from typing import Any

import numpy as np

from ...checkpoint.saved import Identity
from ...run.arrays import Floats
from ...run.sources import Function
from .digests import circuit_gates, digest, operator_terms
from .host import Host


class Learner(Host):
    """A model whose `loss` is one of that package's `ObjectiveFunction` classes."""

    def __init__(self, fun: Function, loss: Any) -> None:
        super().__init__(fun)
        self.fun, self._loss, self._network = self._uncached, loss, loss._neural_network
        for name in ("sampler", "estimator"):
            if hasattr(self._network, name):
                self.primitive_slot = self._network, name

    @property
    def noisy(self) -> bool:
        return super().noisy or bool(getattr(self._network, "default_precision", None))

    def identity(self) -> Identity:
        loss, network = self._loss, self._network
        circuit = getattr(network, "circuit", None)
        observables = [operator_terms(each) for each in getattr(network, "observables", ())]
        facts = {
            "objective": digest((type(loss).__name__, type(loss._loss).__name__)),
            "data": digest([np.asarray(data).tolist() for data in (loss._X, loss._y)]),
            "circuit": None if circuit is None else digest(circuit_gates(circuit)),
            "operator": digest(observables),
            "precision": getattr(network, "default_precision", None),
        }
        unseen = ("how the network reads its outcomes",)
        return self._primitive_identity() | Identity(facts, {}, unseen, ("the model and its data",))

    def _uncached(self, weights: Floats) -> Any:
        """The loss would repeat its last value for any point close by, hiding noise and slopes."""
        loss = copy.copy(self._loss)
        loss._last_forward_weights = None
        return loss.objective(weights)
