"""A circuit as a matrix product state, with nothing truncated.

Each run of gates on one pair of qubits is a sum of at most four products of one-qubit operators,
and the index of that sum is a bond between the two. So every bond's dimension is known before any
angle is, and each site's tensor is a product of small operators along that qubit's wire.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from ....circuits.gates import leaves
from ....run.arrays import Floats, Integers
from .order import crossings, line_order

Tensor = NDArray[Any]
# For each slot, its angle at each point.
_Angles = Mapping[int, Floats]

_STANDARD = get_standard_gate_name_mapping()
_SWAP = np.eye(4)[[0, 2, 1, 3]]
# The operators that a run can be at any angles are spanned by those at this many random ones.
_PROBES = 4
_ROUNDING = 1e-13


class _Gate(NamedTuple):
    """``fixed``, or with a slot ``cos(angle / 2) + sin(angle / 2) * fixed``."""

    fixed: Tensor
    slot: int = -1


@dataclass
class _Run:
    """Gates in a row on one wire, or on two, of which the first is the matrices' major index.

    Attributes:
        basis: For two wires, orthonormal operators on the first, one for each value of the bond.
    """

    wires: tuple[int, ...]
    gates: list[_Gate] = field(default_factory=list)
    basis: Tensor = field(default_factory=lambda: np.eye(2)[None])

    def matrices(self, angles: _Angles, slope_of: int = -1) -> Tensor:
        """Return the product at each point, or its derivative by one slot."""
        identity = np.eye(2 ** len(self.wires))
        product = identity[None]
        for fixed, slot in self.gates:
            if slot >= 0:
                half = angles[slot][:, None, None] / 2
                cos, sin = np.cos(half), np.sin(half)
                cos, sin = (-sin / 2, cos / 2) if slot == slope_of else (cos, sin)
                fixed = cos * identity + sin * fixed
            product = fixed @ product
        return product

    def operators(self, wire: int, angles: _Angles, slope_of: int = -1) -> Tensor:
        """Return the factors on one wire, indexed by point (or 1), bond, output and input."""
        if len(self.wires) == 1:
            return self.matrices(angles, slope_of)[:, None]
        if wire == self.wires[0]:
            return self.basis[None]
        by_wire = _by_wire(self.matrices(angles, slope_of))
        return (self.basis.conj().reshape(-1, 4) @ by_wire).reshape(len(by_wire), -1, 2, 2)

    @property
    def kind(self) -> object:
        """What runs share that differ only in their wires and slots."""
        return tuple((fixed.tobytes(), slot >= 0) for fixed, slot in self.gates)

    def slots(self, wire: int) -> list[int]:
        """Return the slots that the factors on this wire depend on."""
        return [gate.slot for gate in self.gates if gate.slot >= 0 and wire == self.wires[-1]]


class Network:
    """The wires of a template's circuit, laid on a line.

    Attributes:
        line: The wire of each site. A wire is named after the qubit on which it starts.
        sites: The site of each qubit at the circuit's end.
        log_bonds: The base-2 logarithm of the dimension to the left of each site, and a last 0.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._runs, ends = _runs(circuit)
        links = np.zeros((circuit.num_qubits,) * 2)
        for run in self._runs:
            links[run.wires[0], run.wires[-1]] += math.log2(len(run.basis))
        self.line = line_order(links + links.T)
        self._place = np.argsort(self.line)
        self.sites: Integers = self._place[ends]
        self.log_bonds = np.append(0.0, crossings(links + links.T, self.line))

    def tensors(self, angles: Floats) -> list[Tensor]:
        """Return each site's tensor, indexed by point, qubit, left bond and right bond."""
        tensors: dict[int, Tensor] = {}
        for site, places, slots in self._kinds:
            found = site.tensor(site.own(angles[:, slots]), len(angles) * len(places))
            by_place = found.reshape(len(angles), len(places), *found.shape[1:]).swapaxes(0, 1)
            tensors.update(zip(places, by_place, strict=True))
        return [tensors[place] for place in range(len(tensors))]

    def pull_back(self, angles: Floats, cotangents: list[Tensor]) -> Floats:
        """Turn one point's derivatives by the conjugate tensors into those by the angles."""
        slopes = np.zeros(len(angles))
        for site, places, slots in self._kinds:
            stacked = np.array([cotangents[place] for place in places])
            for slot, slope in site.slopes(site.own(angles[slots]), stacked):
                slopes[slots[:, site.slots.index(slot)]] = slope
        return slopes

    @cached_property
    def _kinds(self) -> list[tuple["_Site", list[int], Integers]]:
        """One site for all that differ only in their slots, with the places and slots of those."""
        runs: list[list[_Run]] = [[] for _ in self.line]
        cuts: list[list[_Run]] = [[] for _ in range(len(self.line) + 1)]
        for run in self._runs:
            places = self._place[list(run.wires)]
            for place in places:
                runs[place].append(run)
            for cut in cuts[places.min() + 1 : places.max() + 1]:
                cut.append(run)
        sites = [_Site(int(w), runs[i], cuts[i], cuts[i + 1]) for i, w in enumerate(self.line)]
        kinds: dict[object, list[int]] = {}
        for place, site in enumerate(sites):
            kinds.setdefault(site.kind, []).append(place)
        return [
            (sites[places[0]], places, np.array([sites[i].slots for i in places], dtype=np.int64))
            for places in kinds.values()
        ]


class _Site:
    """A wire's runs, and the bonds that end at it or pass by it."""

    def __init__(self, wire: int, runs: list[_Run], left: list[_Run], right: list[_Run]) -> None:
        self._wire, self._runs = wire, runs
        # The tensor's entries that may not be 0: one for each value of the own and passing bonds.
        bonds = runs + [run for run in left if wire not in run.wires]
        bonds = [run for run in bonds if len(run.basis) > 1]
        values = np.indices([len(run.basis) for run in bonds], sparse=True)
        value = dict(zip(map(id, bonds), values, strict=True))
        everywhere = np.zeros([len(run.basis) for run in bonds], dtype=np.int64)

        def index(cut: list[_Run]) -> Integers:
            found = everywhere
            for run in cut:
                found = found * len(run.basis) + value.get(id(run), 0)
            return found.reshape(math.prod(len(run.basis) for run in runs), -1)

        self._left, self._right = index(left), index(right)
        self._shape = [math.prod(len(run.basis) for run in cut) for cut in (left, right)]
        self.slots = [slot for run in runs for slot in run.slots(wire)]
        steps = tuple((run.kind, run.wires.index(wire), run.basis.tobytes()) for run in runs)
        self.kind = steps, self._left.tobytes(), self._right.tobytes(), *self._shape

    def own(self, angles: Floats) -> _Angles:
        """Take rows with an angle for each of `slots` as the points."""
        return {slot: angles[..., i].ravel() for i, slot in enumerate(self.slots)}

    def tensor(self, angles: _Angles, count: int) -> Tensor:
        state = self._states(angles, count)[-1]
        tensor = np.zeros((count, 2, *self._shape), dtype=state.dtype)
        tensor[:, :, self._left, self._right] = state.swapaxes(1, 2)[..., None]
        return tensor

    def slopes(self, angles: _Angles, cotangent: Tensor) -> Iterator[tuple[int, Floats]]:
        bra = cotangent[:, :, self._left, self._right].sum(axis=3).swapaxes(1, 2).conj()
        states = self._states(angles, len(bra))
        for run, state in zip(self._runs[::-1], states[-2::-1], strict=True):
            bra = bra.reshape(*state.shape[:2], -1)
            for slot in run.slots(self._wire):
                change = run.operators(self._wire, angles, slot).reshape(len(bra), -1, 2)
                yield slot, 2 * ((bra @ change) * state).real.sum(axis=(1, 2))
            bra = bra @ run.operators(self._wire, angles).reshape(-1, bra.shape[2], 2)

    def _states(self, angles: _Angles, count: int) -> list[Tensor]:
        """Return the wire before each run and at the end, by point, its bonds so far and qubit."""
        states = [np.broadcast_to([1.0, 0.0], (count, 1, 2))]
        for run in self._runs:
            operators = run.operators(self._wire, angles)
            turned = states[-1] @ operators.reshape(len(operators), -1, 2).swapaxes(1, 2)
            states.append(turned.reshape(count, -1, 2))
        return states


def right_canonical(tensors: list[Tensor]) -> list[Tensor]:
    """Return the same states, in which the sites to the right of any bond are an isometry."""
    found, rest = [], np.ones((1, 1, 1))
    for tensor in reversed(tensors):
        merged = (tensor @ rest[:, None]).transpose(0, 1, 3, 2)
        isometry, triangle = np.linalg.qr(merged.reshape(len(merged), -1, merged.shape[3]))
        found.append(isometry.reshape(*merged.shape[:3], -1).swapaxes(2, 3))
        rest = triangle.swapaxes(1, 2)
    return found[::-1]


def _runs(circuit: QuantumCircuit) -> tuple[list[_Run], list[int]]:
    """Return the runs in order, and the wire on which each qubit ends.

    A pair's run takes in the one-qubit gates between its two-qubit gates. If it has a smaller bond
    when followed by a swap, as where a router has put one, the two wires change places instead.
    """
    steps: list[_Run] = []
    last: list[_Run | None] = [None] * circuit.num_qubits
    waiting: list[list[_Gate]] = [[] for _ in last]
    for operation, qubits in leaves(circuit):
        is_free = operation.is_parameterized()
        angles = () if is_free else tuple(operation.params)
        gate = _Gate(_matrix(operation.name, angles), operation.params[0].index if is_free else -1)
        if len(qubits) == 1:
            waiting[qubits[0]].append(gate)
            continue
        run = last[qubits[0]]
        if run is None or run is not last[qubits[1]]:
            steps += [_Run((qubit,), waiting[qubit]) for qubit in qubits if waiting[qubit]]
            steps.append(run := _Run(qubits))
        else:
            first, second = (waiting[qubit] for qubit in run.wires)
            run.gates += [_Gate(np.kron(fixed, np.eye(2)), slot) for fixed, slot in first]
            run.gates += [_Gate(np.kron(np.eye(2), fixed), slot) for fixed, slot in second]
        # In Qiskit's matrices, the first qubit is the minor index.
        is_turned = qubits == run.wires
        run.gates.append(gate._replace(fixed=_SWAP @ gate.fixed @ _SWAP) if is_turned else gate)
        for qubit in qubits:
            last[qubit], waiting[qubit] = run, []
    steps += [_Run((qubit,), gates) for qubit, gates in enumerate(waiting) if gates]

    wires = list(range(circuit.num_qubits))
    rng = np.random.default_rng(0)
    probes = dict(enumerate(rng.uniform(0, math.tau, (circuit.num_parameters, _PROBES))))
    spans: dict[object, tuple[Tensor, Tensor]] = {}
    for run in steps:
        qubits, run.wires = run.wires, tuple(wires[qubit] for qubit in run.wires)
        if len(qubits) == 2:
            if (kind := run.kind) not in spans:
                spans[kind] = _span(run.matrices(probes)), _span(_SWAP @ run.matrices(probes))
            run.basis, swapped = spans[kind]
            if len(swapped) < len(run.basis):
                run.basis, run.gates = swapped, [*run.gates, _Gate(_SWAP)]
                wires[qubits[1]], wires[qubits[0]] = run.wires
    return steps, wires


@lru_cache(maxsize=256)
def _matrix(name: str, angles: tuple[float, ...]) -> Tensor:
    """Return a gate's matrix. For a rotation without an angle, return the factor of the sine."""
    gate = _STANDARD[name]
    if gate.params:
        # Up to a phase, a phase gate is a Z rotation.
        gate = _STANDARD["rz" if name == "p" else name].base_class(*angles or (math.pi,))
    matrix: Tensor = gate.to_matrix()
    matrix = matrix.round() if gate.params and not angles else matrix
    return matrix if matrix.imag.any() else matrix.real


def _by_wire(matrices: Tensor) -> Tensor:
    """Regroup two-qubit matrices: rows for the first wire's entries, columns for the other's."""
    return matrices.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)


def _span(matrices: Tensor) -> Tensor:
    """Return orthonormal operators on the first wire, in which these matrices can be written."""
    vectors, sizes, _ = np.linalg.svd(np.hstack(list(_by_wire(matrices))), full_matrices=False)
    basis: Tensor = vectors.T[sizes > _ROUNDING * sizes[0]].reshape(-1, 2, 2)
    return basis
