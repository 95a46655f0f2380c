"""A row of eight floats as a Numba type, with ``+``, ``-`` and ``*``.

Numba does not vectorise loops that pair element i with element i XOR m. Written on rows, they
become the vector instructions of whichever processor LLVM compiles for.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, overload, register_model

LANE_BITS = 3
LANES = 1 << LANE_BITS

_INT = ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _RowType(types.Type):  # type: ignore[misc]
    pass


_ROW = _RowType("Row")
_ARRAY = types.float64[::1]
register_model(_RowType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a Numba function of one that emits LLVM code from a builder and the arguments."""

    def define(emit: Callable[..., Any]) -> Any:
        def typed() -> Any:
            return signature, lambda _, builder, __, arguments: emit(builder, *arguments)

        # Numba reads the number of arguments off the function.
        forms = (lambda _, a: typed(), lambda _, a, b: typed(), lambda _, a, b, c: typed())
        return intrinsic(forms[len(signature.args) - 1])

    return define


def _address(builder: Any, array: Any, row: Any) -> Any:
    data = builder.extract_value(array, 4)  # After the owner, the parent and two sizes.
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _shuffle(builder: Any, row: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(row, row, ir.VectorType(ir.IntType(32), LANES)(lanes))


def _spread(builder: Any, value: Any) -> Any:
    row = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INT(0))
    return _shuffle(builder, row, [0] * LANES)


@_instruction(_ROW(_ARRAY, types.int64))
def load(builder: Any, array: Any, row: Any) -> Any:
    return builder.load(_address(builder, array, row), align=8)


@_instruction(types.void(_ARRAY, types.int64, _ROW))
def store(builder: Any, array: Any, row: Any, value: Any) -> None:
    builder.store(value, _address(builder, array, row), align=8)


@_instruction(_ROW(types.float64))
def full(builder: Any, value: Any) -> Any:
    return _spread(builder, value)


@_instruction(types.float64(_ROW))
def total(builder: Any, row: Any) -> Any:
    for bit in range(LANE_BITS):
        row = builder.fadd(row, _shuffle(builder, row, [i ^ 1 << bit for i in range(LANES)]))
    return builder.extract_element(row, _INT(0))


@_instruction(_ROW(_ROW))
def rounded(builder: Any, row: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    rint = get_or_insert_function(builder.module, kind, f"llvm.rint.v{LANES}f64")
    return builder.call(rint, [row])


@_instruction(_ROW(_ROW, types.int64))
def exchanged(builder: Any, row: Any, mask: Any) -> Any:
    """Lane i of the result is lane i XOR ``mask``, of which only the lowest bits count."""
    for bit in range(LANE_BITS):
        wanted = builder.trunc(builder.lshr(mask, _INT(bit)), ir.IntType(1))
        other = _shuffle(builder, row, [i ^ 1 << bit for i in range(LANES)])
        row = builder.select(wanted, other, row)
    return row


@_instruction(_ROW(_ROW, types.int64))
def signed(builder: Any, row: Any, bits: Any) -> Any:
    """Negate the row if an odd number of ``bits`` are set."""
    sign = _spread(builder, builder.shl(builder.ctpop(bits), _INT(63)))
    return builder.bitcast(builder.xor(builder.bitcast(row, sign.type), sign), _VECTOR)


def _define_operator(symbol: Callable[[Any, Any], Any], name: str) -> None:
    @_instruction(_ROW(_ROW, _ROW))
    def apply(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, name)(left, right, flags=["contract"])

    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _ROW else None)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
