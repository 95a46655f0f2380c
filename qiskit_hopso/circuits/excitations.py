"""The one gate of UCCSD and of grown circuits: a rotation within pairs of basis states."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from operator import or_, xor

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, ParameterExpression, ParameterVector
from qiskit.quantum_info import SparsePauliOp

from ..problems.basis_states import Amplitudes, echelon, parity, qubits_of, remainder
from ..run.arrays import Integers


@dataclass(frozen=True)
class Excitation:
    """A Pauli string G that acts only on some basis states. Its gate is exp(-i angle G).

    Attributes:
        flip, sign: The masks of the string's X and Z parts. Y is in both.
        conditions: Pairs of a mask and the parity that a state must have on it. The flip changes
            none of these parities.
        sense: 1 or -1, a factor of G.
    """

    flip: int
    sign: int
    conditions: tuple[tuple[int, int], ...] = ()
    sense: int = 1

    @classmethod
    def of_electrons(cls, sources: Sequence[int], targets: Sequence[int]) -> "Excitation":
        """Return the one whose gate is exp(angle (T - T+)), where T moves electrons between qubits.

        The first source goes to the first target, in the Jordan-Wigner mapping.
        """
        start = state = sum(1 << source for source in sources)
        crossings, strings = 0, 0
        for qubit in (*sources, *reversed(targets)):
            crossings += (state & (1 << qubit) - 1).bit_count()
            state, strings = state ^ 1 << qubit, strings ^ (1 << qubit) - 1
        flip = start | state
        pivot, *others = qubits_of(flip)
        masks = [1 << pivot | 1 << other for other in others]
        return cls(
            flip,
            strings & ~flip | 1 << pivot,
            tuple((mask, (mask & start).bit_count() % 2) for mask in masks),
            (-1) ** (crossings + (start >> pivot & 1)),
        )

    @classmethod
    def reduced(
        cls, flip: int, sign: int, conditions: Iterable[tuple[int, int]]
    ) -> "Excitation | None":
        """Return one form for all that differ only in sense, or None if no state qualifies."""
        basis = echelon(mask << 1 | bit for mask, bit in conditions)
        if 1 in basis:
            return None
        # A Z string whose value the conditions fix changes at most the sense.
        sign = remainder(sign, [member >> 1 for member in basis])
        return cls(flip, sign, tuple((member >> 1, member & 1) for member in basis))

    @property
    def phase(self) -> complex:
        """The factor of X^flip Z^sign in -iG. It is a float where the gate is real."""
        return self.sense * (-1j, 1.0, 1j, -1.0)[(self.flip & self.sign).bit_count() % 4]

    @property
    def kind(self) -> tuple[int, bool]:
        """The flip, and whether the gate is complex. On one basis state, nothing else matters."""
        return self.flip, bool(self.phase.imag)

    @property
    def qubits(self) -> list[int]:
        """The qubits that the gate acts on."""
        return qubits_of(reduce(or_, (mask for mask, _ in self.conditions), self.flip | self.sign))

    def keeps(self, parities: Iterable[tuple[int, int]]) -> bool:
        """Return whether the gate changes the parity on none of these masks."""
        return not any((self.flip & mask).bit_count() % 2 for mask, _ in parities)

    def controlled(self, qubit: int) -> "Excitation":
        """Return the gate that acts only where this qubit, which it must not flip, is 1."""
        return replace(self, conditions=(*self.conditions, (1 << qubit, 1)))

    def on(self, qubits: list[int]) -> "Excitation":
        """Return the same gate on other qubits, in the order of its own."""
        if qubits == self.qubits:
            return self
        places = dict(zip(self.qubits, qubits, strict=True))

        def moved(mask: int) -> int:
            return sum(1 << places[qubit] for qubit in qubits_of(mask))

        conditions = tuple((moved(mask), bit) for mask, bit in self.conditions)
        return Excitation(moved(self.flip), moved(self.sign), conditions, self.sense)

    def sources(self, states: Integers) -> Integers:
        """Return those of the states that the gate moves."""
        for mask, bit in self.conditions:
            states = states[np.bitwise_count(states & mask) & 1 == bit]
        return states

    def elements(self, sources: Integers) -> Amplitudes:
        """Return <source ^ flip|-iG|source> for each."""
        return self.phase * (1 - 2 * parity(sources & self.sign))

    def terms(self) -> list[tuple[int, float]]:
        """Return G as a sum of weight P Z^mask, where P is its string, in Gray-code order."""
        terms = [(0, self.sense / 2 ** len(self.conditions))]
        for mask, bit in self.conditions:
            terms += [(other ^ mask, weight * (-1) ** bit) for other, weight in reversed(terms)]
        return terms

    def layout(self) -> tuple[list[tuple[int, int]], int, list[int]]:
        """Return the first CX gates, the targets of the pivot's, and each term's Z string."""
        pairs, pivot = self._pairs, self.flip & -self.flip
        strings = [(self.sign ^ mask) & ~pivot for mask, _ in self.terms()]
        for control, target in pairs:
            strings = [string ^ (string >> target & 1) << control for string in strings]
        return pairs, self.flip ^ pivot ^ sum(1 << target for _, target in pairs), strings

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        return []


class Compact(Excitation):
    """The same gate from fewer two-qubit gates. Stored runs keep the longer form.

    A single string on w qubits takes 2(w - 1), a qubit double 13, and a coupled exchange 9.
    """

    @cached_property
    def cost(self) -> int:
        """The two-qubit gates."""
        pairs, fan, strings = self.layout()
        layers = [fan | strings[0], *map(xor, strings, strings[1:]), fan | strings[-1]]
        return 2 * len(pairs) + sum(layer.bit_count() for layer in layers)

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        """A condition on two flipped qubits other than the pivot is first put on one of them."""
        others = self.flip & self.flip - 1
        masks = (mask for mask, _ in self.conditions if mask & others == mask)
        return [(low, high) for low, high in map(qubits_of, masks)][:1]


# A start that nothing can change still needs a circuit with a parameter. No state meets this
# gate's condition.
IDLE = Excitation(1, 1, ((0, 1),))


class ExcitationGate(Gate):  # type: ignore[misc]
    """An excitation's gate, on `Excitation.qubits`.

    A double excitation of neighbouring qubits takes 14 two-qubit gates, and a single one 4.
    """

    def __init__(self, excitation: Excitation, angle: ParameterExpression | float) -> None:
        self.excitation = excitation
        super().__init__("excitation", len(excitation.qubits), [angle])

    @property
    def generator(self) -> SparsePauliOp:
        """G, on the gate's own qubits. Its terms commute."""
        return _generator(self.excitation)

    def inverse(self, annotated: bool = False) -> "ExcitationGate":
        """Return the gate of the opposite angle."""
        return ExcitationGate(self.excitation, -self.params[0])

    def _define(self) -> None:
        own = self.excitation
        place = {qubit: index for index, qubit in enumerate(own.qubits)}
        pivot, circuit = place[qubits_of(own.flip)[0]], QuantumCircuit(self.num_qubits)
        pairs, fan, strings = own.layout()

        def entangle(name: str, mask: int) -> None:
            for qubit in qubits_of(mask):
                getattr(circuit, name)(pivot, place[qubit])

        def turn(phase: float, merged: int) -> None:
            # CX and CZ on the same qubits are CY, and a quarter turn of the control.
            entangle("cy", merged)
            if quarters := merged.bit_count() % 4:
                circuit.rz(phase * quarters, pivot)

        # Between the CX fans the flip is the pivot's alone, and each term is a rotation of the
        # pivot whose direction a Z string sets. CZ gates go from one string to the next.
        first, last = (fan & strings[end] if isinstance(own, Compact) else 0 for end in (0, -1))
        for control, target in pairs:
            circuit.cx(place[control], place[target])
        entangle("cx", fan ^ first)
        turn(np.pi / 2, first)
        rotate = circuit.rx if own.phase.imag else circuit.ry
        scale = 2 * own.sense * (own.phase.real - own.phase.imag)
        attached = first
        for string, (_, weight) in zip(strings, own.terms(), strict=True):
            entangle("cz", attached ^ string)
            rotate(scale * weight * self.params[0], pivot)
            attached = string
        entangle("cz", attached ^ last)
        turn(-np.pi / 2, last)
        for qubit in qubits_of(fan ^ last)[::-1]:
            circuit.cx(pivot, place[qubit])
        for control, target in pairs:
            circuit.cx(place[control], place[target])
        self.definition = circuit


@lru_cache(maxsize=4096)
def _generator(own: Excitation) -> SparsePauliOp:
    def label(flip: int, sign: int) -> str:
        return "".join("IXZY"[(flip >> q & 1) + 2 * (sign >> q & 1)] for q in own.qubits[::-1])

    def count_y(sign: int) -> int:
        return (own.flip & sign).bit_count()

    return SparsePauliOp.from_list(
        (
            label(own.flip, own.sign ^ mask),
            weight * 1j ** (count_y(own.sign) - count_y(own.sign ^ mask)),
        )
        for mask, weight in own.terms()
    )


def excitation_circuit(
    num_qubits: int, start: int, factors: Sequence[Sequence[Excitation]]
) -> QuantumCircuit:
    """Return a basis state followed by gates. Those of one factor share a parameter."""
    circuit = QuantumCircuit(num_qubits)
    for qubit in qubits_of(start):
        circuit.x(qubit)
    for angle, factor in zip(ParameterVector("t", len(factors)), factors, strict=True):
        for excitation in factor:
            circuit.append(ExcitationGate(excitation, angle), excitation.qubits, copy=False)
    return circuit


def read_excitations(
    circuit: QuantumCircuit,
) -> tuple[int, list[Excitation], list[ParameterExpression]] | None:
    """Return the start, the gates and their angles, or None for a circuit of another form."""
    start, excitations, angles = 0, [], []
    for item in circuit.data:
        gate, qubits = item.operation, [circuit.find_bit(qubit).index for qubit in item.qubits]
        if isinstance(gate, ExcitationGate) and item.is_parameterized():
            excitations.append(gate.excitation.on(qubits))
            angles.append(gate.params[0])
        elif item.is_standard_gate() and item.name == "x" and not angles:
            start ^= 1 << qubits[0]
        elif item.name != "barrier":
            return None
    return (start, excitations, angles) if angles else None
