"""Prove which frequencies the energy has in each parameter.

If a parameter t drives ``exp(-i t G)``, the frequencies are the differences of G's eigenvalues.
Several such gates add their frequencies. An excitation or a controlled rotation is written as many
Pauli rotations with Clifford gates between them, and has far fewer than that would give. So the
Clifford gates are moved to the end of the circuit, and rotations that then stand side by side and
commute count as one gate.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Parameter, ParameterExpression

from ..problems.observables import hadamard_transform, listed_terms
from ..run.arrays import Floats
from .gates import Leaf, generator, is_approximated, is_standard, leaves
from .template import Angle, read_angle

# More than this many are no help to a model.
_MOST_FREQUENCIES = 4
# A gate's spectrum takes 2 to the power of its independent Pauli strings to list.
_MOST_INDEPENDENT = 12
_MOST_TERMS = 128
_ROUNDING = 1e-12

# Gates as Pauli rotations, up to a phase: the letters on the gate's qubits, and the quarter turns.
_CLIFFORD = {
    "id": (),
    "global_phase": (),
    "x": (("X", 2),),
    "y": (("Y", 2),),
    "z": (("Z", 2),),
    "s": (("Z", 1),),
    "sdg": (("Z", -1),),
    "sx": (("X", 1),),
    "sxdg": (("X", -1),),
    "h": (("Z", 2), ("Y", 1)),
    "cx": (("ZX", 1), ("ZI", -1), ("IX", -1)),
}
_AXES = {"rx": "X", "ry": "Y", "rz": "Z", "p": "Z", "rxx": "XX", "ryy": "YY", "rzz": "ZZ"}

Frequencies = tuple[tuple[float, ...] | None, ...]


class UnknownGate(Exception):
    """A gate cannot be read as Pauli rotations without the transpiler."""


class Rotation(NamedTuple):
    """``exp(-i * angle * P / 2)``, where P has these letters on these qubits."""

    letters: str
    qubits: tuple[int, ...]
    angle: Angle


def as_rotations(gates: Iterable[Leaf], index: dict[Parameter, int]) -> Iterator[Rotation]:
    """Yield the Pauli rotations that make up the gates. `index` numbers the parameters."""

    def angle(value: float | ParameterExpression) -> Angle:
        symbolic = isinstance(value, ParameterExpression)
        return read_angle(value, index) if symbolic else Angle(float(value), {})

    for operation, qubits in gates:
        name, terms = operation.name, generator(operation)
        if terms is not None and not is_approximated(operation):
            time = angle(operation.params[0])
            for label, coefficient in listed_terms(terms):
                yield Rotation(label[::-1], qubits, time.times(2 * coefficient))
        elif terms is None and not is_standard(operation):
            raise UnknownGate
        elif name in _CLIFFORD:
            for letters, quarters in _CLIFFORD[name]:
                yield Rotation(letters, qubits, Angle(quarters * math.pi / 2, {}))
        elif name in _AXES:
            yield Rotation(_AXES[name], qubits, angle(operation.params[0]))
        elif name == "u":
            for letter, i in (("Z", 2), ("Y", 0), ("Z", 1)):
                yield Rotation(letter, qubits, angle(operation.params[i]))
        elif operation.definition is not None:
            yield from as_rotations(leaves(operation.definition, qubits), index)
        else:
            raise UnknownGate


def prove_frequencies(rotations: list[Rotation], num_parameters: int) -> Frequencies:
    """Return each parameter's positive frequencies, ascending, or None if they are not few."""
    gates: list[list[list[tuple[PauliString, float]]]] = [[] for _ in range(num_parameters)]
    uses = Counter(i for rotation in rotations for i in rotation.angle.slopes)
    # Following the Clifford gates is the costly part, and only a shared parameter needs it.
    frame = CliffordFrame() if max(uses.values(), default=0) > 1 else None
    growing: set[int] = set()
    for letters, qubits, angle in rotations:
        if frame is None:
            pauli = PauliString(0, 1, 0)
        elif angle.slopes or not frame.absorb(letters, qubits, angle.offset):
            pauli = frame.image(letters, qubits)
        else:
            continue
        if not (pauli.x or pauli.z):
            continue
        # A gate can take in later rotations as long as it commutes with all that comes between.
        growing = {
            i
            for i in growing
            if uses[i]
            and len(gates[i][-1]) < _MOST_TERMS
            and all(pauli.commutes(other) for other, _ in gates[i][-1])
        }
        for i, slope in angle.slopes.items():
            if i not in growing:
                gates[i].append([])
            gates[i][-1].append((pauli, slope / 2))
            growing.add(i)
        uses.subtract(list(angle.slopes))
    nonlinear = {i for r in rotations if r.angle.nonlinear is not None for i in r.angle.slopes}
    return tuple(None if i in nonlinear else _few(each) for i, each in enumerate(gates))


class PauliString(NamedTuple):
    """``i**phase * X**x * Z**z``, with a bit of x and z for each qubit."""

    x: int
    z: int
    phase: int

    @property
    def is_negative(self) -> bool:
        """Whether it is minus the product of its letters, in which Y is iXZ."""
        return (self.phase - (self.x & self.z).bit_count()) % 4 == 2

    def times(self, other: "PauliString", phase: int = 0) -> "PauliString":
        phase += self.phase + other.phase + 2 * (self.z & other.x).bit_count()
        return PauliString(self.x ^ other.x, self.z ^ other.z, phase % 4)

    def commutes(self, other: "PauliString") -> bool:
        return not ((self.x & other.z) ^ (self.z & other.x)).bit_count() % 2


class CliffordFrame:
    """What each qubit's X and Z become when moved in front of the Clifford gates so far."""

    def __init__(self) -> None:
        self._images: dict[tuple[str, int], PauliString] = {}

    def image(self, letters: str, qubits: tuple[int, ...]) -> PauliString:
        product = PauliString(0, 0, letters.count("Y") % 4)
        for letter, qubit in zip(letters, qubits, strict=True):
            if letter in "XY":
                product = product.times(self._get("X", qubit))
            if letter in "ZY":
                product = product.times(self._get("Z", qubit))
        return product

    def absorb(self, letters: str, qubits: tuple[int, ...], angle: float) -> bool:
        """Take in a fixed rotation if it is a Clifford gate, and return whether it was."""
        quarters = round(angle / (math.pi / 2))
        if abs(angle - quarters * math.pi / 2) > _ROUNDING:
            return False
        axis = self.image(letters, qubits)
        for _ in range(quarters % 4):
            for letter, qubit in zip(letters, qubits, strict=True):
                for turned in "XZ":
                    if letter not in ("I", turned):
                        self._images[turned, qubit] = axis.times(self._get(turned, qubit), 1)
        return True

    def _get(self, letter: str, qubit: int) -> PauliString:
        untouched = PauliString((letter == "X") << qubit, (letter == "Z") << qubit, 0)
        return self._images.get((letter, qubit), untouched)


def _few(gates: list[list[tuple[PauliString, float]]]) -> tuple[float, ...] | None:
    """Return the frequencies of a parameter that drives these sums of commuting terms in turn."""
    signed = np.zeros(1)
    for terms in gates:
        spectrum = _spectrum(terms)
        if spectrum is None or len(spectrum) > _MOST_FREQUENCIES + 1:
            return None
        signed = _distinct(np.add.outer(signed, np.subtract.outer(spectrum, spectrum)))
        if len(signed) > 2 * _MOST_FREQUENCIES + 1:
            return None
    return tuple(signed[len(signed) // 2 + 1 :].tolist()) or None


def _spectrum(terms: list[tuple[PauliString, float]]) -> Floats | None:
    """Return the distinct eigenvalues of a sum of commuting terms.

    Each term is a signed product of independent strings, whose eigenvalues are free signs.
    """
    independent: list[PauliString] = []
    values = np.zeros(1 << min(len(terms), _MOST_INDEPENDENT))
    for rest, coefficient in terms:
        factors = 0
        for bit, string in enumerate(independent):
            if (rest.x ^ string.x, rest.z ^ string.z) < (rest.x, rest.z):
                rest, factors = rest.times(string), factors | 1 << bit
        if rest.x or rest.z:
            if len(independent) == _MOST_INDEPENDENT:
                return None
            values[factors | 1 << len(independent)] += coefficient
            independent.append(rest)
        else:
            values[factors] += -coefficient if rest.phase else coefficient
    hadamard_transform(values, range(len(independent)))
    return _distinct(values[: 1 << len(independent)])


def _distinct(values: Floats) -> Floats:
    ascending = np.sort(values, axis=None)
    distinct: Floats = ascending[np.diff(ascending, prepend=-np.inf) > _ROUNDING * np.ptp(values)]
    return distinct
