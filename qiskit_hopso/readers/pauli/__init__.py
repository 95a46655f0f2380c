"""Recognise the form that a Hamiltonian is written in, and read it."""

import math
import re

from qiskit.quantum_info import SparsePauliOp

from ...problems.hamiltonian import Hamiltonian
from ...problems.observables import is_diagonal
from ..constants import Constant, one_offset, take_constants
from ..literal import ASSIGNMENT, NULLS, Fields, find_literal
from ..numerals import read_numbers
from ..records import declared_count
from ..refusal import MOST_TITLES, Refusal, quote, skip, warn
from ..source import Text, content_lines, line_breaks
from .data import Found, read_data
from .matrices import read_dense
from .terms import build_operator
from .text import read_text
from .titles import is_footer, is_title

_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\u00b7\u00d7\u22c5", "*"),
        "\u2297": "^",
        **{chr(0x2080 + digit): str(digit) for digit in range(10)},
    }
)
_DATA_START = re.compile(
    ASSIGNMENT
    + r"""(?P<data>(?:[\w.]*array\(|PauliList\()?
        (?: \{ | \[\s*(?:[\[({"']|[-+.0-9ej]+\s*,|$)
          | \(\s*(?:["']|(?:\w+\()?\[[^IXYZ]|[-+.0-9ej()]+\s*,\s*["']) )
        | [\w.]*(?:SparsePauliOp|PauliSumOp)[\w.]*\( | Operator\( )""",
    re.VERBOSE,
)
_OPENFERMION_CALL = re.compile(r"""QubitOperator\(\s*["']{1,3}""")
# Beside a coefficient, that is. "Id" also heads a column, and names a run.
_IDENTITY = re.compile(
    r"""Id\b(?:(?<=[0-9)*] Id)|(?<!\wId)(?=["']?[ \t:=,;]+\(?(?:-|[0-9]*[.,][0-9])))"""
)
_TKET_PRODUCT = re.compile(r"\((?:[IXYZ]q\[[0-9]+\](?:, )?)+\)")
_NUMPY_INTEGER = re.compile(r"(?:np|numpy)\.u?int[0-9]+\(([0-9]+)\)")  # As a wire, too.
_GRID_QUBIT = re.compile(r"(?<=[IXYZ]\()q?\((-?[0-9]{1,9}), (-?[0-9]{1,9})\)")


def parse_hamiltonian(text: str, default_name: str) -> Hamiltonian:
    """Return the Hamiltonian that the text holds."""
    text, constants = take_constants(text)
    if made := _OPENFERMION_CALL.search(text):
        text = text[: made.start()] + line_breaks(made) + text[made.end() :].rstrip(")'\" \n")
    text = _TKET_PRODUCT.sub(lambda product: '"' + re.sub(r"[(),q]", "", product[0]) + '"', text)
    text = _NUMPY_INTEGER.sub(r"\1", text)
    text = _IDENTITY.sub("Identity", text)
    # Cirq orders the qubits of a grid by row and then by column.
    grid = sorted(set(_GRID_QUBIT.findall(text)), key=lambda place: tuple(map(int, place)))
    qubits = {place: str(qubit) for qubit, place in enumerate(grid)}
    if grid and re.search(r"\(q\([0-9]+\)", text):
        raise Refusal("qubits on a grid and on a line are mixed: use one kind")
    text = _GRID_QUBIT.sub(lambda place: qubits[place.groups()], text)
    lines = content_lines(text if text.isascii() else text.translate(_SIGNS))
    only_prose = all(is_title(line.text) for line in lines[:MOST_TITLES])
    while not only_prose and is_footer(lines[-1].text) and len(lines) > 1:
        skip(*lines.pop())
    data = find_literal(lines, _DATA_START, is_title)
    terms, context, unnamed = Found(read_text(lines), []) if data is None else read_data(data)
    declared = next(filter(None, (declared_count(fields, "qubits") for fields in context)), None)
    operator = build_operator(terms, declared)
    # Qiskit's `to_ising` returns the offset beside the operator, and PennyLane its qubits.
    if unnamed and unnamed.text != str(operator.num_qubits):
        value = read_numbers([unnamed], "constant")[0].real
        if value:
            constants.append(Constant("constant", value, unnamed.line, is_diagonal(operator)))
    operator, ambiguous = _with_constants(operator, constants)
    name = _entry(context, "name")
    return Hamiltonian(
        operator,
        name.text if name and name.text.isprintable() else default_name,
        _hartree_fock_state(context, operator.num_qubits),
        ambiguous_constant=ambiguous,
    )


def parse_matrix(text: str, name: str) -> Hamiltonian | None:
    """Return the Hamiltonian, if the text holds a dense matrix."""
    text, constants = take_constants(text)
    if (matrix := read_dense(content_lines(text))) is None:
        return None
    operator, ambiguous = _with_constants(matrix, constants)
    return Hamiltonian(operator, name, ambiguous_constant=ambiguous)


def _with_constants(
    operator: SparsePauliOp, constants: list[Constant]
) -> tuple[SparsePauliOp, float | None]:
    """Return the operator plus its offset, and the sum of the constants that it may hold."""
    identity = operator.coeffs[~(operator.paulis.x | operator.paulis.z).any(axis=1)].real.sum()
    # A comment may only describe the identity term, and so may an entry that equals it.
    offsets = [
        each
        for each in constants
        if each.is_offset
        and not (identity and (each.in_comment or math.isclose(each.value, identity, rel_tol=1e-6)))
    ]
    if offset := one_offset(offsets):
        operator = (operator + SparsePauliOp("I" * operator.num_qubits, offset)).simplify(0, 0)
    others = {each.value: each for each in constants if each not in offsets}
    for name, value, line, *_ in others.values():
        warn(f"not added, since the terms may hold it already: {name} {value}", line)
    return operator, sum(others) if others else None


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
