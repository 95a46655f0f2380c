"""A sampler for fake backends that draws its counts from computed probabilities."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import (
    BackendSamplerV2,
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from scipy.cluster.hierarchy import DisjointSet

from ..circuits.gates import busy_qubits
from ..run.arrays import Floats
from . import channels
from .aer import choose_method
from .channels import Channels, Gate
from .service import check_job

# A state of this many qubits takes 32 MiB, and a two-qubit gate on it some 20 ms.
MOST_QUBITS = 11


class RehearsalSampler(BaseSamplerV2):  # type: ignore[misc]
    """Samples any circuit that a fake backend takes, with the noise of Runtime's local mode.

    Qubits that no gate joins are simulated apart. Aer takes the shots of a circuit that joins more
    than `MOST_QUBITS`, or has delays, resets or measurements before its end.

    Args:
        backend: A job that its service would refuse is refused.
        noise_model: In place of the one that the backend's calibration gives.
    """

    def __init__(
        self,
        backend: BackendV2,
        *,
        default_shots: int = 1024,
        seed: int | None = None,
        noise_model: NoiseModel | None = None,
    ) -> None:
        self.backend, self.default_shots, self._seed = backend, default_shots, seed
        self.options = {"noise_model": noise_model}
        self._noise: dict[frozenset[int], Channels] = {}

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> PrimitiveJob:
        """Check the pubs, and start their job."""
        coerced = [SamplerPub.coerce(pub, shots or self.default_shots) for pub in pubs]
        check_job(coerced, self.backend)
        job = PrimitiveJob(self._run, coerced, np.random.default_rng(self._seed))
        job._submit()
        return job

    def on_aer(self, qubits: Iterable[int], seed: int | None) -> BackendSamplerV2:
        """Return a sampler that takes each shot on Aer, with the noise on these qubits."""
        used = frozenset(qubits)
        choose_method("automatic", len(used), noisy=True)
        simulator = AerSimulator(noise_model=self._noise_model(used))
        return BackendSamplerV2(backend=simulator, options={"seed_simulator": seed})

    def _noise_model(self, used: frozenset[int]) -> NoiseModel:
        given = self.options["noise_model"]
        return noise_on(self.backend.target, used) if given is None else given

    def _channels(self, qubits: list[int]) -> Channels:
        used = frozenset(qubits)
        known = next((each for each in self._noise if each >= used), used)
        if known not in self._noise:
            self._noise[known] = Channels(self._noise_model(known))
        return self._noise[known]

    def _run(self, pubs: list[SamplerPub], rng: np.random.Generator) -> PrimitiveResult:
        results: list[Any] = []
        sharing: dict[Any, list[tuple[_Part, _Shots]]] = defaultdict(list)
        for pub in pubs:
            if (parts := _independent_parts(pub.circuit)) is None:
                qubits = np.flatnonzero(busy_qubits(pub.circuit)).tolist()
                results += self.on_aer(qubits, int(rng.integers(1, 2**31))).run([pub]).result()
                continue
            shots = _Shots(pub)
            results.append(SamplerPubResult(shots.data, {"shots": pub.shots}))
            for part in parts:
                sharing[part.body, tuple(part.qubits)].append((part, shots))
        for members in sharing.values():
            for part, shots, rows, weights in self._distributions(members):
                shots.draw(rows, part.bits, weights, rng)
        return PrimitiveResult(results, {"version": 2})

    def _distributions(
        self, members: "list[tuple[_Part, _Shots]]"
    ) -> "Iterator[tuple[_Part, _Shots, Any, Floats]]":
        """Yield the probabilities for rows of pubs that share a body, from one simulation."""
        body, qubits = members[0][0].body, members[0][0].qubits
        noise, angles, measurements = self._channels(qubits), [], []
        for part, shots in members:
            angles.append(shots.angles(body))
            turns = shots.angles(part.tails)
            measurements.append(channels.effects(noise, part.tails, turns, qubits, [*part.read]))
        distinct, which = np.unique(np.vstack(angles), axis=0, return_inverse=True)
        places = np.split(which.ravel(), np.cumsum([len(each) for each in angles])[:-1])
        for first, states in channels.states(noise, body, distinct, qubits):
            for (part, shots), place, effects in zip(members, places, measurements, strict=True):
                if len(rows := np.flatnonzero((place >= first) & (place < first + len(states)))):
                    at_rows = [effect[rows] for effect in effects]
                    weights = channels.probabilities(states[place[rows] - first], at_rows)
                    yield part, shots, rows, weights


def noise_on(device: Target, used: frozenset[int]) -> NoiseModel:
    """Return a fake device's noise on some qubits. All of it takes seconds."""
    part = Target(num_qubits=device.num_qubits, qubit_properties=device.qubit_properties)
    for name in device.operation_names:
        calibrations = {on: each for on, each in device[name].items() if on and used >= set(on)}
        if calibrations:
            part.add_instruction(device.operation_from_name(name), calibrations, name=name)
    return NoiseModel.from_backend(AerSimulator(target=part))


@dataclass(frozen=True)
class _Part:
    """The qubits of a circuit that gates join, with the bit that each is `read` into."""

    qubits: list[int]
    body: tuple[Gate, ...]
    tails: tuple[Gate, ...]
    read: dict[int, int]

    @property
    def bits(self) -> list[int]:
        return [self.read[qubit] for qubit in self.qubits if qubit in self.read]


def _independent_parts(circuit: QuantumCircuit) -> list[_Part] | None:
    """Return the parts that are measured, or None if the circuit is one for Aer."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    gates, read, joined = [], dict[int, int](), DisjointSet()
    for item in circuit.data:
        if (name := item.name) == "barrier":
            continue
        qubits = tuple(index[qubit] for qubit in item.qubits)
        if not read.keys().isdisjoint(qubits):
            return None
        if name == "measure":
            read[qubits[0]] = circuit.find_bit(item.clbits[0]).index
        elif item.is_standard_gate() and (
            name in channels.ROTATIONS or not item.is_parameterized()
        ):
            gates.append(Gate(name, qubits, tuple(item.params)))
        else:
            return None
        for qubit in qubits:
            joined.add(qubit)
        if len(qubits) == 2:
            joined.merge(*qubits)
        elif len(qubits) != 1:
            return None
    subsets = [subset for subset in joined.subsets() if not subset.isdisjoint(read)]
    if len({*read.values()}) < len(read) or max(map(len, subsets), default=0) > MOST_QUBITS:
        return None
    return [
        _Part(
            sorted(subset),
            *channels.split_off_tails([gate for gate in gates if gate.qubits[0] in subset]),
            {qubit: bit for qubit, bit in read.items() if qubit in subset},
        )
        for subset in subsets
    ]


class _Shots:
    """A pub's result, which is filled part by part."""

    def __init__(self, pub: SamplerPub) -> None:
        circuit, self._shots = pub.circuit, pub.shots
        self._parameters, self._num_bits = list(circuit.parameters), circuit.num_clbits
        values = pub.parameter_values.as_array(self._parameters)
        self._points = values.reshape(pub.size, len(self._parameters))
        self._registers, fields = [], {}
        for register in circuit.cregs:
            packed = np.zeros((pub.size, pub.shots, (register.size + 7) // 8), dtype=np.uint8)
            self._registers.append(([circuit.find_bit(bit).index for bit in register], packed))
            shaped = packed.reshape(*pub.shape, *packed.shape[1:])
            fields[register.name] = BitArray(shaped, register.size)
        self.data = DataBin(**fields, shape=pub.shape)

    def angles(self, gates: tuple[Gate, ...]) -> Floats:
        return channels.angles_of(gates, self._parameters, self._points)

    def draw(self, rows: Any, bits: list[int], weights: Floats, rng: np.random.Generator) -> None:
        """Set some bits of these rows' shots. The first bit is an outcome's highest."""
        counts, numbers = rng.multinomial(self._shots, weights), np.arange(weights.shape[1])
        outcomes = np.repeat(np.tile(numbers, len(rows)), counts.ravel()).reshape(len(rows), -1)
        rng.permuted(outcomes, axis=1, out=outcomes)
        table = np.zeros((len(numbers), self._num_bits), dtype=bool)
        table[:, bits[::-1]] = numbers[:, None] >> np.arange(len(bits)) & 1
        for columns, packed in self._registers:
            as_bytes = np.packbits(table[:, columns], axis=1, bitorder="little")[:, ::-1]
            packed[rows] |= as_bytes[outcomes]
