"""Explicit float32 vectors for kernels, made of LLVM's portable vector instructions.

numba vectorises long loops by itself, but not the short ones over a patch. A vector here has any
number of lanes, and LLVM splits it into the registers that the processor has. Vectors take
+, -, * and /, with each other and with numbers.

`load` and `store` work on padded planes (see `padding`) and may reach into the margin; with
NUMBA_BOUNDSCHECK=1 they raise IndexError beyond it. `read` and `write` work on any array whose rows
are contiguous, convert its type, and stop at the end of the row.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
PATCH = 8
MARGIN_ROWS = 16
MARGIN_COLUMNS = 64

# Vectors exist only inside compiled code, where Python's type checker cannot follow.
Vector = Any

_FLOAT, _INT, _INDEX = ir.FloatType(), ir.IntType(32), ir.IntType(64)


class VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"float32x{lanes}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(_FLOAT, kind.lanes))


def shuffle(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    order = list(lanes)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(order)), order))


def join(builder: Any, parts: list[Any]) -> Any:
    """Concatenate vectors of one size, padded with repeats to a power of two."""
    while len(parts) > 1:
        pairs = zip(parts[::2], [*parts[1::2], parts[-1]], strict=False)
        parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: int) -> Any:
    if isinstance(kind, VectorType):
        return value
    empty = ir.Constant(ir.VectorType(_FLOAT, lanes), None)
    single = builder.insert_element(empty, context.cast(builder, value, kind, types.float32), _INT(0))
    return shuffle(builder, single, single, [0] * lanes)


def _binary(function: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    def result_type(left: Any, right: Any) -> Any:
        vectors = {kind for kind in (left, right) if not isinstance(kind, types.Number)}
        return vectors.pop() if len(vectors) == 1 and isinstance(next(iter(vectors)), VectorType) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = signature.return_type.lanes
        operands = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, value, kind, lanes) for value, kind in operands))

    type_callable(function)(lambda _: result_type)
    for kinds in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(function, *kinds)(lower)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def maximum(left: Vector, right: Vector) -> Vector:
    """Lane by lane; `right` where `left` is NaN."""
    raise TypeError("vectors exist only inside kernels")


def minimum(left: Vector, right: Vector) -> Vector:
    """Lane by lane; `right` where `left` is NaN."""
    raise TypeError("vectors exist only inside kernels")


_binary(maximum, _larger)
_binary(minimum, _smaller)
for _function in (operator.add, operator.iadd):
    _binary(_function, lambda builder, left, right: builder.fadd(left, right, flags=["contract"]))
_binary(operator.sub, lambda builder, left, right: builder.fsub(left, right, flags=["contract"]))
_binary(operator.mul, lambda builder, left, right: builder.fmul(left, right, flags=["contract"]))
_binary(operator.truediv, lambda builder, left, right: builder.fdiv(left, right))


def address(
    context: Any, builder: Any, kind: Any, values: Any, lanes: int, padded: bool, checked: bool = True
) -> tuple[Any, Any]:
    """A pointer to `lanes` elements at [row, column], and how many elements the row has from there."""
    array, row, column = context.make_array(kind)(context, builder, values[0]), values[1], values[2]
    rows, columns = cgutils.unpack_tuple(builder, array.shape)
    if checked and context.enable_boundscheck:
        spans = [(row, rows, 1, MARGIN_ROWS), (column, columns, lanes, MARGIN_COLUMNS)]
        for index, size, count, margin in spans if padded else [(row, rows, 1, 0), (column, columns, 1, 0)]:
            room = builder.add(size, _INDEX(2 * margin - count))
            with cgutils.if_unlikely(
                builder, builder.icmp_unsigned(">", builder.add(index, _INDEX(margin)), room)
            ):
                context.call_conv.return_user_exc(builder, IndexError, ("vector out of bounds",))
    offset = builder.mul(row, builder.extract_value(array.strides, 0))
    start = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])
    element = builder.gep(builder.bitcast(start, array.data.type), [column])
    vector = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.bitcast(element, vector.as_pointer()), builder.sub(columns, column)


def loader(lanes: int) -> Any:
    """Make a function (plane, row, column) that loads this many lanes."""

    @intrinsic
    def load(_: Any, plane: Any, row: Any, column: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(address(context, builder, plane, values, lanes, True)[0], align=4)

        return VectorType(lanes)(plane, types.int64, types.int64), lower

    return load


load = loader(LANES)
load8, load32, load48, load64 = (loader(lanes) for lanes in (8, 32, 48, 64))


@intrinsic
def store(_: Any, plane: Any, row: Any, column: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], address(context, builder, plane, values, vector.lanes, True)[0], align=4)

    return types.void(plane, types.int64, types.int64, vector), lower


@intrinsic
def read(_: Any, array: Any, row: Any, column: Any) -> Any:
    """LANES values as floats. Those past the end of the row are zero."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, available = address(context, builder, array, values, LANES, False)
        slot = cgutils.alloca_once(builder, pointer.type.pointee)
        with builder.if_else(builder.icmp_signed(">=", available, _INDEX(LANES)), likely=True) as (
            whole,
            part,
        ):
            with whole:
                first, first_block = builder.load(pointer, align=1), builder.block
            with part:
                builder.store(ir.Constant(pointer.type.pointee, None), slot)
                cgutils.raw_memcpy(builder, slot, pointer, available, array.dtype.bitwidth // 8)
                second, second_block = builder.load(slot), builder.block
        raw = builder.phi(first.type)
        raw.add_incoming(first, first_block)
        raw.add_incoming(second, second_block)
        return raw if array.dtype == types.float32 else builder.uitofp(raw, ir.VectorType(_FLOAT, LANES))

    return VectorType(LANES)(array, types.int64, types.int64), lower


@intrinsic
def write(_: Any, array: Any, row: Any, column: Any, vector: Any, peak: Any) -> Any:
    """Into whole numbers, values are rounded and held to 0..peak. Lanes past the row's end are dropped."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes, value = vector.lanes, values[3]
        pointer, available = address(context, builder, array, values, lanes, False)
        if array.dtype != types.float32:
            half = ir.Constant(value.type, [0.5] * lanes)
            ceiling = _as_vector(context, builder, values[4], peak, lanes)
            value = _smaller(
                builder, _larger(builder, builder.fadd(value, half, flags=["contract"]), half), ceiling
            )
            value = builder.fptosi(value, ir.VectorType(_INT, lanes))
            # Holding it again changes nothing, and lets LLVM pack it with fewer instructions.
            for order, limit in ((">", 0), ("<", 2**array.dtype.bitwidth - 1)):
                limits = ir.Constant(value.type, [limit] * lanes)
                value = builder.select(builder.icmp_signed(order, value, limits), value, limits)
            value = builder.trunc(value, pointer.type.pointee)
        slot = cgutils.alloca_once(builder, value.type)
        with builder.if_else(builder.icmp_signed(">=", available, _INDEX(lanes)), likely=True) as (
            whole,
            part,
        ):
            with whole:
                builder.store(value, pointer, align=1)
            with part:
                builder.store(value, slot)
                cgutils.raw_memcpy(builder, pointer, slot, available, array.dtype.bitwidth // 8)

    return types.void(array, types.int64, types.int64, vector, peak), lower


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """LANES copies of a number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[0], number, LANES)

    return VectorType(LANES)(number), lower


@intrinsic
def zeros8(_: Any) -> Any:
    return VectorType(8)(), lambda *_: ir.Constant(ir.VectorType(_FLOAT, 8), None)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, whose number is a power of two."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[0]
        while (half := value.type.count // 2) >= 1:
            low, high = (shuffle(builder, value, value, range(at, at + half)) for at in (0, half))
            value = builder.fadd(low, high, flags=["contract"])
        return builder.extract_element(value, _INT(0))

    return types.float32(vector), lower


@intrinsic
def weave(_: Any, parts: Any) -> Any:
    """Interleave a tuple of vectors: (a, b) gives a0 b0 a1 b1 ..."""
    count, lanes = parts.count, parts.dtype.lanes

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        joined = join(builder, cgutils.unpack_tuple(builder, values[0]))
        return shuffle(builder, joined, joined, (p * lanes + i for i in range(lanes) for p in range(count)))

    return VectorType(count * lanes)(parts), lower


@intrinsic
def unweave(_: Any, vector: Any) -> Any:
    """Undo `weave`, into a tuple of vectors of LANES."""
    count = vector.lanes // LANES

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [shuffle(builder, values[0], values[0], range(p, vector.lanes, count)) for p in range(count)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(VectorType(LANES), count)(vector), lower


@intrinsic
def prefetch(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Ask for the cache line at [row, column] ahead of its use. Any place is safe to ask for."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, _ = address(context, builder, array, values, 1, False, checked=False)
        place = builder.bitcast(pointer, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
        # For reading, into the second level, as data.
        builder.call(function, [place, _INT(0), _INT(2), _INT(1)])

    return types.void(array, types.int64, types.int64), lower
