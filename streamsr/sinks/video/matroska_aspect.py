"""Writes the sample aspect ratio into a finished Matroska header.

FFmpeg takes it from a field that PyAV cannot set, and VP9 has no place for it in the stream itself.
So the video's title is padded to reserve room in the header, and that room is then used for the display size.
"""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

TITLE_PADDING = " " * 32

_SEGMENT, _TRACKS, _TRACK, _VIDEO = b"\x18\x53\x80\x67", b"\x16\x54\xae\x6b", b"\xae", b"\xe0"
_NAME, _VOID, _WIDTH, _HEIGHT = b"\x53\x6e", b"\xec", b"\xb0", b"\xba"
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = b"\x54\xb0", b"\x54\xba", b"\x54\xb2"
_HEADER_BYTES = 1 << 20


def write_pixel_aspect(path: Path, aspect: Fraction) -> None:
    with path.open("rb+") as file:
        header = with_pixel_aspect(file.read(_HEADER_BYTES), aspect)
        file.seek(0)
        file.write(header)


def with_pixel_aspect(header: bytes, aspect: Fraction) -> bytes:
    """The first track must be the video, with TITLE_PADDING after its title, and have no checksum."""
    start, end = 0, len(header)
    for wanted in (_SEGMENT, _TRACKS, _TRACK):
        start, end = next((a, b) for key, a, b in _elements(header, start, end) if key == wanted)
    track = b""
    for key, first, last in _elements(header, start, end):
        body = header[first:last]
        if key == _NAME:
            body = body.removesuffix(TITLE_PADDING.encode())
        if key == _VIDEO:
            body = _with_display_size(body, aspect)
        if body or key != _NAME:
            track += _element(key, body)
    spare = end - start - len(track)
    return header[:start] + track + _VOID + (0x4000 | spare - 3).to_bytes(2) + bytes(spare - 3) + header[end:]


def _with_display_size(video: bytes, aspect: Fraction) -> bytes:
    fields = {key: video[first:last] for key, first, last in _elements(video, 0, len(video))}
    width, height = int.from_bytes(fields[_WIDTH]), int.from_bytes(fields[_HEIGHT])
    # Browsers take these for pixels, so they stay near the real size.
    fields[_DISPLAY_WIDTH] = round(width * max(aspect, Fraction(1))).to_bytes(4)
    fields[_DISPLAY_HEIGHT] = round(height / min(aspect, Fraction(1))).to_bytes(4)
    fields.pop(_DISPLAY_UNIT, None)
    return b"".join(_element(key, body) for key, body in fields.items())


def _elements(data: bytes, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """Each EBML element's ID, and where its body starts and ends. Leading zeros give a number's length."""
    while start < end:
        size_at = start + 9 - data[start].bit_length()
        length = 9 - data[size_at].bit_length()
        body = size_at + length
        size = int.from_bytes(data[size_at:body]) - (1 << 7 * length)
        yield data[start:size_at], body, body + size
        start = body + size


def _element(key: bytes, body: bytes) -> bytes:
    length = ((len(body) + 1).bit_length() + 6) // 7
    return key + (1 << 7 * length | len(body)).to_bytes(length) + body
