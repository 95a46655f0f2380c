"""Check a file's terms and sum them into a Hermitian operator."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from ..refusal import MAX_LETTERS, MAX_QUBITS, MAX_TERMS, Refusal, check_limit
from .words import Word, spell

# Imaginary parts below this share of the largest coefficient are rounding errors.
HERMITIAN_TOLERANCE = 1e-8


class Term(NamedTuple):
    """A coefficient times a product of Pauli matrices, and the line that it stands on."""

    word: Word
    coefficient: complex
    line: int


def build_operator(terms: Sequence[Term], declared: tuple[int, int] | None = None) -> SparsePauliOp:
    """Return the sum. ``declared`` is the number of qubits that the file states, and its line."""
    check_limit(len(terms), MAX_TERMS, "terms")
    numbered = any(not isinstance(term.word, str) and term.word for term in terms)
    width = _width_of_factors(terms) if numbered else _width_of_labels(terms)
    if declared is not None:
        count, line = declared
        if count < width or (count > width > 0 and not numbered):
            raise Refusal(f"the file states {count} qubits, but its terms act on {width}", line)
        width = count
    if not width:
        raise Refusal("no term acts on a qubit", terms[0].line)
    check_limit(width, MAX_QUBITS, "qubits")
    check_limit(width * len(terms), MAX_LETTERS, "terms times qubits")

    sums: dict[str, complex] = {}
    sources: dict[str, Term] = {}
    for term in terms:
        label = _label(term, width)
        sums[label] = sums.get(label, 0) + term.coefficient
        if term.coefficient.imag or label not in sources:
            sources[label] = term
    coefficients = np.array(list(sums.values()), dtype=complex)
    for wrong in np.flatnonzero(~np.isfinite(coefficients)):
        word, _, line = list(sources.values())[wrong]
        raise Refusal(f"the coefficient of {spell(word)} is too large to be a finite number", line)
    imaginary = abs(coefficients.imag)
    for wrong in np.flatnonzero(imaginary > HERMITIAN_TOLERANCE * abs(coefficients.real).max()):
        word, _, line = list(sources.values())[wrong]
        raise Refusal(
            f"the operator is not Hermitian: {spell(word)} has the complex coefficient "
            f"{coefficients[wrong]:g}",
            line,
        )

    # Much faster than `SparsePauliOp.from_list`, which parses one label at a time.
    letters = np.frombuffer("".join(sums).encode(), dtype="S1").reshape(-1, width)[:, ::-1]
    is_y = letters == b"Y"
    paulis = PauliList.from_symplectic(is_y | (letters == b"Z"), is_y | (letters == b"X"))
    return SparsePauliOp(paulis, coefficients.real)


def _width_of_labels(terms: Sequence[Term]) -> int:
    first = next((term for term in terms if term.word), terms[0])
    for word, _, line in terms:
        if word and len(word) != len(first.word):
            raise Refusal(
                f"the labels differ in length: {spell(word)} has {len(word)} qubits, but "
                f"{spell(first.word)} on line {first.line} has {len(first.word)}",
                line,
            )
    return len(first.word)


def _width_of_factors(terms: Sequence[Term]) -> int:
    width = 0
    for word, _, line in terms:
        if not isinstance(word, str):
            width = max(width, max(word)[0] + 1 if word else 0)
        elif word.strip("I"):
            raise Refusal(f"{spell(word)} names no qubits, but other terms do", line)
    return width


def _label(term: Term, width: int) -> str:
    if isinstance(term.word, str):
        return term.word if len(term.word) == width else "I" * width
    letters = bytearray(b"I" * width)
    for qubit, letter in term.word:
        if letter != "I":
            if letters[-1 - qubit] != ord("I"):
                raise Refusal(f"{spell(term.word)} acts twice on qubit {qubit}", term.line)
            letters[-1 - qubit] = ord(letter)
    return letters.decode()
