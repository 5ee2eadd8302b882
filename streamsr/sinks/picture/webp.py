"""WebP. Pillow compresses each frame, but would want all those of an animation in memory at once."""

import struct
from io import BytesIO
from typing import Any

from PIL import Image

from streamsr.media.images import save_image
from streamsr.sinks.picture.writer import Pixels, Target, changed_region

_QUALITY = 90
_HAS_PROFILE, _HAS_ALPHA, _HAS_EXIF, _HAS_XMP, _IS_ANIMATED = 0x20, 0x10, 0x08, 0x04, 0x02
_REPLACES = b"\2"  # The frame is not blended with what lies under it.
_HEADER_BYTES = 12
_LONGEST_DELAY, _MOST_PLAYS = 0xFFFFFF, 0xFFFF


def write_webp(target: Target, pixels: Pixels) -> None:
    tags = {"icc_profile": target.picture.profile, "exif": target.picture.exif, "xmp": target.picture.xmp}
    save_image(Image.fromarray(pixels), target.file, "WEBP", **_compression(target), **tags)


class AnimatedWebp:
    def __init__(self, target: Target, like: Pixels) -> None:
        self._file, self._picture, self._compression = target.file, target.picture, _compression(target)
        self._before: Pixels | None = None
        (height, width, channels), profile = like.shape, target.picture.profile
        flags = _IS_ANIMATED | _HAS_ALPHA * (channels == 4)
        flags |= _HAS_PROFILE * bool(profile) | _HAS_EXIF * bool(target.picture.exif)
        flags |= _HAS_XMP * bool(target.picture.xmp)
        self._file.write(b"RIFF\0\0\0\0WEBP")
        self._write(b"VP8X", flags.to_bytes(4, "little") + _triples(width - 1, height - 1))
        self._write(b"ICCP", profile)
        self._write(b"ANIM", struct.pack("<IH", 0, min(target.picture.plays, _MOST_PLAYS)))

    def add(self, pixels: Pixels, milliseconds: int) -> None:
        # The edge of a lossy patch would show.
        rows, columns = changed_region(pixels, self._before if self._compression["lossless"] else None)
        image, still = Image.fromarray(pixels[rows, columns]), BytesIO()
        image.save(still, "WEBP", **self._compression)
        data = still.getvalue()[_HEADER_BYTES:]
        if data.startswith(b"VP8X"):
            data = data[8 + int.from_bytes(data[4:8], "little") :]
        place = _triples(columns.start // 2, rows.start // 2, image.width - 1, image.height - 1)
        self._write(b"ANMF", place + _triples(min(milliseconds, _LONGEST_DELAY)) + _REPLACES + data)
        self._before = pixels

    def finish(self) -> None:
        self._write(b"EXIF", self._picture.exif)
        self._write(b"XMP ", self._picture.xmp)
        length = self._file.tell() - 8
        self._file.seek(4)
        self._file.write(length.to_bytes(4, "little"))

    def _write(self, name: bytes, data: bytes) -> None:
        if data:
            self._file.writelines([name, len(data).to_bytes(4, "little"), data, bytes(len(data) % 2)])


def _compression(target: Target) -> dict[str, Any]:
    if target.quality is None and target.picture.is_lossless:
        return {"lossless": True, "quality": 25, "method": 1}  # Here both numbers are the effort.
    return {"lossless": False, "quality": target.quality or _QUALITY}


def _triples(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(3, "little") for number in numbers)
