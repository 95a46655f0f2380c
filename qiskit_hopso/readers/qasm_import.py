"""Qiskit's importer of OpenQASM 3, extended to what Qiskit's exporter writes."""

import operator
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import openqasm3
from openqasm3 import ast
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression
from qiskit_qasm3_import.converter import ConvertVisitor
from qiskit_qasm3_import.exceptions import raise_from_node

from .source import line_breaks

# The exporter's gate on no qubits is not valid OpenQASM.
_GLOBAL_PHASE = re.compile(r"gate global_phase\w*\(\w*\) *\{[^{}]*\}|\bglobal_phase\w*\(.*\) *;")
_BINARY = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "exp", "log", "abs")},
    **{
        arc + name: getattr(np, f"arc{name}")
        for name in ("sin", "cos", "tan")
        for arc in ("a", "arc")
    },
    "sqrt": lambda value: value**0.5,
    "conj": lambda value: value,
    "sign": lambda value: (
        value.sign() if isinstance(value, ParameterExpression) else np.sign(value)
    ),
}


def load_qasm(code: str) -> QuantumCircuit:
    """Return the circuit."""
    code = _GLOBAL_PHASE.sub(line_breaks, code)
    circuit = _Converter().convert(openqasm3.parse(code), source=code).circuit
    qubits, clbits = _in_order(circuit, "qubit", code), _in_order(circuit, "bit", code)
    if (qubits, clbits) == (circuit.qubits, circuit.clbits):
        return circuit
    ordered = QuantumCircuit(qubits, clbits, *circuit.qregs, *circuit.cregs)
    return ordered.compose(circuit, circuit.qubits, circuit.clbits)


def _in_order(circuit: QuantumCircuit, kind: str, code: str) -> list[Any]:
    """Put a bit without a register, which is declared first as ``_qubit3``, back in its place."""
    bits = list(circuit.qubits if kind == "qubit" else circuit.clbits)
    places = re.findall(rf"\b{kind} _{kind}([0-9]{{1,9}});", code)
    loose = [bit for bit in bits if not circuit.find_bit(bit).registers]
    if len(places) == len(loose):
        bits = [bit for bit in bits if circuit.find_bit(bit).registers]
        for place, bit in zip(places, loose, strict=True):
            bits.insert(int(place), bit)
    return bits


class _Converter(ConvertVisitor):
    def visit_Program(self, node: ast.Program, context: Any) -> Any:
        inputs = {s.identifier.name for s in node.statements if isinstance(s, ast.IODeclaration)}
        # The exporter defines a custom gate in the circuit's own inputs, and then calls it with
        # its angles again, in another order. To the letter, gate(2 * t) would turn by 4 * t.
        self._in_inputs = {
            gate.name.name: names
            for gate in node.statements
            if isinstance(gate, ast.QuantumGateDefinition)
            and gate.qubits[0].name == "_gate_q_0"
            and (names := [argument.name for argument in gate.arguments])
            and inputs.issuperset(names)
        }
        return super().visit_Program(node, context)

    def visit_QuantumGate(self, node: ast.QuantumGate, context: Any) -> Any:
        if names := self._in_inputs.get(node.name.name):
            node = replace(node, arguments=list(map(ast.Identifier, names)))
        return super().visit_QuantumGate(node, context)

    def _resolve_angle(self, node: ast.Expression, context: Any) -> Any:
        if isinstance(node, ast.FunctionCall):
            if node.name.name not in _FUNCTIONS or len(node.arguments) != 1:
                raise_from_node(node, f"the function '{node.name.name}' is not supported")
            return _FUNCTIONS[node.name.name](self._resolve_angle(node.arguments[0], context))
        if isinstance(node, ast.UnaryExpression) and node.op.name == "-":
            return -self._resolve_angle(node.expression, context)
        if isinstance(node, ast.BinaryExpression) and node.op.name in (*_BINARY, "**"):
            left, right = (self._resolve_angle(side, context) for side in (node.lhs, node.rhs))
            if node.op.name == "**":  # As a float, since 9**9**9 would take hours.
                return (float(left) if isinstance(left, int) else left) ** right
            return _BINARY[node.op.name](left, right)
        return super()._resolve_angle(node, context)
