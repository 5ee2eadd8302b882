"""Vectors of 32-bit lanes for dot products of bytes: x86's VNNI, ARM's `sdot`, and a portable twin.

A lane holds either a sum, or a *quad*: one byte from each of four channels.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic, models, register_model
from numpy._core._multiarray_umath import __cpu_features__

from streamsr.kernels.compiler import has_feature
from streamsr.kernels.vector import LANES, VectorType, address, join, shuffle

QUAD = 4
# x86's instruction, and the lanes that it takes.
_VNNI = {"avx512vnni": ("llvm.x86.avx512.vpdpbusd.512", 16), "avxvnni": ("llvm.x86.avx512.vpdpbusd.256", 8)}
_FEATURE = next(filter(has_feature, _VNNI), None)
# LLVM does not report `sdot` among a processor's features, but numpy does. So it is written as assembly.
_HAS_SDOT = has_feature("dotprod") or (config.CPU_FEATURES is None and __cpu_features__.get("ASIMDDP", False))
_SDOT = ".arch_extension dotprod\nsdot $0.4s, $2.16b, $3.16b"
HAS_DOT_PRODUCT = _FEATURE is not None or _HAS_SDOT
# `sdot` takes signed samples, so there a stored byte is its value less this.
BYTE_BIAS = 128 if _HAS_SDOT else 0
# Columns that are summed at once. A quad's sums fill half of the registers.
SUMMED_COLUMNS = 64 if _FEATURE == "avx512vnni" else LANES

Integers = Any  # They exist only inside compiled code.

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


def _native_dot(builder: Any, *operands: Any) -> Any:
    binding.initialize_native_asmparser()
    (name, lanes), parts = _VNNI[_FEATURE] if _FEATURE else ("", 4), []
    for at in range(0, SUMMED_COLUMNS, lanes):
        arguments = [shuffle(builder, operand, operand, range(at, at + lanes)) for operand in operands]
        kind = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
        if _HAS_SDOT:
            parts.append(builder.asm(kind, _SDOT, "=w,0,w,w", arguments, side_effect=False))
        else:
            parts.append(builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments))
    return join(builder, parts)


@intrinsic
def add_dot(_: Any, sums: Any, samples: Any, weights: Any) -> Any:
    """In each lane, the sum plus the four products of a quad of samples and a quad of signed weights."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return (_native_dot if HAS_DOT_PRODUCT else _portable_dot)(builder, *values)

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


@intrinsic
def store_quads(_: Any, plane: Any, row: Any, column: Any, channels: Any) -> Any:
    """Four float vectors, each from 0 to under 256, are rounded down and stored as LANES quads."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.VectorType(_INT, LANES)
        quads = ir.Constant(kind, [-0x7F7F7F80 if BYTE_BIAS else 0] * LANES)  # 128 in each byte.
        for byte, channel in enumerate(cgutils.unpack_tuple(builder, values[3])):
            shifted = builder.shl(builder.fptosi(channel, kind), ir.Constant(kind, [8 * byte] * LANES))
            quads = builder.xor(quads, shifted)
        builder.store(quads, address(context, builder, plane, values, LANES, True)[0], align=4)

    return types.void(plane, types.int64, types.int64, channels), lower
