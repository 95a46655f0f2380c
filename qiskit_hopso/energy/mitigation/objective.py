"""The objectives that wrap a circuit's energy: its mitigated value, and a test for any noise."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import PauliList, SparsePauliOp

from ...circuits.variants import StabilizerState, folded, nearest_clifford, quarter_turns
from ...problems.observables import Group, commuting_groups
from ...run.arrays import Floats, Integers
from ...run.budget import UNLIMITED
from ...run.closing import Mitigated
from ...run.evaluation import Evaluations, Request
from ...run.hashing import hash_of
from ...run.objective import BatchObjective, Receipt
from ..engines.base import Job, ShotEngine
from ..engines.sampler import SamplerEngine
from ..objective import CircuitEnergy
from ..shots import Readout, Tally
from .counts import Counter, Setting, counter_of
from .estimates import Calibration, Noise, mitigated, term_means

# With less of the reference's signal left, three times the noise leaves too little to extrapolate.
WASHED_OUT = 0.25
# The shots for calibrating the readout, as a share of the others
_CALIBRATION = 0.12
# The shots at three times the noise, as a share of those at once. Its weight is a third, and its
# signal is weaker.
_FOLDED = 0.45
# For splitting the shots: the share of a mixed state's variance that noise adds to a group, and
# the shots of the reference's offset, which only counts if it is large.
_NOISE_VARIANCE, _OFFSET = 0.1, 0.3
# A setting's mean is too rough to divide by with fewer shots.
_LEAST_SHOTS = 16
# More shots would only find noise that is too weak to matter.
_MOST_PROBE_SHOTS = 2**16


class _Wrapper(BatchObjective):
    def __init__(self, energy: CircuitEnergy) -> None:
        self._energy = energy
        self.num_parameters, self.max_batch = energy.num_parameters, energy.max_batch
        self.shots_per_evaluation = energy.shots_per_evaluation

    @property
    def least_shots(self) -> int:  # type: ignore[override]
        """The fewest shots that a request may give a point."""
        return self._energy.least_shots

    def can_retry(self, error: Exception) -> bool:
        return self._energy.can_retry(error)

    def fingerprint(self) -> str:
        return hash_of((type(self).__name__, self._energy.fingerprint()))

    @property
    def _counter(self) -> Counter:
        return counter_of(self._energy._engines)

    def _total(self, request: Request) -> int:
        if request.shots is None:
            return self.shots_per_evaluation * len(request.points)
        return min(int(request.shots.sum()), self._energy.max_job_shots or UNLIMITED)

    def _job(self, keys: Integers, receipt: Receipt | None) -> Job:
        return Job(self._energy._entropy, keys, receipt, purpose=2)


def can_mitigate(energy: CircuitEnergy) -> bool:
    """Return whether the energy comes from counts, and has a Clifford circuit of the same gates."""
    engines = energy._engines
    if not isinstance(engines.values, SamplerEngine) and engines.experiment.noise is None:
        return False
    try:
        _reference(energy, np.ones(energy.num_parameters))
    except QiskitError:
        return False
    return True


class MitigatedEnergy(_Wrapper):
    """The energy at one point without the device's noise.

    A job is complete in itself: the shots of all its rows, which must be of one point, go to the
    readout's calibration, the circuit and its reference. If they are too few, they go to the raw
    energy.

    Args:
        gates: False to correct the readout alone. The reference then only gives the error bar.
    """

    def __init__(self, energy: CircuitEnergy, *, gates: bool = True) -> None:
        super().__init__(energy)
        self._gates = gates

    @property
    def needed_shots(self) -> int:
        """The fewest shots of a job."""
        settings = 4 + 4 * (len(self._readout.design.groups) + 1)
        return settings * max(self._counter.step, _LEAST_SHOTS)

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        counter, total, job = self._counter, self._total(request), self._job(keys, receipt)
        if 0 < total < self.needed_shots:
            return self._energy.measure(request, keys, receipt)
        point, design = request.points[0], self._readout.design
        circuit, (reference, state) = counter.circuit(point), _reference(self._energy, point)
        groups, deviations = list(design.groups), design.deviations
        if not any((state.values(_terms(g)) * g.supports.any(axis=1)).any() for g in groups):
            groups, deviations = [*groups, _stabilizer_group(state)], np.append(deviations, 0)
        known = [state.values(_terms(group)) * group.supports.any(axis=1) for group in groups]

        variants = [circuit, reference]
        if self._gates and len(thrice := folded(circuit)) > len(circuit):
            variants += [thrice, folded(reference)]
        # With neighbours both equal and opposite, so that a qubit's errors average over theirs.
        odd = np.arange(len(counter.places)) % 2 > 0
        prepared = np.array([odd, ~odd, odd & ~odd, odd | ~odd])
        settings: list[Setting] = [(variant, group) for variant in variants for group in groups]
        settings += [counter.basis_state(circuit, bits) for bits in prepared]
        weights = _weights(groups, deviations, known)[: len(variants)].ravel()
        weights = np.append(weights, np.full(4, _CALIBRATION * weights.sum() / 4))
        shots = counter.allot(total, weights) if total else None
        found = list(counter.counts(settings, shots, job))

        noise = Noise(job.stream(0).spawn(1)[0], has_shots=bool(total))
        calibration = Calibration.of(prepared, found[-4:], noise)

        def means(variant: int, calibration: Calibration) -> Floats:
            pairs = zip(groups, found[variant * len(groups) :], strict=False)
            return np.hstack([term_means(*pair, calibration, noise) for pair in pairs])

        varies = np.concatenate([group.supports.any(axis=1) for group in groups])
        coefficients = np.concatenate([group.coefficients for group in groups])
        constant, coefficients = coefficients[~varies].sum(), coefficients * varies
        raw = means(0, Calibration.perfect(len(odd)))[0] @ coefficients
        corrected = [means(variant, calibration) for variant in range(len(variants))]
        energies, residual, signal = mitigated(
            coefficients, np.concatenate(known), corrected[::2], corrected[1::2]
        )
        if signal < WASHED_OUT:
            # Two of this reach any value that the terms can have.
            energies = corrected[0] @ coefficients
            residual = (abs(energies[0]) + abs(coefficients).sum()) / 2
        elif not self._gates:
            rescaled, energies = energies[0], corrected[0] @ coefficients
            residual = np.hypot(residual, rescaled - energies[0])

        rows = np.ones(count := len(keys))
        taken = 0 if shots is None else int(shots.sum())
        return Mitigated(
            rows * (constant + energies[0]),
            stderrs=rows * energies[1:].std() * count**0.5,
            shots=np.diff(np.arange(count + 1) * taken // count),
            raw=rows * (constant + raw),
            residuals=rows * residual,
            signals=rows * signal,
        )

    @cached_property
    def _readout(self) -> Readout:
        engine = self._energy._engines.totals
        assert isinstance(engine, ShotEngine)
        return engine._readout


class NoiseProbe(_Wrapper):
    """How far a few Clifford circuits' stabilizers are measured from their values of 1 or -1.

    No gate is folded, so these cost a simulator no more than the problem's own circuit.
    """

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        counter, job = self._counter, self._job(keys, receipt)
        # The point, and two at random: a state such as all zeros hides many kinds of noise.
        angles = job.stream(0).uniform(0, 2 * np.pi, (2, self.num_parameters))
        points = np.vstack([angles, request.points[0]])
        points = points[self._energy._engines.problem.is_defined(points)]
        references = [_reference(self._energy, point) for point in points]
        settings = [(circuit, _stabilizer_group(state)) for circuit, state in references]
        known = [state.values(_terms(_stabilizer_group(state))) for _, state in references]
        settings.append(counter.basis_state(settings[0][0], np.ones(len(counter.places), bool)))
        known.append(np.array([(-1.0) ** len(counter.places)]))

        total = min(self._total(request), _MOST_PROBE_SHOTS)
        settings = settings[: total // counter.step]
        shots = np.full(len(settings), total // len(settings) // counter.step * counter.step)
        found = counter.counts(settings, shots, job)
        deviations = [
            abs(Tally.of(group, bits, counts.astype(np.int64)).signs() - values).max()
            for (_, group), values, (bits, counts) in zip(settings, known, found, strict=False)
        ]
        return Evaluations(np.array([max(deviations)]), shots=shots.sum(keepdims=True))


def _reference(energy: CircuitEnergy, point: Floats) -> tuple[QuantumCircuit, StabilizerState]:
    """Return a Clifford circuit of the device's gates that is near the point's, and its state.

    A transpiler may have written fixed Clifford gates with any angles. So the device's angles are
    rounded only if no rounding of the parameters will do.
    """
    engines, counter = energy._engines, counter_of(energy._engines)
    template = engines.problem.template
    places = engines.qubits.tolist() if engines.device else list(range(len(engines.qubits)))
    points = np.array([quarter_turns(template, point), 0 * point])
    for near in points[engines.problem.is_defined(points)]:
        with suppress(QiskitError):
            bound = template.circuit.assign_parameters(template.bind(near[None])[0])
            state = StabilizerState(bound, places)
            return counter.circuit(near), state
    circuit = nearest_clifford(counter.circuit(point))
    return circuit, StabilizerState(circuit, counter.places)


def _terms(group: Group) -> PauliList:
    return PauliList.from_symplectic(group.supports & group.z, group.supports & group.x)


def _stabilizer_group(state: StabilizerState) -> Group:
    """Return a group of terms that are 1 or -1 in this state, with coefficients of 0."""
    groups = commuting_groups(SparsePauliOp(state.stabilizers()))
    group = max(groups, key=lambda each: len(each.coefficients))
    return Group(group.x, group.z, group.supports, 0 * group.coefficients)


def _weights(groups: list[Group], deviations: Floats, known: list[Floats]) -> Floats:
    """Return the shares of the shots: a row for the circuit, its reference, and both folded."""
    pairs = zip(groups, known, strict=True)
    added = _NOISE_VARIANCE * np.array([np.square(g.coefficients * k).sum() for g, k in pairs])
    once = np.sqrt([deviations**2 + added, (_OFFSET * deviations) ** 2 + added])
    once[:, ~once.any(axis=0)] = once.mean() or 1.0  # That of `_stabilizer_group`
    return np.vstack([once, _FOLDED * once])
