"""Circuits in QPY and OpenQASM 3."""

import contextlib
import io
import re
import struct

from qiskit import QuantumCircuit, qpy

from .numerals import whole
from .refusal import MAX_QASM_BYTES, MAX_QUBITS, Refusal, check_limit, quote
from .source import decode, line_at, line_breaks

# From this version on, parameter expressions are stored as data, and loading neither evaluates
# nor unpickles anything. Older files hold SymPy text or SymEngine's binary objects.
_OLDEST_QPY = 13
_QPY_HEADER = struct.Struct("!6sB3BQ")
_FIRST_CIRCUIT = _QPY_HEADER.size + 2  # After the symbolic encoding and the program's type.
_OFFSETS_SINCE, _OFFSET_SIZE = 16, 8
_CIRCUIT_HEADER = struct.Struct("!5xII")  # The numbers of qubits and of classical bits.
_QASM_REGISTER = re.compile(r"\b(?:qubit|bit|[qc]reg\s+\w+)\s*\[([^\]]*)\]")
_QASM_COMMENT = re.compile(r"//.*|/\*(?s:.*?)(?:\*/|\Z)")
_QASM_STATEMENT = re.compile(r"(?m)^[ \t]*(?:OPENQASM\b|include\s+\"|qubit\b|qreg\b)")
_BRAKET_PRAGMA = re.compile(r"(?m)^[ \t]*#pragma braket (\w+).*")
# Braket includes no library. These are its own names for gates, up to a global phase.
_BRAKET_GATES = {
    "i": "a { id a; }",
    "si": "a { sdg a; }",
    "ti": "a { tdg a; }",
    "v": "a { sx a; }",
    "vi": "a { inv @ sx a; }",
    "cnot": "a, b { cx a, b; }",
    "ccnot": "a, b, c { ccx a, b, c; }",
    "iswap": "a, b { s a; s b; cz a, b; swap a, b; }",
    "phaseshift": "(angle_) a { p(angle_) a; }",
    "cphaseshift": "(angle_) a, b { cp(angle_) a, b; }",
    "zz": "(angle_) a, b { cx a, b; rz(angle_) b; cx a, b; }",
    "xx": "(angle_) a, b { cx a, b; rx(angle_) a; cx a, b; }",
    "yy": "(angle_) a, b { cy a, b; ry(angle_) a; cy a, b; }",
}


def parse_circuit(data: bytes) -> QuantumCircuit:
    """Return the one circuit that the content holds."""
    circuit = _read_qpy(data) if data.startswith(b"QISKIT") else _read_qasm(decode(data))
    if not circuit.num_qubits:
        raise Refusal("the circuit has no qubits")
    check_limit(circuit.num_qubits, MAX_QUBITS, "qubits")
    # The Hamiltonian of a file cannot follow a transpiler's layout, but the measurements do.
    if (
        circuit.qregs
        and circuit.layout
        and circuit.count_ops().get("measure") == circuit.num_qubits
    ):
        circuit = QuantumCircuit(*circuit.qregs, *circuit.cregs).compose(circuit)
    return circuit


def _read_qpy(data: bytes) -> QuantumCircuit:
    if len(data) < _QPY_HEADER.size:
        raise Refusal("the QPY file is truncated")
    _, version, *_, count = _QPY_HEADER.unpack_from(data)
    if version < _OLDEST_QPY:
        raise Refusal(
            f"QPY version {version} is too old to be read safely: save it again with Qiskit 2"
        )
    if version > qpy.QPY_VERSION:
        raise Refusal(f"QPY version {version} needs a newer Qiskit")
    if count != 1:
        raise Refusal(f"the QPY file holds {count} circuits: save one alone")
    start = _FIRST_CIRCUIT + (_OFFSET_SIZE if version >= _OFFSETS_SINCE else 0)
    if len(data) < start + _CIRCUIT_HEADER.size:
        raise Refusal("the QPY file is truncated")
    # Qiskit allocates the bits before it reads on, so a damaged count would exhaust the memory.
    check_limit(max(_CIRCUIT_HEADER.unpack_from(data, start)), MAX_QUBITS, "qubits or bits")
    try:
        return qpy.load(io.BytesIO(data))[0]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is no `Exception`.
        raise Refusal(f"the QPY file is damaged or truncated: {_first_line(error)}") from error


def _read_qasm(text: str) -> QuantumCircuit:
    check_limit(len(text), MAX_QASM_BYTES, "bytes of OpenQASM")
    code = _QASM_COMMENT.sub(line_breaks, text)
    if not _QASM_STATEMENT.search(code):
        raise Refusal("this is neither a QPY nor an OpenQASM 3 file")
    if re.search(r"OPENQASM\s+2", code):
        raise Refusal("OpenQASM 2 has no free parameters: save the circuit as OpenQASM 3 or QPY")
    for register in _QASM_REGISTER.finditer(code):
        line = line_at(code, register.start())
        size = whole(register[1].strip())
        if size is None:
            raise Refusal(f"a register's size must be a plain number: {quote(register[1])}", line)
        check_limit(size, MAX_QUBITS, "qubits or bits", line)
    for physical in re.findall(r"\$([0-9]{1,18})", code):
        check_limit(int(physical) + 1, MAX_QUBITS, "qubits")
    code = _from_braket(code)
    try:
        from .qasm_import import load_qasm

        # The parser prints its complaints as well as raising them.
        with contextlib.redirect_stderr(io.StringIO()):
            return load_qasm(code)
    except ImportError as error:
        raise Refusal("OpenQASM 3 needs a parser: pip install qiskit-qasm3-import") from error
    except Exception as error:  # The importer lets IndexError and others through.
        raise _qasm_refusal(error) from error


def _from_braket(code: str) -> str:
    """Define the gates that a file without a library uses, on its first line."""
    for pragma in _BRAKET_PRAGMA.finditer(code):
        if pragma[1] != "result":
            line = line_at(code, pragma.start())
            raise Refusal(f"Braket's pragma {quote(pragma[1])} is not read", line)
    code = _BRAKET_PRAGMA.sub("", code)
    if re.search(r'\binclude\s+"|\bgate\s', code):
        return code
    used = set(re.findall(r"(?m)(?:^|[;@])\s*(\w+)", code))
    gates = "".join(f"gate {name} {body} " for name, body in _BRAKET_GATES.items() if name in used)
    start = version.end() if (version := re.search(r"OPENQASM[^;]*;", code)) else 0
    return f'{code[:start]}include "stdgates.inc"; {gates}{code[start:]}'


def _qasm_refusal(error: Exception) -> Refusal:
    cause = _first_line(error)
    if placed := re.match(r"L?([0-9]+)[,:]C?[0-9]+: (.*)", cause):
        return Refusal(f"invalid OpenQASM 3: {placed[2]}", int(placed[1]))
    for reason in getattr(error.__cause__, "args", ()):
        if token := getattr(reason, "offendingToken", None):
            return Refusal(f"invalid OpenQASM 3: unexpected {quote(token.text)}", token.line)
    return Refusal(f"invalid OpenQASM 3: {cause}")


def _first_line(error: BaseException) -> str:
    lines = str(error).strip("'\"").splitlines()
    return ascii(lines[0][:200])[1:-1] if lines else type(error).__name__
