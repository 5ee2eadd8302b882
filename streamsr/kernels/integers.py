"""Vectors of 16-bit integers for kernels, made like those of `vector` from LLVM's portable instructions.

They take + and wrap round on overflow. Every operation compiles on every processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from streamsr.kernels.compiler import has_feature
from streamsr.kernels.vector import LANES, VectorType, address, join, shuffle

WORDS = 2 * LANES
# The instruction that is `multiply_pairs`, and the bytes that it takes, where the processor has one. LLVM
# can find it in the portable form, but loses it on small changes nearby, and the kernel runs 6 times slower.
_PAIR_INSTRUCTIONS = {
    "avx2": ("llvm.x86.avx2.pmadd.ub.sw", 32),
    "ssse3": ("llvm.x86.ssse3.pmadd.ub.sw.128", 16),
}
PAIR_INSTRUCTION = next((found for name, found in _PAIR_INSTRUCTIONS.items() if has_feature(name)), None)

Words = Any  # They exist only inside compiled code.

_BYTES, _SHORTS = ir.VectorType(ir.IntType(8), 2 * WORDS), ir.VectorType(ir.IntType(16), WORDS)
_WIDE, _FLOATS = ir.VectorType(ir.IntType(32), WORDS), ir.VectorType(ir.FloatType(), WORDS)


class _WordsType(types.Type):
    pass


_words = _WordsType(f"int16x{WORDS}")


@register_model(_WordsType)
class _WordsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _WordsType) -> None:
        super().__init__(manager, kind, _SHORTS)


def _filled(like: Any, number: float) -> Any:
    return ir.Constant(like.type, [number] * like.type.count)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed(">", left, right), left, right)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed("<", left, right), left, right)


def _held(builder: Any, value: Any, low: int, high: int) -> Any:
    return _smaller(builder, _larger(builder, value, _filled(value, low)), _filled(value, high))


def _multiply_pairs(builder: Any, samples: Any, weights: Any) -> Any:
    samples, weights = builder.bitcast(samples, _BYTES), builder.bitcast(weights, _BYTES)
    if PAIR_INSTRUCTION:
        name, size = PAIR_INSTRUCTION
        kind = ir.FunctionType(
            ir.VectorType(ir.IntType(16), size // 2), [ir.VectorType(ir.IntType(8), size)] * 2
        )
        instruction = cgutils.get_or_insert_function(builder.module, kind, name)
        parts = [
            builder.call(
                instruction, [shuffle(builder, v, v, range(at, at + size)) for v in (samples, weights)]
            )
            for at in range(0, 2 * WORDS, size)
        ]
        return join(builder, parts)
    even, odd = (
        builder.mul(
            builder.zext(shuffle(builder, samples, samples, range(byte, 2 * WORDS, 2)), _WIDE),
            builder.sext(shuffle(builder, weights, weights, range(byte, 2 * WORDS, 2)), _WIDE),
        )
        for byte in (0, 1)
    )
    return builder.trunc(_held(builder, builder.add(even, odd), -(2**15), 2**15 - 1), _SHORTS)


def _multiply_high(builder: Any, left: Any, right: Any) -> Any:
    product = builder.mul(builder.sext(left, _WIDE), builder.sext(right, _WIDE))
    return builder.trunc(builder.lshr(product, _filled(product, 16)), _SHORTS)


def _pack_pairs(builder: Any, low: Any, high: Any) -> Any:
    low, high = (_held(builder, builder.ashr(part, _filled(part, 1)), 0, 255) for part in (low, high))
    return builder.or_(low, builder.shl(high, _filled(high, 8)))


def _operation(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        return _words(_words, _words), lambda context, builder, signature, values: emit(builder, *values)

    return operation


larger, smaller = _operation(_larger), _operation(_smaller)
# In each lane, two unsigned bytes of the first vector times two signed bytes of the second, summed.
multiply_pairs = _operation(_multiply_pairs)
# The product over 65536, rounded down.
multiply_high = _operation(_multiply_high)
# Halves both vectors, holds them to 0..255, and makes them the two bytes of each lane.
pack_pairs = _operation(_pack_pairs)

for _add in (operator.add, operator.iadd):
    type_callable(_add)(lambda _: lambda left, right: _words if left == right == _words else None)
    lower_builtin(_add, _WordsType, _WordsType)(lambda context, builder, _, values: builder.add(*values))


@intrinsic
def load_words(_: Any, plane: Any, row: Any, column: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, plane, values, WORDS, True)[0], align=2)

    return _words(plane, types.int64, types.int64), lower


@intrinsic
def store_words(_: Any, plane: Any, row: Any, column: Any, words: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], address(context, builder, plane, values, WORDS, True)[0], align=2)

    return types.void(plane, types.int64, types.int64, _words), lower


@intrinsic
def broadcast(_: Any, table: Any, row: Any, column: Any) -> Any:
    """One word in every lane. The table is of int32 with the word in both halves, which loads fastest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        twice = builder.load(address(context, builder, table, values, 1, False)[0], align=4)
        return builder.bitcast(shuffle(builder, twice, twice, [0] * (WORDS // 2)), _SHORTS)

    return _words(table, types.int64, types.int64), lower


@intrinsic
def to_words(_: Any, left: Any, right: Any) -> Any:
    """Two float vectors side by side, held to 0..511 and rounded down."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = join(builder, list(values))
        for order, limit in ((">", _filled(value, 0.0)), ("<", _filled(value, 511.0))):
            value = builder.select(builder.fcmp_ordered(order, value, limit), value, limit)
        # Holding it again changes nothing, and lets LLVM pack with one instruction.
        return builder.trunc(_held(builder, builder.fptosi(value, _WIDE), -(2**15), 2**15 - 1), _SHORTS)

    return _words(left, right), lower


@intrinsic
def to_floats(_: Any, words: Any) -> Any:
    """The left and the right half, as float vectors."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.sitofp(values[0], _FLOATS)
        halves = [shuffle(builder, value, value, range(at, at + LANES)) for at in (0, LANES)]
        return cgutils.pack_array(builder, halves)

    return types.UniTuple(VectorType(LANES), 2)(_words), lower
