"""Vectors of 16-bit integers for kernels, made like those of `vector` from LLVM's portable instructions.

They take + and -, and wrap round on overflow. Every operation compiles on every processor.
"""

import operator
from collections.abc import Callable
from itertools import count, product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from streamsr.kernels.compiler import has_feature
from streamsr.kernels.vector import LANES, VectorType, address, join, shuffle

WORDS = 2 * LANES
# The most that `to_words` gives: the sum of two such words still fits.
MOST_WORD = 16000
# The x86 instructions for the two multiplications, and the bytes that they take. LLVM can find them in the
# portable forms, but loses them on small changes nearby, and the kernel then runs 6 times slower.
_X86 = {
    "avx512bw": (
        64,
        {"pairs": "llvm.x86.avx512.pmaddubs.w.512", "fraction": "llvm.x86.avx512.pmul.hr.sw.512"},
    ),
    "avx2": (32, {"pairs": "llvm.x86.avx2.pmadd.ub.sw", "fraction": "llvm.x86.avx2.pmul.hr.sw"}),
    "ssse3": (16, {"pairs": "llvm.x86.ssse3.pmadd.ub.sw.128", "fraction": "llvm.x86.ssse3.pmul.hr.sw.128"}),
}
_REGISTER_BYTES, _INSTRUCTIONS = next((found for name, found in _X86.items() if has_feature(name)), (0, {}))
MULTIPLIES_PAIRS = bool(_INSTRUCTIONS)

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


def larger_of(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed(">", left, right), left, right)


def smaller_of(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed("<", left, right), left, right)


def held(builder: Any, value: Any, low: int, high: int) -> Any:
    return smaller_of(builder, larger_of(builder, value, _filled(value, low)), _filled(value, high))


def _by_registers(builder: Any, name: str, left: Any, right: Any) -> Any:
    lanes = left.type.count * _REGISTER_BYTES // (2 * WORDS)
    part = ir.VectorType(left.type.element, lanes)
    kind = ir.FunctionType(ir.VectorType(ir.IntType(16), _REGISTER_BYTES // 2), [part, part])
    instruction = cgutils.get_or_insert_function(builder.module, kind, _INSTRUCTIONS[name])
    parts = [
        builder.call(instruction, [shuffle(builder, v, v, range(at, at + lanes)) for v in (left, right)])
        for at in range(0, left.type.count, lanes)
    ]
    return join(builder, parts)


def _multiply_pairs(builder: Any, samples: Any, weights: Any) -> Any:
    """In each lane, two unsigned bytes times two signed ones, summed."""
    samples, weights = builder.bitcast(samples, _BYTES), builder.bitcast(weights, _BYTES)
    if _INSTRUCTIONS:
        return _by_registers(builder, "pairs", samples, weights)
    even, odd = (
        builder.mul(
            builder.zext(shuffle(builder, samples, samples, range(byte, 2 * WORDS, 2)), _WIDE),
            builder.sext(shuffle(builder, weights, weights, range(byte, 2 * WORDS, 2)), _WIDE),
        )
        for byte in (0, 1)
    )
    return builder.trunc(held(builder, builder.add(even, odd), -(2**15), 2**15 - 1), _SHORTS)


def _multiply_fraction(builder: Any, left: Any, right: Any) -> Any:
    if _INSTRUCTIONS:
        return _by_registers(builder, "fraction", left, right)
    product = builder.mul(builder.sext(left, _WIDE), builder.sext(right, _WIDE))
    rounded = builder.add(product, _filled(product, 2**14))
    return builder.trunc(builder.ashr(rounded, _filled(product, 15)), _SHORTS)


def _pack_pairs(builder: Any, low: Any, high: Any) -> Any:
    # Joined in runs of eight, as x86's packing instruction leaves them, and then interleaved.
    runs = [half + at + lane for at in range(0, WORDS, 8) for half in (0, WORDS) for lane in range(8)]
    packed = builder.trunc(held(builder, shuffle(builder, low, high, runs), 0, 255), _BYTES)
    order = (runs.index(half + lane) for lane in range(WORDS) for half in (0, WORDS))
    return builder.bitcast(shuffle(builder, packed, packed, order), _SHORTS)


def _pinned(builder: Any, words: Any) -> Any:
    """The same words, made here and now. LLVM would reorder a long sum until it spills from the registers."""
    if not _INSTRUCTIONS:
        return words
    lanes = _REGISTER_BYTES // 2
    parts = [shuffle(builder, words, words, range(at, at + lanes)) for at in range(0, WORDS, lanes)]
    kind = ir.FunctionType(parts[0].type, [parts[0].type])
    return join(builder, [builder.asm(kind, "", "=v,0", [part], side_effect=True) for part in parts])


def _load_words(context: Any, builder: Any, kind: Any, place: Any) -> Any:
    return builder.load(address(context, builder, kind, place, WORDS, True)[0], align=2)


def _broadcast(context: Any, builder: Any, kind: Any, place: Any) -> Any:
    twice = builder.load(address(context, builder, kind, place, 1, False)[0], align=4)
    return builder.bitcast(shuffle(builder, twice, twice, [0] * (WORDS // 2)), _SHORTS)


def _operation(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        return _words(_words, _words), lambda context, builder, signature, values: emit(builder, *values)

    return operation


larger, smaller = _operation(larger_of), _operation(smaller_of)
# The product over 32768, rounded to the nearest.
multiply_fraction = _operation(_multiply_fraction)
# Holds both vectors to 0..255, and makes them the two bytes of each lane.
pack_pairs = _operation(_pack_pairs)

for _function, _name in ((operator.add, "add"), (operator.iadd, "add"), (operator.sub, "sub")):
    type_callable(_function)(lambda _: lambda left, right: _words if left == right == _words else None)
    lower_builtin(_function, _WordsType, _WordsType)(
        lambda context, builder, _, values, name=_name: getattr(builder, name)(*values)
    )


@intrinsic
def load_words(_: Any, plane: Any, row: Any, column: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _load_words(context, builder, plane, values)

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
        return _broadcast(context, builder, table, values)

    return _words(table, types.int64, types.int64), lower


def pair_filter(rows: int) -> Any:
    """Make a function (sums, plane, row, column, table, table's row), unrolled, which LLVM would not do.

    To each of a tuple of sums it adds this many rows of byte pairs, filtered across by three taps.
    The table's row holds the pairs of weights by [row][dx][sum], as for `broadcast`.
    """

    @intrinsic
    def add_filtered(_: Any, sums: Any, plane: Any, row: Any, column: Any, table: Any, table_row: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            totals, (top, x), columns = cgutils.unpack_tuple(builder, values[0]), values[2:4], count()
            for down, dx in product(range(rows), (-1, 0, 1)):
                place = values[1], builder.add(top, top.type(down)), builder.add(x, x.type(dx))
                samples = _load_words(context, builder, plane, place)
                for index, total in enumerate(totals):
                    weights = _broadcast(context, builder, table, (*values[4:], x.type(next(columns))))
                    totals[index] = _pinned(
                        builder, builder.add(total, _multiply_pairs(builder, samples, weights))
                    )
            return context.make_tuple(builder, sums, totals)

        return sums(sums, plane, types.int64, types.int64, table, types.int64), lower

    return add_filtered


@intrinsic
def splat_words(_: Any, word: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        short = context.cast(builder, values[0], word, types.int16)
        single = builder.insert_element(ir.Constant(_SHORTS, None), short, ir.IntType(32)(0))
        return shuffle(builder, single, single, [0] * WORDS)

    return _words(word), lower


@intrinsic
def to_words(_: Any, left: Any, right: Any) -> Any:
    """Two float vectors side by side, held to ±MOST_WORD and rounded towards zero."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = join(builder, list(values))
        for order, limit in ((">", _filled(value, -MOST_WORD)), ("<", _filled(value, MOST_WORD))):
            value = builder.select(builder.fcmp_ordered(order, value, limit), value, limit)
        # Holding it again changes nothing, and lets LLVM pack with one instruction.
        return builder.trunc(held(builder, builder.fptosi(value, _WIDE), -(2**15), 2**15 - 1), _SHORTS)

    return _words(left, right), lower


@intrinsic
def to_floats(_: Any, words: Any) -> Any:
    """The left and the right half, as float vectors."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.sitofp(values[0], _FLOATS)
        halves = [shuffle(builder, value, value, range(at, at + LANES)) for at in (0, LANES)]
        return cgutils.pack_array(builder, halves)

    return types.UniTuple(VectorType(LANES), 2)(_words), lower
