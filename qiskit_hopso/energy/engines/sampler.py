"""The engine that hands each request to the user's sampler, as one job.

Runtime wants the same shots throughout a job. So a job has one unit of shots, and a point or a
group that is to get more is listed several times.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import ParameterVector

from ...api.jobs import Submitter
from ...api.primitives import comes_from, seed_slot
from ...api.shot_rules import ShotRules, check_executions
from ...problems.observables import Group
from ...run.arrays import Floats, Integers, Mask
from ..device import Device, native
from ..shots import Readout, Tally, apportion_in_units
from .base import Job, Offer, ShotEngine

_REGISTER = "hopso_outcome"
# The angles a and b for which rz(a), sx, rz(b), sx turns Z, X and Y into Z
_TURNS = np.pi * np.array([[0.0, 1.0], [1.0, 1.5], [0.5, 1.5]])

# For each row and shot, the bytes of the measured bits
Packed = NDArray[np.uint8]


class _Setting(NamedTuple):
    """A circuit without measurements, the basis to measure it in, and rows of its parameters."""

    circuit: QuantumCircuit
    group: Group
    values: Floats


def submit(
    submitter: Submitter,
    pubs: list[tuple[Any, ...]],
    job: Job,
    settings: AbstractContextManager[Any] | None = None,
) -> Any:
    """Run pubs that end with their parameter values and their shots or precision."""
    keys = (job.purpose, *job.keys.tolist())
    if job.receipt is not None:
        return submitter.results(pubs, job.receipt, keys, settings)
    request = (keys, *((np.asarray(values).tobytes(), amount) for *_, values, amount in pubs))
    return submitter.results_of(request, pubs, keys, settings)


class SamplerEngine(ShotEngine):
    """Measures each group's circuit with a sampler.

    Attributes:
        step: The number of which all shots are a multiple.
    """

    offers, cost = Offer.ESTIMATE | Offer.SAMPLES, 0.0

    def __init__(self, device: Device, readout: Readout) -> None:
        super().__init__(readout)
        sampler = device.primitive
        self.name, self._device, self._sent = type(sampler).__name__, device, device.sent
        self._submitter, self._rules = Submitter(sampler), ShotRules.of(sampler)
        self.step = self._rules.step
        self._repeats_seed = comes_from(sampler, "qiskit_ibm_runtime") and bool(seed_slot(sampler))

    @property
    def least_shots(self) -> int:
        return self.step * len(self._groups)

    @property
    def shots_per_evaluation(self) -> int:
        return self._rules.rounded(self._readout.shots or 0) * len(self._groups)

    def sample(self, point: Floats, shots: int, job: Job) -> Mask:
        size, unit = len(self._sent.places), self._rules.unit(self._rules.rounded(shots))
        values = np.repeat(self._sent.bind(point[None]), -(-shots // unit), axis=0)
        setting = _Setting(self._sent.circuit, Group.computational(size), values)
        (packed,) = self._run([setting], unit, job)
        return _unpacked(packed.reshape(-1, packed.shape[-1])[:shots], size)

    def outcomes(
        self, settings: Sequence[tuple[QuantumCircuit, Group, int]], job: Job
    ) -> list[tuple[Mask, Integers]]:
        """Measure other circuits in one job, and return each one's distinct bits and counts.

        Args:
            settings: A bound circuit on the qubits of the one that is sent, the group in whose
                basis it is measured, and its shots. Those are multiples of one large unit.
        """
        unit = self._rules.unit(int(np.gcd.reduce([shots for *_, shots in settings])))
        listed = [_Setting(c, group, np.zeros((shots // unit, 0))) for c, group, shots in settings]
        return [self._counted(packed) for packed in self._run(listed, unit, job)]

    def _allot(self, totals: Integers, weights: Floats) -> Integers:
        return apportion_in_units(totals, weights, self.step)

    def _tallies(self, points: Floats, shots: Integers, job: Job) -> Iterator[Iterable[Tally]]:
        unit = self._rules.unit(self._rules.rounded(int(np.gcd.reduce(shots, axis=None))))
        repeats, values = -(-shots // unit), self._sent.bind(points)
        settings = [
            _Setting(self._sent.circuit, group, np.repeat(values, times, axis=0))
            for group, times in zip(self._groups, repeats.T, strict=True)
        ]
        results = self._run(settings, unit, job)
        for times, ends in zip(repeats, np.cumsum(repeats, axis=0), strict=True):
            yield [
                Tally.of(group, *self._counted(packed[end - count : end]))
                for group, packed, count, end in zip(
                    self._groups, results, times, ends, strict=True
                )
            ]

    def _run(self, settings: list[_Setting], unit: int, job: Job) -> list[Packed]:
        """Take a unit of shots for each row of each setting."""
        sizes = [len(setting.values) for setting in settings]
        if self._device.is_capped:
            check_executions(sum(sizes) * unit)
        order, pubs = list(range(len(settings))), list[tuple[Any, ...]]()
        if self._repeats_seed and (len(settings) > 1 or not settings[0].values.size):
            # Runtime's local mode starts every pub from one seed, which ties the groups' noise
            # together. So the bases of a circuit are rows of one pub.
            sharing: dict[int, list[int]] = {}
            for index, setting in enumerate(settings):
                sharing.setdefault(id(setting.circuit), []).append(index)
            order = [index for indices in sharing.values() for index in indices]
            pubs = [
                (*self._in_any_basis([settings[i] for i in each]), unit)
                for each in sharing.values()
            ]
        else:
            for circuit, group, values in settings:
                measured = self._in_basis(circuit, group)
                # Runtime runs a circuit without parameters once, whatever the rows.
                pubs += (
                    [(measured, values, unit)]
                    if values.size
                    else [(measured, (), unit)] * len(values)
                )
        arrays = (result.data[_REGISTER].array for result in submit(self._submitter, pubs, job))
        rows = np.concatenate([array.reshape(-1, *array.shape[-2:]) for array in arrays])
        parts = np.split(rows, np.cumsum([sizes[index] for index in order])[:-1])
        return [parts[place] for place in np.argsort(order)]

    @cached_property
    def _turns(self) -> list[QuantumCircuit]:
        """The gates that turn a qubit's X, and its Y, into Z."""
        from_x, from_y = QuantumCircuit(1), QuantumCircuit(1)
        from_x.rz(np.pi / 2, 0)
        from_x.sx(0)
        from_y.sx(0)
        return [native(turn, self._device.backend) for turn in (from_x, from_y)]

    def _in_basis(self, circuit: QuantumCircuit, group: Group) -> QuantumCircuit:
        circuit, places = circuit.copy(), self._sent.places
        for qubit in np.flatnonzero(group.x):
            circuit.compose(self._turns[int(group.z[qubit])], [places[qubit]], inplace=True)
        return self._measured(circuit)

    def _in_any_basis(self, settings: list[_Setting]) -> tuple[QuantumCircuit, Floats]:
        """Return the settings' one circuit with further parameters for the basis, and all rows."""
        circuit, places = settings[0].circuit.copy(), self._sent.places
        angles = ParameterVector("hopso_turn", 2 * len(places))
        index = {parameter: i for i, parameter in enumerate([*circuit.parameters, *angles])}
        for qubit, place in enumerate(places):
            turn = QuantumCircuit(1)
            for angle in angles[2 * qubit : 2 * qubit + 2]:
                turn.rz(angle, 0)
                turn.sx(0)
            circuit.compose(native(turn, self._device.backend), [place], inplace=True)
        rows = [
            np.hstack([values, np.tile(_TURNS[group.x * (1 + group.z)].ravel(), (len(values), 1))])
            for _, group, values in settings
        ]
        columns = [index[parameter] for parameter in circuit.parameters]
        return self._measured(circuit), np.vstack(rows)[:, columns]

    def _measured(self, circuit: QuantumCircuit) -> QuantumCircuit:
        circuit.add_register(register := ClassicalRegister(len(self._sent.places), _REGISTER))
        circuit.measure(self._sent.places, register)
        return circuit

    def _counted(self, packed: Packed) -> tuple[Mask, Integers]:
        """Return the distinct outcomes among the shots, and how often each came."""
        width = packed.shape[-1]
        # Sorting integers is far quicker than sorting rows.
        kind = f"u{width}" if width in (1, 2, 4, 8) else f"V{width}"
        distinct, counts = np.unique(np.ascontiguousarray(packed).view(kind), return_counts=True)
        return _unpacked(distinct.view(np.uint8).reshape(-1, width), len(self._sent.places)), counts


def _unpacked(shots: Packed, size: int) -> Mask:
    """Return rows of bytes with bit i in column i."""
    return np.unpackbits(shots[:, ::-1], axis=1, count=size, bitorder="little") > 0
