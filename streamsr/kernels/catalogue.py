"""Every kernel with its signatures, so that other processes can compile them before they are called.

A kernel is named `module:function`, and a group lists them in the order in which a run first calls them.
A signature that is missing here is still compiled, only later. A test keeps the list right.
"""

from typing import Any

from numba import types
from numba.types import Tuple, UniTuple, boolean, float32, int16, int32, int64, uint8, uint16

from streamsr.kernels.dots import HAS_DOT_PRODUCT
from streamsr.kernels.integers import MULTIPLIES_PAIRS

Signature = tuple[Any, ...]
Kernels = dict[str, list[Signature]]

_int, _float = int64, types.float64
_padded, _plain, _row, _stack = float32[:, :], float32[:, ::1], float32[::1], float32[:, :, ::1]
_matrix, _table, _counts = int64[:, ::1], int32[:, ::1], int64[::1]
_band, _two = (_int, _int), UniTuple(_float, 2)
_floats, _bytes, _words = (types.Array(kind, 2, "A", readonly=True) for kind in (float32, uint8, uint16))


def _planes(count: int, kind: Any = _padded) -> Any:
    return UniTuple(kind, count)


def _group(*entries: tuple[Any, ...]) -> Kernels:
    kernels: Kernels = {}
    for name, *signature in entries:
        kernels.setdefault(f"streamsr.kernels.{name}", []).append(tuple(signature))
    return kernels


def joined(*groups: Kernels) -> Kernels:
    names = (name for group in groups for name in group)
    return {name: [signature for group in groups for signature in group.get(name, ())] for name in names}


_converting, _correction = (_float, _float, *_band), Tuple([_padded, _padded, _int, _float])
_sharpening = _correction, UniTuple(_float, 4), _int, _float, _float, _padded, *_band
_resampling = _padded, _padded, UniTuple(_int, 2), _padded, _float, _padded, *_band
_channels, _moving = (_planes(8), _matrix, _matrix), (_stack, _int)

# fmt: off
RECURSION = _group(
    ("resample:convert_rows", _bytes, _padded, *_converting),
    ("resample:convert_rows", _floats, _padded, *_converting),
    ("resample:convert_rows", _floats, uint8[:, :], *_converting),
    ("detail:detail_strips", _plain, _padded, _padded, _plain, _float, _padded, *_band),
    ("detail:sampled_moments", _padded, _int),
    ("blocks:quiet_roughness", _plain, _float, boolean),
    ("waiting:linger", _counts, _counts, _int, _int, _int),
    ("resample:resample_rows", _floats, _padded, *_resampling),
    ("resample:resample_rows", _floats, uint8[:, :], *_resampling),
    ("resample:extend_rows", _padded),
    ("correct:correct_rows", *[_padded] * 3, UniTuple(_float, 9), _planes(3, _plain), *[_padded] * 3, *_band),
    ("pyramid:smooth_rows", _plain, _padded, _float, _padded, *_band),
    ("pyramid:halve", _padded, _padded, _padded),
    ("patches:match_rows", _padded, _padded, _int, *_moving, _planes(5), UniTuple(_float, 5), *_band),
    ("patches:pool_matches", _planes(5), _stack, _float, _float),
    ("colour:predict_colour", _planes(4), *_moving, _two, _padded, _planes(3, _plain), _planes(4), _padded,
     *_band),
    ("blocks:block_energies", _padded, _int, _plain, _plain, _padded),
    ("blocks:logarithmic_slope", _plain, _plain),
    ("colour:blend_colour", _planes(3, _plain), _planes(4), UniTuple(_float, 3), _planes(4), _planes(3),
     _padded, *_band),
    ("predict:predict_strips", _padded, *_moving, *[_padded] * 2, _int, *[_padded] * 2, _plain, _row, _padded,
     *_band),
)
DOT_PRODUCTS = _group(
    ("dot_network:fill_channels", _plain, _row, _row, _int, _plain),
    ("dot_network:fill_weights", _stack, _matrix, _int, _plain, _table),
    ("dot_network:dot_rows", *_channels, _table, _plain, _int, _planes(2), _matrix, _padded, int32[:, :],
     int16[:, ::1], _counts),
)
BYTE_PAIRS = _group(
    ("integer_tables:fill_layer", Tuple([_stack, _row, _row]), _matrix, _int, _stack, _row, _table, _table,
     _plain, _plain),
    ("integer_network:refine_rows", *_channels, Tuple([_table, _table, _plain]), _int, _planes(2), _matrix,
     _padded, Tuple([*[int16[:, :]] * 3, int16[:, ::1]]), _counts),
)
# Also for weights of the first format, on any processor.
FLOATS = _group(
    ("float_network:refine_blocks", *_channels, _plain, _plain, _int, _planes(2), _matrix, _padded, _counts),
)
NETWORK = joined(
    _group(
        ("survey:survey", *_channels, _plain, _plain, _plain, _padded, *_band),
        ("corrections:measure_changes", _padded, _padded, _int, _float, _plain, *_band),
        ("strips:plan_strips", _plain, uint8[:, ::1], _matrix, _matrix),
        ("corrections:visible_change", _padded, _padded, _plain, _int),
        ("corrections:keep_tiles", *[_padded] * 3, uint8[:, ::1], _int, _float, *_band),
        ("corrections:add_correction", _floats, uint8[:, :], _correction, *_band),
        ("detail:sampled_steps", _padded, _int),
        ("corrections:hold_back", _padded, _padded, uint8[:, ::1], _float, _padded),
    ),
    DOT_PRODUCTS if HAS_DOT_PRODUCT else BYTE_PAIRS if MULTIPLIES_PAIRS else FLOATS,
)
SHARPENING = _group(
    ("softness:measure_softness", _floats, _padded, _padded, _padded),
    ("sharpen:sharpen_rows", _floats, uint8[:, :], *_sharpening),
)
# What a live run may come to need, by a step of `auto` or a slider.
OTHER_LOOKS = _group(
    ("resample:mix_rows", _floats, _padded, _float, *_band),
    ("corrections:add_correction", _floats, _padded, _correction, *_band),
    ("sharpen:sharpen_rows", _floats, _padded, *_sharpening),
    ("resample:downscale_rows", _floats, _padded, _padded, *_band),
    ("merge:merge_luma", _planes(3), _planes(3), _two, _planes(2), *_band),
    ("merge:merge_colour", _planes(4), _planes(3), _planes(4), _planes(3), *_band),
)
OTHER_FORMATS = _group(
    ("resample:convert_rows", _words, _padded, *_converting),
    ("resample:convert_rows", _floats, uint16[:, :], *_converting),
    *(("rgb:split_bgr", source, *[_padded] * 3, _two, _float, _padded, *_band)
      for source in (_bytes, _words, _floats)),
    *(("rgb:join_bgr", _floats, sample[:, :], _padded, _padded, _two, *_converting)
      for sample in (uint8, uint16, float32)),
)
OTHER_METHODS = _group(
    ("descent:residual_rows", _padded, _plain, _plain, _int, _padded, _padded, *_band),
    ("descent:descend_rows", *[_padded] * 3, _plain, _int, _float, _plain, _padded, *_band),
    ("warp:mirror_margin", _padded),
    ("warp:warp_rows", _padded, _padded, _stack, _float, _int, boolean, _padded, *_band),
    ("relaxation:relax", _planes(2), _planes(2), _planes(3, _plain), _float, _int),
)
# fmt: on
EVERYTHING = joined(OTHER_FORMATS, OTHER_METHODS, OTHER_LOOKS, SHARPENING, RECURSION, NETWORK, FLOATS)
