"""Video frames and arrays become the record that methods take, and results become the same kind again."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import av
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter
from numpy.typing import NDArray

from streamsr.errors import UsageError
from streamsr.kernels.padding import scratch
from streamsr.kernels.resample import convert_rows
from streamsr.kernels.rgb import join_bgr, split_bgr
from streamsr.kernels.workers import Workers
from streamsr.limits import check_input_size
from streamsr.media.arrays import Plane
from streamsr.media.colour import FULL, Siting, colour_of
from streamsr.media.frame import LUMA_WEIGHTS, ColourFormat, Frame, Matrix, matrix_named
from streamsr.media.planes import copy_tags, planes_of, working_layout
from streamsr.media.srgb import HDR_TRANSFERS


class Output(NamedTuple):
    """Makes a frame like the one that was given from its result."""

    write: Callable[[Frame], Any]
    # That frame's own planes, if they are of 8 bits. A step that writes straight into them saves a pass.
    byte_planes: Callable[[], tuple[Plane, ...]] = tuple


class VideoConverter:
    """`siting` is that of subsampled chroma. By default it is "center" for JPEG formats, else "left"."""

    def __init__(self, workers: Workers, siting: Siting | None) -> None:
        self._workers, self._siting = workers, siting
        self._to_planar, self._from_planar = VideoReformatter(), VideoReformatter()

    def read(self, given: av.VideoFrame, scale: int) -> tuple[Frame, Output]:
        check_input_size(given.width, given.height)
        pixels, layout = given.format, working_layout(given.format.name)
        is_rgb = pixels.is_rgb or pixels.has_palette or pixels.is_bayer
        as_yuv: dict[str, Any] = {"dst_colorspace": "itu601", "dst_color_range": ColorRange.JPEG}
        planar = given
        if pixels.name != layout.name:
            planar = self._to_planar.reformat(
                given, format=layout.name, threads=1, **(as_yuv if is_rgb else {})
            )
        planes = []
        for stored in planes_of(planar):
            planes.append(plane := np.empty(stored.shape, np.float32))
            convert_rows(stored, plane, 1 / layout.level, 0.0, 0, len(plane))
        tags = colour_of(planar)
        colour = ColourFormat(
            subsampling=(layout.chroma_rows, layout.chroma_columns),
            siting=self._siting or ("center" if layout.name.startswith("yuvj") else "left"),
            matrix=matrix_named(tags.matrix),
            is_full_range=tags.range == FULL,
            is_hdr=given.color_trc in HDR_TRANSFERS,
        )

        @cache
        def blank() -> tuple[av.VideoFrame, tuple[Plane, ...]]:
            """Made when it is first needed, since a look-ahead holds many frames back."""
            large = av.VideoFrame(given.width * scale, given.height * scale, layout.name)
            return large, tuple(planes_of(large))

        def write(result: Frame) -> av.VideoFrame:
            large, targets = blank()
            copy_tags(planar, large)
            for plane, stored in zip((result.luma, *result.chroma), targets, strict=True):
                if plane is not stored:
                    self._workers.bands(convert_rows, len(stored), plane, stored, layout.level, layout.peak)
            if is_rgb:
                back = pixels.name if pixels.is_rgb and not pixels.is_bayer else "rgb24"
                large = self._from_planar.reformat(large, format=back, threads=1)
                copy_tags(given, large)
            return large

        output = Output(write, lambda: blank()[1] if layout.bits == 8 else ())
        return Frame(luma=planes[0], chroma=tuple(planes[1:]), colour=colour), output


def read_array(picture: NDArray[Any], workers: Workers) -> tuple[Frame, Output]:
    """As `VideoConverter.read`, for an array from a user."""
    _check_array(picture)
    kind = picture.dtype
    return frame_of(picture), Output(lambda result: array_of(result, kind, workers))


def frame_of(picture: NDArray[Any], matrix: Matrix = "bt601") -> Frame:
    """The record of a grey or BGR array."""
    (stored, peak), (rows, columns) = _storage(picture.dtype), picture.shape[:2]
    values = np.nan_to_num(picture, posinf=1, neginf=0).clip(0, 1) if peak == 1 else picture
    values = np.ascontiguousarray(values, stored).reshape(rows, -1)
    luma = np.empty((rows, columns), np.float32)
    if picture.ndim == 2:
        convert_rows(values, luma, 255 / peak, 0.0, 0, rows)
        return Frame(luma=luma)
    u, v = np.empty_like(luma), np.empty_like(luma)
    split_bgr(values, luma, u, v, LUMA_WEIGHTS[matrix], 255 / peak, scratch(1, 3 * columns), 0, rows)
    return Frame(luma=luma, chroma=(u, v), colour=ColourFormat(matrix=matrix))


def array_of(frame: Frame, kind: np.dtype[Any], workers: Workers) -> NDArray[Any]:
    """The inverse of `frame_of`."""
    (stored, peak), rows = _storage(kind), len(frame.luma)
    picture = np.empty((*frame.luma.shape, 3) if frame.chroma else frame.luma.shape, stored)
    if frame.chroma:
        planes = frame.luma, picture.reshape(rows, -1), *frame.chroma
        workers.bands(join_bgr, rows, *planes, LUMA_WEIGHTS[frame.colour.matrix], peak / 255, peak)
    else:
        workers.bands(convert_rows, rows, frame.luma, picture, peak / 255, peak)
    return picture.clip(0, 1).astype(kind, copy=False) if peak == 1 else picture


def _storage(kind: np.dtype[Any]) -> tuple[np.dtype[Any], float]:
    """The type that kernels take in its place, and the value of white."""
    return (
        (np.dtype(np.float32), 1.0)
        if kind.kind == "f"
        else (kind.newbyteorder("="), float(np.iinfo(kind).max))
    )


def _check_array(picture: object) -> None:
    if not isinstance(picture, np.ndarray):
        raise UsageError(f"a frame must be an av.VideoFrame or a numpy array, not {type(picture).__name__}.")
    if picture.ndim < 2 or picture.shape[2:] not in ((), (3,)):
        raise UsageError(f"an array must be H×W or H×W×3 (BGR), not of shape {picture.shape}.")
    if picture.dtype.kind == "f":
        if picture.size and np.nanmax(picture) > 2:
            raise UsageError("a float array must hold values from 0 to 1. Divide it by 255, or pass uint8.")
    elif picture.dtype.kind != "u" or picture.itemsize > 2:
        raise UsageError(f"an array must hold uint8, uint16 or floats, not {picture.dtype}.")
    check_input_size(picture.shape[1], picture.shape[0])
