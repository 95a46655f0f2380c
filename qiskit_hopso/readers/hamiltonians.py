"""Recognise the form that a Hamiltonian is written in, and read it."""

import re
from collections.abc import Sequence

from ..problems.hamiltonian import Hamiltonian
from .literal import NULLS, Fields, parse_literal
from .pauli_data import Found, read_data
from .pauli_text import read_text
from .records import declared_count
from .refusal import MAX_TERMS, Refusal, check_limit, quote
from .source import Text, content_lines
from .terms import build_operator
from .titles import is_footer, is_title, warn_of_constant_in

_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\u00b7\u00d7\u22c5", "*"),
        "\u2297": "^",
        **{chr(0x2080 + digit): str(digit) for digit in range(10)},
    }
)
_DATA_START = re.compile(
    r"""\s*(?:[^\W\d][\w ]{0,40}[:=]\s*)?
    (?P<data>(?:[\w.]*array\(|PauliList\()?
        (?: \{ | \[\s*(?:[\[({"']|[-+.0-9ej]+\s*,|$) | \(\s*(?:["']|[-+.0-9ej()]+\s*,\s*["']) )
        | [\w.]*(?:SparsePauliOp|PauliSumOp)[\w.]*\( )""",
    re.VERBOSE,
)
# One for each term: a label, OpenFermion's bracket, or the end of a PennyLane product.
_TERM_MARK = re.compile(r"\b[IXYZ]+\b(?! *[(^@])|\[[IXYZ][0-9]|[XYZ]\([0-9]+\)\)?\s*\+")
_OPENFERMION_CALL = re.compile(r"""QubitOperator\((\s*)["']{1,3}""")
_MOST_TITLES = 50


def parse_hamiltonian(text: str, default_name: str) -> Hamiltonian:
    """Return the Hamiltonian that the text holds."""
    if len(text) > 4 * MAX_TERMS:  # Counting is much faster than parsing.
        check_limit(_TERM_MARK.subn("", text)[1] - _MOST_TITLES, MAX_TERMS, "terms")
    if made := _OPENFERMION_CALL.search(text):
        text = (
            text[: made.start()] + "\n" * made[1].count("\n") + text[made.end() :].rstrip(")'\" \n")
        )
    lines = content_lines(text if text.isascii() else text.translate(_SIGNS))
    only_prose = all(is_title(line.text) for line in lines[:_MOST_TITLES])
    while not only_prose and is_footer(lines[-1].text) and len(lines) > 1:
        warn_of_constant_in(*lines.pop())
    data = _data_lines(lines)
    if data is None:
        terms, context = Found(read_text(lines), [])
    else:
        terms, context = read_data(parse_literal(data))
    declared = next(filter(None, (declared_count(fields, "qubits") for fields in context)), None)
    operator = build_operator(terms, declared)
    name = _entry(context, "name")
    return Hamiltonian(
        operator,
        name.text if name and name.text.isprintable() else default_name,
        _hartree_fock_state(context, operator.num_qubits),
    )


def _data_lines(lines: Sequence[Text]) -> list[Text] | None:
    """Return the lines from the first bracket on, if the file is JSON or printed Python."""
    for index, (text, line) in enumerate(lines[:_MOST_TITLES]):
        if match := _DATA_START.match(text):
            for title in lines[:index]:
                warn_of_constant_in(*title)
            is_assignment = re.match(r"\s*\w+\s*[:=]", text)
            first = text if is_assignment else text[match.start("data") :]
            return [Text(first, line), *lines[index + 1 :]]
        if not is_title(text):
            break
    return None


def _entry(context: list[Fields], *names: str) -> Text | None:
    for fields in context:
        value = fields.get(*names)
        if isinstance(value, Text) and value.text not in NULLS:
            return value
    return None


def _hartree_fock_state(context: list[Fields], num_qubits: int) -> str | None:
    state = _entry(context, "hartree fock state")
    if state and (len(state.text) != num_qubits or state.text.strip("01")):
        raise Refusal(
            f"hartree_fock_state must be a string of {num_qubits} bits, got {quote(state.text)}",
            state.line,
        )
    return state.text if state else None
