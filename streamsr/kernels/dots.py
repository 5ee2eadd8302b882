"""Vectors of 32-bit lanes for dot products of bytes: x86's VNNI, ARM's `sdot`, and a portable twin.

A lane holds either a sum, or a *quad*: one byte from each of four channels.
"""

from functools import partial
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic, models, register_model
from numpy._core._multiarray_umath import __cpu_features__

from streamsr.kernels.compiler import has_feature
from streamsr.kernels.integers import WORDS, held, larger_of, smaller_of
from streamsr.kernels.vector import LANES, VectorType, address, join, shuffle

QUAD = 4
# The lanes in a register of x86, and its instructions. LLVM does not find the packing ones by itself.
_VNNI = {
    "avx512vnni": (16, "avx512.vpdpbusd.512", "avx512.packssdw.512", "avx512.packuswb.512"),
    "avxvnni": (8, "avx512.vpdpbusd.256", "avx2.packssdw", "avx2.packuswb"),
}
_FEATURE = next(filter(has_feature, _VNNI), None)
_REGISTER, _DOT, _PACK_WORDS, _PACK_BYTES = _VNNI[_FEATURE] if _FEATURE else (4, "", "", "")
# LLVM does not report `sdot` among a processor's features, but numpy does. So it is written as assembly.
_HAS_SDOT = has_feature("dotprod") or (config.CPU_FEATURES is None and __cpu_features__.get("ASIMDDP", False))
_SDOT = ".arch_extension dotprod\nsdot $0.4s, $2.16b, $3.16b"
HAS_DOT_PRODUCT = _FEATURE is not None or _HAS_SDOT
# `sdot` takes signed samples, so there a stored byte is its value less this.
BYTE_BIAS = 128 if _HAS_SDOT else 0
# Columns that are summed at once. A quad's sums fill half of the registers.
SUMMED_COLUMNS = 64 if _FEATURE == "avx512vnni" else LANES
# The shape of a quad's extremes, as packing leaves them: lowest or highest, pair of channels, run of
# columns, channel of the pair, and column.
EXTREMES = (2, 2, 4, 2, 4)

_INT, _BYTE = ir.IntType(32), ir.IntType(8)


class _IntegersType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"int32x{lanes}")


@register_model(_IntegersType)
class _IntegersModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _IntegersType) -> None:
        super().__init__(manager, kind, ir.VectorType(_INT, kind.lanes))


_summed = _IntegersType(SUMMED_COLUMNS)


def _as_bytes(builder: Any, quads: Any) -> Any:
    return builder.bitcast(quads, ir.VectorType(_BYTE, QUAD * quads.type.count))


def _portable_dot(builder: Any, sums: Any, samples: Any, weights: Any) -> Any:
    samples, weights = _as_bytes(builder, samples), _as_bytes(builder, weights)
    for byte in range(QUAD):
        lanes = range(byte, samples.type.count, QUAD)
        sample = builder.zext(shuffle(builder, samples, samples, lanes), sums.type)
        weight = builder.sext(shuffle(builder, weights, weights, lanes), sums.type)
        sums = builder.add(sums, builder.mul(sample, weight))
    return sums


def _by_registers(builder: Any, instruction: str, bits: int, *operands: Any) -> Any:
    """Run one of x86's instructions, or else `sdot`, on each register. Its results have this many bits."""
    binding.initialize_native_asmparser()
    lanes, parts = _REGISTER * 32 // operands[0].type.element.width, []
    result = ir.VectorType(ir.IntType(bits), _REGISTER * 32 // bits)
    for at in range(0, operands[0].type.count, lanes):
        arguments = [shuffle(builder, operand, operand, range(at, at + lanes)) for operand in operands]
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        if _HAS_SDOT:
            parts.append(builder.asm(kind, _SDOT, "=w,0,w,w", arguments, side_effect=False))
        else:
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{instruction}")
            parts.append(builder.call(function, arguments))
    return join(builder, parts)


@intrinsic
def add_dot(_: Any, sums: Any, samples: Any, weights: Any) -> Any:
    """In each lane, the sum plus the four products of a quad of samples and a quad of signed weights."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return (
            _by_registers(builder, _DOT, 32, *values) if HAS_DOT_PRODUCT else _portable_dot(builder, *values)
        )

    return _summed(_summed, _summed, _summed), lower


@intrinsic
def load_quads(_: Any, plane: Any, row: Any, column: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, plane, values, SUMMED_COLUMNS, True)[0], align=4)

    return _summed(plane, types.int64, types.int64), lower


@intrinsic
def spread(_: Any, table: Any, row: Any, column: Any) -> Any:
    """One entry of a table of int32, in every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entry = builder.load(address(context, builder, table, values, 1, False)[0], align=4)
        return shuffle(builder, entry, entry, [0] * SUMMED_COLUMNS)

    return _summed(table, types.int64, types.int64), lower


@intrinsic
def as_floats(_: Any, sums: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(values[0], ir.VectorType(ir.FloatType(), SUMMED_COLUMNS))

    return VectorType(SUMMED_COLUMNS)(_summed), lower


def _pack(builder: Any, left: Any, right: Any, signed: bool) -> Any:
    """Both vectors in numbers of half the width, held to their range. They alternate in runs of 64 bits."""
    count, bits = left.type.count, left.type.element.width // 2
    if _FEATURE:
        return _by_registers(builder, _PACK_WORDS if signed else _PACK_BYTES, bits, left, right)
    run = 64 // bits
    order = (side + at + lane for at in range(0, count, run) for side in (0, count) for lane in range(run))
    low = -(2 ** (bits - 1)) if signed else 0
    both = held(builder, shuffle(builder, left, right, order), low, low + 2**bits - 1)
    return builder.trunc(both, ir.VectorType(ir.IntType(bits), 2 * count))


@intrinsic
def store_quads(_: Any, plane: Any, row: Any, column: Any, channels: Any, extremes: Any, quad: Any) -> Any:
    """Four float vectors are rounded towards zero, held to 0..255 and stored as quads.

    Row `quad` of `extremes` keeps their lowest and highest values before that hold, as in EXTREMES.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        floats, whole = cgutils.unpack_tuple(builder, values[3]), ir.VectorType(_INT, LANES)
        places = [
            address(context, builder, extremes, (*values[4:], values[5].type(WORDS * at)), WORDS, False)[0]
            for at in range(4)
        ]
        kept, quads = [builder.load(place, align=2) for place in places], []
        for at in range(0, SUMMED_COLUMNS, LANES):
            a, b, c, d = (
                builder.fptosi(shuffle(builder, v, v, range(at, at + LANES)), whole) for v in floats
            )
            pairs = _pack(builder, a, b, signed=True), _pack(builder, c, d, signed=True)
            kept[:2] = map(partial(smaller_of, builder), kept[:2], pairs)
            kept[2:] = map(partial(larger_of, builder), kept[2:], pairs)
            runs = _pack(builder, *pairs, signed=False)
            order = (x // 4 * 16 + channel * 4 + x % 4 for x in range(LANES) for channel in range(QUAD))
            quads.append(builder.bitcast(shuffle(builder, runs, runs, order), whole))
        for place, words in zip(places, kept, strict=True):
            builder.store(words, place, align=2)
        stored = join(builder, quads)
        bias = ir.Constant(stored.type, [-0x7F7F7F80 if BYTE_BIAS else 0] * SUMMED_COLUMNS)  # 128 a byte.
        place = address(context, builder, plane, values, SUMMED_COLUMNS, True)[0]
        builder.store(builder.xor(stored, bias), place, align=4)

    return types.void(plane, types.int64, types.int64, channels, extremes, types.int64), lower


@intrinsic
def repeat_quad(_: Any, plane: Any, row: Any, column: Any) -> Any:
    """Repeat the quad before `column` SUMMED_COLUMNS times."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        before = *values[:2], builder.sub(values[2], values[2].type(1))
        last = builder.load(address(context, builder, plane, before, 1, True)[0], align=4)
        place = address(context, builder, plane, values, SUMMED_COLUMNS, True)[0]
        builder.store(shuffle(builder, last, last, [0] * SUMMED_COLUMNS), place, align=4)

    return types.void(plane, types.int64, types.int64), lower
