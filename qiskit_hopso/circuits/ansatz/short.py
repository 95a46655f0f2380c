"""Short circuits for a noisy device, grown on a simulator by the energy gained for each CX.

The gates are qubit excitations of one Pauli string each (Tang et al., arXiv:1911.10205).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize

from ...problems.basis_states import BitOperator, HermitianMatrix, gather, parity
from ...problems.observables import hadamard_transform
from ...run.arrays import Floats, Integers
from ..excitations import Compact
from ..sector import SectorCircuit
from .adapt import Grown

# A round lists the slope of every string, for which it holds 2**MOST_QUBITS numbers a flip.
MOST_QUBITS = 12
# So many of the most promising gates are tried, each with all angles minimized again. Fewer are
# where the state has so many amplitudes in all that a round would take seconds.
_TRIALS, _TRIED_AMPLITUDES = 8, 2**12
# A gate's one-qubit rotations count as this many CX.
_ONE_QUBIT_COST = 0.5
# A gain below this share of the spectrum's width is rounding.
_ROUNDING = 1e-10


class Stage(NamedTuple):
    """A circuit with its best angles, its energy, and its two-qubit gates."""

    grown: Grown
    energy: float
    cost: int


def stages(operator: SparsePauliOp) -> Iterator[Stage]:
    """Yield ever longer circuits from all zeros, for a real operator, until no gate gains."""
    terms, states = BitOperator(operator), np.arange(1 << operator.num_qubits)
    matrix, flips = terms.matrix(states), np.array([*terms.groups], np.int64)
    stage = Stage(Grown(0), float(matrix.diagonal[0]), 0)
    while True:
        yield stage
        trials = [
            _minimized(stage.grown.extended([gate]), stage.cost + gate.cost, matrix)
            for gate in _promising(stage, matrix, flips)
        ]
        gains = [
            (stage.energy - trial.energy) / (trial.cost - stage.cost + _ONE_QUBIT_COST)
            for trial in trials
        ]
        if max(gains, default=0) <= _ROUNDING * matrix.width:
            return
        stage = trials[int(np.array(gains, np.float32).argmax())]


def _promising(stage: Stage, matrix: HermitianMatrix, flips: Integers) -> list[Compact]:
    """Return the gates that gain most for their cost, by a model of two levels."""
    states = np.arange(len(matrix.diagonal))
    state, targets = gather(*stage.grown.wave(), states), flips[:, None] ^ states
    # Row f, column z: half the slope of the string that has the flip f and the signs z.
    couplings = (matrix @ state)[targets] * state
    hadamard_transform(couplings, range(len(states).bit_length() - 1))
    gaps = abs(matrix.diagonal[targets] @ state**2 - stage.energy)[:, None] / 2
    costs = 2 * (np.bitwise_count(flips[:, None] | states).astype(np.int64) - 1)
    is_real = parity(flips[:, None] & states)
    scores = is_real * (np.hypot(couplings, gaps) - gaps) / (costs + _ONE_QUBIT_COST)
    # Scores that symmetry makes equal must not be ordered by their rounding.
    scores = scores.astype(np.float32)
    signs, count = scores.argmax(axis=1), np.clip(_TRIED_AMPLITUDES // len(states), 2, _TRIALS)
    rows = np.argsort(-scores.max(axis=1), kind="stable")[:count]
    return [Compact(int(flips[row]), int(signs[row])) for row in rows if is_real[row, signs[row]]]


def _minimized(grown: Grown, cost: int, matrix: HermitianMatrix) -> Stage:
    circuit = SectorCircuit(0, grown.excitations, real=True)

    def energy(angles: Floats) -> tuple[float, Floats]:
        state, whole = circuit.state(angles), np.zeros(len(matrix.diagonal))
        whole[circuit.states] = state
        adjoint = (matrix @ whole)[circuit.states] - matrix.diagonal[0] * state
        return state @ adjoint / scale, circuit.slopes(angles, state, adjoint) / scale

    # In units of the couplings, from the start's energy, so that the tolerances hold in any units.
    scale = float(abs(matrix.half.data).max())
    found = minimize(energy, grown.point, jac=True, method="L-BFGS-B", options={"maxcor": 30})
    return Stage(grown.at(found.x), scale * found.fun + matrix.diagonal[0], cost)
