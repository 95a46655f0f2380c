"""What is known about the objectives that Qiskit's algorithms pass to an optimizer.

Whether an objective takes batches cannot be probed: some return the right shape with wrong values.
So hosts are recognised by the module and qualified name of their objective.
"""

import warnings
from contextlib import suppress

from ...run.sources import Function
from ..primitives import comes_from
from .eigensolvers import Eigensolver, SamplingEigensolver, SequenceHost
from .host import Host, closure, origin
from .learning import Learner

_EIGENSOLVER_PACKAGES = (
    "qiskit_algorithms.minimum_eigensolvers.",
    "qiskit_optimization.minimum_eigensolvers.",
)
_EIGENSOLVERS = {
    "VQE._get_evaluate_energy.<locals>.evaluate_energy": Eigensolver,
    "SamplingVQE._get_evaluate_energy.<locals>.evaluate_energy": SamplingEigensolver,
}
_SEQUENCE_HOSTS = {
    "VQD._get_evaluate_energy.<locals>.evaluate_energy": "VQD",
    "PVQD.get_loss.<locals>.evaluate_loss": "PVQD",
}
_LEARNING = "qiskit_machine_learning.algorithms"


def recognise(fun: Function) -> Host:
    """Return the host whose objective `fun` is, or a plain `Host` if none is known."""
    module, name = origin(fun)
    if module.startswith("qiskit_algorithms.") and name in _SEQUENCE_HOSTS:
        return SequenceHost(fun, _SEQUENCE_HOSTS[name])
    # functools.wraps copies both names onto a wrapper, which may do anything.
    if hasattr(fun, "__wrapped__"):
        return Host(fun)
    with suppress(AttributeError, KeyError):  # Another release may keep its parts elsewhere.
        if module.startswith(_EIGENSOLVER_PACKAGES) and name in _EIGENSOLVERS:
            return _EIGENSOLVERS[name](fun)
        if module.startswith(_LEARNING):
            loss = getattr(fun, "__self__", None) or closure(fun)["function"]
            if comes_from(loss, f"{_LEARNING}.objective_functions"):
                return Learner(fun, loss)
    return Host(fun)


def runs_circuits(jac: Function) -> bool:
    """Whether `jac` is a host's gradient, whose circuits would come on top of the budget.

    The hybrid's own slopes take no more circuits than that, and are charged.
    """
    module, name = origin(jac)
    if not module.startswith(("qiskit_algorithms.", "qiskit_machine_learning.")):
        return False
    if name.startswith("VQE."):  # Here it was the user's choice.
        gradient = getattr(closure(jac).get("self"), "gradient", None)
        if comes_from(gradient, "qiskit_algorithms.gradients.reverse"):
            return False
        message = "VQE's gradient is not used, since its circuits would exceed the budget"
        warnings.warn(message, stacklevel=4)
    return True
