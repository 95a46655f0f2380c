"""One product of Pauli matrices: a label such as ``XIZ``, or factors such as ``Z0 X2``."""

import re

from ..refusal import MAX_QUBITS, Refusal, check_limit, quote
from ..source import Text

# A label, whose rightmost letter is qubit 0, or (qubit, letter) pairs.
Word = str | tuple[tuple[int, str], ...]

_NAME = r"(?:(?:qml|qp)\.)?(?:Identity|(?:Pauli)?[XYZ]|I)"
_WIRES = r"(?:wires=)?(?:\[[0-9, ]*\]|q\([0-9]+\)|[0-9, ]*)"
_FACTOR = rf"{_NAME}(?:_?[0-9]+|_\{{[0-9]+\}}|\({_WIRES}\)|\[[0-9]+\])"
_PRODUCT = rf"{_FACTOR}(?: *(?:[@*^] *)?{_FACTOR})*"
_LABEL = r"[IXYZ]+(?: *[@^] *[IXYZ]+)*"

# Patterns for finding a word within a line: as PennyLane prints it, and in any spelling.
CALLS = rf"{_NAME}\({_WIRES}\)(?: *[@*] *{_NAME}\({_WIRES}\))*"
WORD = rf"(?i:\[ *(?:{_PRODUCT} *)?\]|(?:{_PRODUCT}|Identity|constant|const|{_LABEL})(?![\w(]))"

_WHOLE_WORD = re.compile(rf"{WORD}|\({WORD}\)|\(\)")
_PLAIN_LABEL = re.compile(r"[IXYZixyz]+")
_FACTORS = re.compile(_FACTOR, re.IGNORECASE)
_LETTER = re.compile(r"(?:Q\w+\.)?(?:PAULI)?([IXYZ])")
_DIGITS = re.compile(r"[0-9]+")
_SIMPLE_FACTOR = re.compile(r"([IXYZ])\(?([0-9]{1,4})\)?")
_SIMPLE_PRODUCT = re.compile(r"\[?(?:[IXYZ](?:[0-9]{1,4}|\([0-9]{1,4}\))(?: @ | |\]?$))+")


def is_word(text: str) -> bool:
    """Return whether the text spells a product of Pauli matrices."""
    return bool(_PLAIN_LABEL.fullmatch(text) or _WHOLE_WORD.fullmatch(text))


def read_word(cell: Text) -> Word:
    """Return the word that a cell spells."""
    text = cell.text.upper()
    if _PLAIN_LABEL.fullmatch(text):
        return text
    if text == "OFFSET":
        return ()
    if not is_word(cell.text):
        cause = f"{quote(cell.text)} is not a Pauli label such as XIZ, nor a product such as Z0 X2"
        raise Refusal(cause if text else "the Pauli label is missing", cell.line)
    if _SIMPLE_PRODUCT.fullmatch(text):
        return tuple((int(qubit), letter) for letter, qubit in _SIMPLE_FACTOR.findall(text))
    if factors := _FACTORS.findall(text):
        return tuple(pair for factor in factors for pair in _read_factor(factor, cell.line))
    if text.strip("()") in ("IDENTITY", "CONSTANT", "CONST"):
        return ()
    return "".join(_PLAIN_LABEL.findall(text)) or ()


def spell(word: Word) -> str:
    """Return the word for a message."""
    if isinstance(word, str):
        return quote(word)
    return quote(" ".join(f"{letter}{qubit}" for qubit, letter in word) or "I")


def on_qubits(label: Text, qubits: str) -> Text:
    """Return ``Z0 X2`` for the label ``ZX`` and the qubits ``[0, 2]``, as in a sparse list."""
    indices = _DIGITS.findall(qubits)
    letters = label.text if indices or label.text.strip("Ii") else ""
    if len(indices) != len(letters) or re.search(r"[^0-9\s,;()\[\]]", qubits):
        raise Refusal(
            f"{quote(label.text)} needs one qubit for each letter, got {quote(qubits)}", label.line
        )
    factors = " ".join(letter + index for letter, index in zip(letters, indices, strict=True))
    return Text(f"[{factors}]", label.line)


def _read_factor(factor: str, line: int) -> list[tuple[int, str]]:
    letter = _LETTER.findall(factor)[0]
    qubits = _DIGITS.findall(factor)
    if letter != "I" and len(qubits) != 1:
        raise Refusal(f"{quote(factor)} must name one qubit", line)
    # Checked as text: a long enough run of digits cannot even be converted.
    for qubit in qubits:
        check_limit(int(qubit) + 1 if len(qubit) < 10 else 10**10, MAX_QUBITS, "qubits", line)
    return [(int(qubit), letter) for qubit in qubits]
