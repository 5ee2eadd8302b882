"""PNG and animated PNG. FFmpeg compresses the pixels, but through PyAV it can write no profile."""

import struct
import zlib
from fractions import Fraction
from io import BytesIO
from typing import cast

import av
import numpy as np

from streamsr.media.png_chunks import SIGNATURE, XMP_KEYWORD, chunk, read_chunks
from streamsr.media.pyav import open_codec
from streamsr.media.text import as_text
from streamsr.sinks.picture.writer import Pixels, Target, changed_region

# By the bytes in a sample, and then the channels.
_FORMATS = {1: ("gray", "ya8", "rgb24", "rgba"), 2: ("gray16be", "ya16be", "rgb48be", "rgba64be")}
_COLOUR_TYPES = (0, 4, 2, 6)
_LARGEST = 0xFFFF  # Of the two numbers that make a delay.
_INCHES_PER_METRE = 1 / 0.0254
_PLAIN_TEXT = bytes(4)  # After the keyword of an iTXt chunk: it has no compression, language or translation.


def write_png(target: Target, pixels: Pixels) -> None:
    target.file.writelines(
        [_header(target, pixels), chunk(b"IDAT", _compressed(pixels)), chunk(b"IEND", b"")]
    )


class AnimatedPng:
    def __init__(self, target: Target, like: Pixels) -> None:
        self._file, self._plays = target.file, target.picture.plays
        self._before: Pixels | None = None
        self._frames = self._sequence = 0
        self._control_at = self._file.write(_header(target, like))
        self._file.write(self._control())

    def add(self, pixels: Pixels, milliseconds: int) -> None:
        rows, columns = changed_region(pixels, self._before)
        part, delay = pixels[rows, columns], Fraction(milliseconds, 1000)
        if delay.numerator > _LARGEST:
            delay = Fraction(min(round(delay), _LARGEST))
        # The two zeros: the frame stays on the canvas, and replaces what lies under it.
        place = struct.pack(
            ">4I2H2B", *part.shape[1::-1], columns.start, rows.start, *delay.as_integer_ratio(), 0, 0
        )
        self._file.write(self._numbered(b"fcTL", place))
        data = _compressed(part)
        self._file.write(self._numbered(b"fdAT", data) if self._frames else chunk(b"IDAT", data))
        self._before, self._frames = pixels, self._frames + 1

    def finish(self) -> None:
        self._file.write(chunk(b"IEND", b""))
        self._file.seek(self._control_at)
        self._file.write(self._control())

    def _control(self) -> bytes:
        return chunk(b"acTL", struct.pack(">2I", self._frames, self._plays))

    def _numbered(self, name: bytes, data: bytes) -> bytes:
        self._sequence += 1
        return chunk(name, (self._sequence - 1).to_bytes(4) + data)


def _header(target: Target, pixels: Pixels) -> bytes:
    (height, width, channels), picture = pixels.shape, target.picture
    layout = struct.pack(">2I5B", width, height, 8 * pixels.itemsize, _COLOUR_TYPES[channels - 1], 0, 0, 0)
    chunks = {
        b"IHDR": layout,
        b"iCCP": picture.profile and b"ICC profile\0\0" + zlib.compress(picture.profile),
        **picture.png_colour,
        b"eXIf": picture.exif,
    }
    if picture.density:
        chunks[b"pHYs"] = struct.pack(">2IB", *(round(dpi * _INCHES_PER_METRE) for dpi in picture.density), 1)
    texts = {XMP_KEYWORD: picture.xmp, b"Comment\0": as_text(picture.comment).encode()}
    named = [(b"iTXt", keyword + _PLAIN_TEXT + text) for keyword, text in texts.items() if text]
    return SIGNATURE + b"".join(
        chunk(name, data) for name, data in (*chunks.items(), *named, *picture.png_text) if data
    )


def _compressed(pixels: Pixels) -> bytes:
    height, width, channels = pixels.shape
    frame = av.VideoFrame(width, height, _FORMATS[pixels.itemsize][channels - 1])
    (plane,), sample = frame.planes, pixels.dtype.newbyteorder(">")
    strides = (plane.line_size, channels * sample.itemsize, sample.itemsize)
    np.ndarray(pixels.shape, sample, cast(bytes, plane), 0, strides)[:] = pixels
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = width, height, frame.format.name
    encoder.thread_count = 1
    open_codec(encoder, {"pred": "mixed", "compression_level": "4"})
    (packet,) = [*encoder.encode(frame), *encoder.encode(None)]
    return b"".join(data for _, data in read_chunks(BytesIO(packet), [b"IDAT"]))
