"""What a frame's numbers mean: its colour tags as a player reads them. The codes are those of ITU-T H.273."""

import re
from typing import Literal, NamedTuple

import av
from av.video.stream import VideoStream

from streamsr.media.stream_header import matroska_header

Siting = Literal["left", "center", "topleft"]

LIMITED, FULL = 1, 2
_RGB, _BT709, _BT470BG, _SMPTE170M, _BT2020, _SRGB = 0, 1, 5, 6, 9, 13
_MATRICES = {1, *range(4, 15)}
_PRIMARIES = {1, *range(4, 13), 22}
_TRANSFERS = {1, *range(4, 19)}


class Colour(NamedTuple):
    matrix: int
    range: int
    primaries: int
    transfer: int

    def tag(self, frame: av.VideoFrame) -> None:
        frame.colorspace, frame.color_range, frame.color_primaries, frame.color_trc = self

    def as_yuv(self) -> "Colour":
        """What an RGB picture becomes: the kind of YUV that every player gets right."""
        if self.matrix != _RGB:
            return self
        return self._replace(matrix=_BT2020 if self.primaries == _BT2020 else _BT709, range=LIMITED)


def is_rgb(pixels: av.VideoFormat) -> bool:
    return pixels.is_rgb or pixels.has_palette or pixels.is_bayer or pixels.name.startswith("xyz")


def is_grey(pixels: av.VideoFormat) -> bool:
    return not is_rgb(pixels) and sum(not part.is_alpha for part in pixels.components) < 3


def colour_of(frame: av.VideoFrame) -> Colour:
    """The frame's tags, with the gaps filled. Players guess from the size, which upscaling changes."""
    matrix, levels = int(frame.colorspace), int(frame.color_range)
    primaries, transfer = int(frame.color_primaries), int(frame.color_trc)
    if is_rgb(frame.format):
        matrix, levels = _RGB, FULL
    elif matrix not in _MATRICES:
        is_hd = frame.width >= 1280 or frame.height > 576
        matrix = _BT2020 if primaries == _BT2020 else _BT709 if is_hd else _SMPTE170M
    if frame.format.name.startswith("yuvj"):
        levels = FULL
    elif levels not in (LIMITED, FULL):
        levels = FULL if is_grey(frame.format) else LIMITED
    if primaries not in _PRIMARIES:
        television = {576: _BT470BG, 480: _SMPTE170M, 486: _SMPTE170M}
        if matrix in (_BT470BG, _SMPTE170M) and levels == LIMITED:
            primaries = television.get(frame.height, _BT709)
        else:
            primaries = _BT2020 if matrix == _BT2020 else _BT709
    if transfer not in _TRANSFERS:
        transfer = _SRGB if matrix == _RGB else _BT709
    return Colour(matrix, levels, primaries, transfer)


def siting_of(frame: av.VideoFrame, stream: VideoStream | None) -> Siting:
    """Where the chroma samples lie among those of luma."""
    if is_rgb(frame.format) or is_grey(frame.format) or frame.format.chroma_width(64) == 64:
        return "left"
    # PyAV does not tell, but a Matroska header does: ChromaSitingHorz and Vert, 1 (on luma) or 2 (between).
    if found := re.search(rb"\x55\xb7\x81([\1\2])\x55\xb8\x81([\1\2])", matroska_header(stream)):
        return "center" if found[1] == b"\2" else "topleft" if found[2] == b"\1" else "left"
    return "center" if frame.format.name.startswith("yuvj") else "left"
