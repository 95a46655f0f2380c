"""QAOA on Aer for a diagonal cost, from a ramp start to the best sampled state."""

import os
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..core.arrays import Floats, Mask
from ..core.checkpoint import CheckpointFile
from ..core.checks import whole_number
from ..core.errors import InputError
from ..problems.observables import as_observable, commuting_groups
from .ansatz import add_layer, cost_scale, linear_ramp, qaoa_circuit
from .checks import limited_count
from .minimizers import Outcome
from .objective import MAX_SAMPLES
from .solver import Solver, SolverResult

DEFAULT_DEPTH = 3
DEFAULT_SAMPLES = 1024
# Values closer than this, relative to the cost's scale, count as equal.
_TIE = 1e-9
# How far a beta and a scaled gamma may move at each depth of growth. An optimum has equally good
# mirror images further off. A swarm would find them, and they interpolate to a useless start.
_GROWTH_REACH = (np.pi / 4, 1.0)


@dataclass(frozen=True)
class QAOAResult(SolverResult):
    """A `SolverResult` whose `energy` is the mean cost, also after minimizing a CVaR.

    Attributes:
        depth: The layers of `circuit`. With growth, that of the best depth tried.
        best_bits: The sampled state of lowest cost. Entry i is qubit i.
        best_value: Its cost.
        best_share: The share of the samples that had this cost.
    """

    depth: int
    best_bits: Mask
    best_value: float
    best_share: float


class QAOASolver(Solver[QAOAResult]):
    """Looks for the lowest state of a diagonal cost, as ``qiskit-hopso qaoa`` does for MaxCut.

    >>> cost = SparsePauliOp(["ZZI", "IZZ", "IIZ"], [1.0, 2.0, 0.5])
    >>> result = QAOASolver(cost, depth=2, maxfev=500).solve()
    >>> result.best_bits.astype(int), result.best_value
    (array([1, 0, 1]), -3.5)

    Args:
        cost: A sum of products of Z and I.
        depth: The number of layers.
        grow: Optimize depth 1, 2, ... in turn, each near the optimum before it.
        cvar: Minimize the mean of only this lowest share of the outcomes.
        samples: The shots from which the best state is picked at the end.
        **options: As in `VQESolver`.
    """

    def __init__(
        self,
        cost: SparsePauliOp,
        *,
        depth: int = DEFAULT_DEPTH,
        grow: bool = False,
        cvar: float | None = None,
        samples: int = DEFAULT_SAMPLES,
        **options: Any,
    ) -> None:
        super().__init__(as_observable(cost), cvar is None, **options)
        depth = whole_number("depth", depth)
        self._cvar, self._samples = cvar, limited_count("samples", samples, MAX_SAMPLES)
        # The search sees gammas in units of this scale, so that they are of the size of the betas
        # whatever the weights are.
        self._scale = cost_scale(self._observable) or 1.0
        self._circuit(depth)  # Refuses what QAOA cannot take, before shallower depths are paid for.
        self._grow = grow
        self._depths = range(1 if grow else depth, depth + 1)
        if self._search_budget < sum(self._depths) // self._depths[0]:
            least = sum(self._depths) + self._final_count
            raise InputError(f"maxfev must be at least {least} to grow to depth {depth}")

    def _circuit(self, depth: int) -> QuantumCircuit:
        return qaoa_circuit(self._observable / self._scale, depth)

    def _search(self) -> None:
        start = linear_ramp(self._depths[0])
        for depth in self._depths:
            energy = self._energy(self._circuit(depth), cvar=self._cvar)
            reach = np.repeat(_GROWTH_REACH, depth)
            bounds = np.column_stack([start - reach, start + reach]) if self._grow else None
            self._minimize(
                energy, start, self._budget_at(depth), self._checkpoint_at(depth), bounds
            )
            if time.monotonic() >= self._deadline or self._spent >= self._search_budget:
                return
            start = add_layer(self._outcomes[-1].x)

    def _checkpoint_at(self, depth: int) -> str | os.PathLike[str] | None:
        if self._checkpoint is None or depth == self._depths[0]:
            return self._checkpoint
        return f"{os.fspath(self._checkpoint)}.depth{depth}"

    def _budget_at(self, depth: int) -> int:
        """Share what is left among the depths to come, by their numbers of parameters."""
        left = self._search_budget - self._spent
        share = max(1, left * depth // sum(range(depth, self._depths[-1] + 1)))
        if self._checkpoint is None or depth == self._depths[-1]:
            return share
        spent, spent_by_next = self._saved_nfev(depth), self._saved_nfev(depth + 1)
        # Once the next depth has started from this one's optimum, that must not move, even if
        # the run is resumed with a larger budget.
        if spent and spent_by_next is not None:
            return min(spent, left)
        return min(max(share, spent or 0), left)

    def _saved_nfev(self, depth: int) -> int | None:
        """Return the evaluations in a depth's checkpoint, or None if there is no such file."""
        saved = CheckpointFile(self._checkpoint_at(depth) or "").read()
        return None if saved is None else int(np.max(saved[1].get("history.nfev", 0), initial=0))

    @property
    def best_parameters(self) -> Floats | None:
        """The betas and then the gammas of the best depth so far. This takes no job."""
        if not self._outcomes:
            return None
        betas, gammas = self._best_outcome().x.reshape(2, -1)
        return np.concatenate([betas, gammas / self._scale])

    def _best_outcome(self) -> Outcome:
        """Return the deepest of the best. An unfinished depth may be worse than the one before."""
        lowest = min(outcome.value for outcome in self._outcomes)
        return [each for each in self._outcomes if each.value <= lowest + _TIE * self._scale][-1]

    def _conclude(self) -> QAOAResult:
        outcome = self._best_outcome()
        depth = len(outcome.x) // 2
        circuit = self._circuit(depth)
        summary = self._summary(circuit, outcome)
        bits = self._energy(circuit, final=True).sample(outcome.x, self._samples)
        states, counts = np.unique(bits, axis=0, return_counts=True)
        values = commuting_groups(self._observable)[0].values(states)
        best = int(values.argmin())
        summary |= {
            "circuit": qaoa_circuit(self._observable, depth),
            "parameters": self.best_parameters,
            "njobs": summary["njobs"] + 1,
            "total_shots": summary["total_shots"] + self._samples,
        }
        return QAOAResult(
            **summary,
            depth=depth,
            best_bits=states[best],
            best_value=float(values[best]),
            best_share=float(
                counts[values <= values[best] + _TIE * self._scale].sum() / self._samples
            ),
        )
