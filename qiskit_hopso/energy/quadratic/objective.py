"""The objective, and the choice of a method for each connected part of the cost."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse import csr_array, triu
from scipy.sparse.csgraph import connected_components

from ...circuits.ansatz.qaoa import qaoa_circuit
from ...problems.spins import SpinPolynomial
from ...run.arrays import Floats, Integers
from ...run.evaluation import Evaluations, Request
from ...run.hashing import hash_of
from ...run.objective import BatchObjective, Receipt
from ..engines.tiled import TiledEngine
from ..periods import common_period
from ..problem import ObservedCircuit
from .closed_form import ClosedForm
from .cones import ConePlanner, LightCones

# Work is counted in entries of a contraction, which take about 7 ns each. A depth is trained on
# about twenty values with their gradients, so beyond this it would take over five minutes.
MOST_WORK = 2.0**29
# A gate on so many amplitudes of a state vector is as much work as one entry.
_AMPLITUDES_PER_ENTRY = 16
# The work of a call of the state vector's engine
_CALL = 10**5


class Part(Protocol):
    """A way to the expected value of some of the terms."""

    @property
    def name(self) -> str: ...

    @property
    def work(self) -> float: ...

    def evaluate(self, angles: Floats, with_gradient: bool) -> tuple[float, Floats]: ...


class QuadraticEnergy(BatchObjective):
    """The exact expected value of a quadratic cost in `qaoa_circuit` of the cost over `scale`.

    Attributes:
        simulator: The names of the methods.
        work: That of one value.
    """

    noise = 0.0
    divisible = True

    def __init__(
        self, cost: SpinPolynomial, scale: float, depth: int, parts: list[Part], has_gradient: bool
    ) -> None:
        self._cost, self._scale, self._parts = cost, scale, parts
        self.num_parameters, self.has_gradient = 2 * depth, has_gradient
        weights = np.unique(abs(np.append(cost.fields, cost.couplings.data)))
        gamma_period = common_period((2 * weights[weights > 0] / scale).tolist())
        self.periods = (np.pi,) * depth + (gamma_period,) * depth
        self.simulator = " and ".join(sorted({part.name for part in parts}))
        self.work = sum(part.work for part in parts)

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        """Evaluate a request, with the gradients that it asks for."""
        wanted = request.gradient_rows
        values, gradients = np.zeros(len(request.points)), np.zeros(request.points.shape)
        for row, point in enumerate(request.points):
            for part in self._parts:
                value, gradient = part.evaluate(point, wanted is not None and row in wanted)
                values[row] += value
                gradients[row] += gradient
        return Evaluations(
            self._cost.constant + self._scale * values,
            gradients=None if wanted is None else self._scale * gradients[wanted],
        )

    def fingerprint(self) -> str:
        """Return a hash of the cost and the depth."""
        cost, pairs = self._cost, self._cost.couplings
        arrays = (cost.fields, pairs.indptr, pairs.indices, pairs.data)
        return hash_of((cost.constant, [each.tolist() for each in arrays], self.num_parameters))


def quadratic_energy(
    cost: SpinPolynomial,
    scale: float,
    depth: int,
    *,
    most_work: float = MOST_WORK,
    has_gradient: bool = True,
) -> QuadraticEnergy | None:
    """Return the objective, or None unless a value takes less than `most_work`. Depth 1 fits."""
    fields, couplings = cost.fields / scale, cost.couplings / scale
    if depth == 1:
        return QuadraticEnergy(cost, scale, depth, [ClosedForm(fields, couplings)], has_gradient)
    parts = _cheapest_parts(fields, couplings, depth, most_work)
    return None if parts is None else QuadraticEnergy(cost, scale, depth, parts, has_gradient)


def state_vector_work(fields: Floats, couplings: csr_array, depth: int) -> float:
    """Return the work of one value from a state vector."""
    gates = depth * (len(fields) + np.count_nonzero(fields) + couplings.nnz / 2)
    # Any size beyond this is out of reach, and 2.0 ** 1024 overflows.
    return float(_CALL + gates * 2.0 ** min(len(fields), 64) / _AMPLITUDES_PER_ENTRY)


@dataclass(frozen=True)
class _StateVector:
    """Compiled at any size: Numba is loaded already, and Aer's gradients are far slower."""

    engine: TiledEngine
    work: float
    name = "state vectors"

    def evaluate(self, angles: Floats, with_gradient: bool) -> tuple[float, Floats]:
        if not with_gradient:
            return self.engine.energies(angles[None])[0], 0 * angles
        values, gradients = self.engine.gradients(angles[None])
        return values[0], gradients[0]


def _cheapest_parts(
    fields: Floats, couplings: csr_array, depth: int, most_work: float
) -> list[Part] | None:
    """Take light cones for each connected part, or its own state vector where that is cheaper."""
    planner, labels = ConePlanner(fields, couplings, depth), connected_components(couplings)[1]
    cones: list[LightCones] = []
    simulated: list[tuple[Floats, csr_array, float]] = []
    for spins in np.split(labels.argsort(kind="stable"), np.bincount(labels).cumsum()[:-1]):
        own = fields[spins], couplings[spins][:, spins]
        work = state_vector_work(*own, depth)
        if (planned := planner.plan(spins.tolist(), min(work, most_work))) is not None:
            cones.append(planned)
        else:
            simulated.append((*own, work))
        if (most_work := most_work - (work if planned is None else planned.work)) <= 0:
            return None
    parts: list[Part] = [LightCones.join(cones)] if cones else []
    for own_fields, own_couplings, work in simulated:
        terms = [("Z", [spin], field) for spin, field in enumerate(own_fields)]
        pairs = triu(own_couplings).todok().items()
        terms += [("ZZ", list(pair), weight) for pair, weight in pairs]
        operator = SparsePauliOp.from_sparse_list(terms, len(own_fields))
        problem = ObservedCircuit(qaoa_circuit(operator, depth), operator)
        parts.append(_StateVector(TiledEngine(problem), work))
    return parts
