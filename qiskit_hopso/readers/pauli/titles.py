"""Tell the prose round a Hamiltonian from its terms, so that no mistyped term passes as a title."""

import re

from ..numerals import NUMBER
from .words import WORD, is_word

_PIECE = re.compile(
    r"(?P<prose>[0-9]{1,4}([-/.])[0-9]{1,2}\2[0-9]{2,4}(?:[T ][0-9:.]+)?)"  # A date.
    rf"|(?P<number>{NUMBER})(?![\w.]|-[A-Za-z])|(?P<word>{WORD})|(?P<other>\w[\w./-]*)"
)
_KINDS = {"number": "N", "word": "O", "other": "W", "prose": "W"}
_MODEL_WORDS = re.compile(
    r"(?i)model|chain|hamiltonian|heisenberg|ising|operator|terms?|qubits?|spins?|pauli"
)
_TERM_START = re.compile(r"""[\s"'(\[]*(?:[+-][ (]*[0-9.]|[0-9]*[.,][0-9]|[0-9]+ *[*\[])""")
_CELL_BREAK = re.compile(r"[,;|\t]")


def shape(text: str) -> str:
    """Return a letter for each piece of the line: N for a number, O an operator, W another word."""
    return "".join(_KINDS[match.lastgroup or ""] for match in _PIECE.finditer(text[:20_000]))


def is_title(text: str) -> bool:
    """Return whether a line is surely prose or a header."""
    pieces = list(_PIECE.finditer(text[:20_000]))
    kinds = "".join(_KINDS[match.lastgroup or ""] for match in pieces)
    words = [match[0] for match, kind in zip(pieces, kinds, strict=True) if kind == "W"]
    if not words or kinds.startswith(("NO", "ON", "NNO")):
        return False
    if pieces[0].lastgroup == "prose":
        return True
    starts_with_label = kinds[0] == "O" and len(pieces[0][0]) > 1
    if text.endswith(("(", "[")) or (starts_with_label and not _MODEL_WORDS.search(text)):
        return False
    cells = [cell.strip(" \"'") for cell in _CELL_BREAK.split(text[:20_000])]
    if _TERM_START.match(text) or any(len(cell) > 1 and is_word(cell) for cell in cells):
        return False
    if "N" in kinds and any(map(_is_nearly_label, words)):
        return False
    if "O" in kinds and "*" in text and "=" not in text:
        return False
    if len(words) > 1 or len(kinds) == 1 or _MODEL_WORDS.fullmatch(words[0]):
        return True
    # One word beside a number or an operator: a setting such as "R = 0.74", or a mistyped term.
    is_setting = kinds[0] == "W" and (
        text[pieces[0].end() :].lstrip()[:1] in (":", "=") or pieces[1][0].isdigit()
    )
    return is_setting and not re.fullmatch(r"[A-Z]{2,}", words[0])


def is_footer(text: str) -> bool:
    """Return whether a line after the terms is surely no part of the Hamiltonian."""
    if re.match(r"""(?i)[\s",;|]*(?:total|sum)\b""", text):
        return "O" not in shape(text)
    if len(text) > 200 or re.search(r"[*+\]}]|^\s*['\"]\w+['\"] *:|= *[(\[{A-Za-z]", text):
        return bool(re.fullmatch(r"\[[0-9]+ rows x [0-9]+ columns\]", text))
    if re.search(r"[0-9][.,][0-9]|[,;|\t] *[-+.0-9]", text) and not re.search("[:=]", text):
        return False  # Perhaps a row with a bad label.
    return is_title(text) and "WW" in shape(text) + "W" * text.startswith("print(")


def _is_nearly_label(word: str) -> bool:
    paulis = sum(letter in "IXYZ" for letter in word.upper())
    return paulis >= 2 and 3 * paulis >= 2 * len(word)
