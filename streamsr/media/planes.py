"""Video frames as arrays."""

import sys
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

import av
import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Layout:
    """A planar YUV or grey pixel format."""

    name: str
    bits: int
    chroma_columns: int  # Luma samples to one of chroma.
    chroma_rows: int

    @property
    def peak(self) -> float:
        return float(2**self.bits - 1)

    @property
    def level(self) -> float:
        """The code values in one 8-bit grey level."""
        return float(2 ** (self.bits - 8))


@cache
def working_layout(pixel_format: str) -> Layout:
    """The format itself where its planes can be used as they are, else the nearest planar one."""
    given = av.VideoFormat(pixel_format, 64, 64)
    colours = [c for c in given.components if not c.is_alpha]
    is_rgb = given.is_rgb or given.has_palette or given.is_bayer
    bits = next((b for b in (8, 10, 12) if b >= max(c.bits for c in given.components)), 16)
    steps = (1, 1) if is_rgb else (64 // given.chroma_width(64), 64 // given.chroma_height(64))
    depth = "" if bits == 8 else f"{bits}{sys.byteorder[0]}e"
    if len(colours) < 3 and not is_rgb:
        return Layout(f"gray{depth}", bits, 1, 1)
    sampling = {(1, 1): "444", (2, 1): "422", (2, 2): "420"}.get(steps)
    if sampling is None:
        sampling, steps = "444", (1, 1)
    family = "yuvj" if pixel_format.startswith("yuvj") else "yuv"
    return Layout(f"{family}{sampling}p{depth}", bits, *steps)


def planes_of(frame: av.VideoFrame) -> list[NDArray[Any]]:
    """Views of a planar frame's planes, without the padding at the ends of their rows."""
    sample = np.dtype(np.uint8 if frame.format.components[0].bits <= 8 else np.uint16)
    views: list[NDArray[Any]] = []
    for plane in frame.planes:
        first_row = max(0, -plane.line_size * (plane.height - 1))  # A flipped frame is stored bottom up.
        shape, strides = (plane.height, plane.width), (plane.line_size, sample.itemsize)
        views.append(np.ndarray(shape, sample, cast(bytes, plane), first_row, strides))
    return views


def copy_tags(source: av.VideoFrame, target: av.VideoFrame) -> None:
    """Carry over a frame's time and colour."""
    target.pts, target.duration = source.pts, source.duration
    if source.time_base:
        target.time_base = source.time_base
    target.colorspace, target.color_range = source.colorspace, source.color_range
    target.color_primaries, target.color_trc = source.color_primaries, source.color_trc
