"""The eigensolvers of qiskit-algorithms and qiskit-optimization."""

from typing import Any

from qiskit.quantum_info import SparsePauliOp

from ...checkpoint.saved import Identity
from ...run.arrays import Floats
from ...run.errors import InputError
from ...run.sources import Function
from ..shot_rules import points_per_job
from .digests import circuit_gates, digest, format_1_digest, operator_terms
from .host import Host, closure


class Eigensolver(Host):
    """`VQE`, also within `AdaptVQE`."""

    takes_batches = True

    def __init__(self, fun: Function) -> None:
        super().__init__(fun)
        self._variables = closure(fun)
        self._solver = self._variables["self"]
        self.draws_its_start = self._solver.initial_point is None
        self.primitive_slot = self._solver, "estimator"

    @property
    def largest_batch(self) -> int | None:
        operator = self._variables["operator"]
        if not isinstance(operator, SparsePauliOp):
            operator = SparsePauliOp([label for label, _ in operator_terms(operator) or [("Z", 1)]])
        return points_per_job(self.primitive, operator.paulis)

    def identity(self) -> Identity:
        operator, ansatz = self._variables["operator"], self._variables["ansatz"]
        terms, old = operator_terms(operator), format_1_digest(operator, ansatz)
        facts = {"operator": digest(terms), "circuit": digest(circuit_gates(ansatz))}
        return self._primitive_identity() | Identity(
            facts={"objective": "#eigensolver"} | facts,
            format_1_facts={"objective": old} if old else {},
            unseen=("the operator",) if terms is None else (),
            format_1_unseen=() if old else ("the operator and the circuit",),
        )


class SamplingEigensolver(Eigensolver):
    """`SamplingVQE` and `QAOA`, which keep the best bit string of all their evaluations."""

    def __init__(self, fun: Function) -> None:
        super().__init__(fun)
        estimator = self._variables["estimator"]
        self.primitive_slot = estimator, "sampler"
        self._kept = closure(estimator.callback)["best_measurement"]

    def identity(self) -> Identity:
        aggregation = self._solver.aggregation
        if callable(aggregation):
            own = Identity({"aggregation": "a function"}, unseen=("the aggregation function",))
        else:
            share = 1.0 if aggregation is None else float(aggregation)
            own = Identity({"aggregation": share}, format_1_unseen=("the aggregation",))
        return super().identity() | own

    def notes(self) -> Any:
        best = self._kept["best"]
        if best is None:
            return None
        return [best["bitstring"], float(best["value"].real), float(best["probability"])]

    def recall(self, notes: Any) -> None:
        if notes is not None:
            bits, value, probability = notes
            self._kept["best"] = {
                "state": int(bits, 2),
                "bitstring": bits,
                "value": complex(value),
                "probability": probability,
            }

    def conclude(self, x: Floats) -> None:
        if self._kept["best"] is None:  # A finished checkpoint of format 1 has no notes.
            self.fun(x.copy())


class SequenceHost(Host):
    """`VQD` and `PVQD`, which get batches wrong."""

    def __init__(self, fun: Function, name: str) -> None:
        super().__init__(fun)
        self.sequence_name = name
        if name == "VQD" and (solver := closure(fun).get("self")) is not None:
            self.draws_its_start = solver.initial_point is None

    def identity(self) -> Identity:
        raise InputError(
            f"{self.sequence_name} runs several minimizations, and a checkpoint holds one"
        )
