"""Frames on the wire, in imagezmq's PUB/SUB format: a JSON header, then BGR bytes or a JPEG."""

import io
import json
import re
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL.JpegImagePlugin import JpegImageFile

from streamsr.errors import InputError
from streamsr.limits import MAX_OUTPUT_SIDE

VERSION = 1
MAX_PART_BYTES = MAX_OUTPUT_SIDE**2 * 3
_MAX_HEADER_BYTES = 1 << 16
# Even a blank JPEG spends one bit on each 8×8 block.
_MAX_JPEG_PIXELS_PER_BYTE = 8 * 8 * 8
_JPEG_ERRORS = (OSError, SyntaxError, ValueError)
_RECEIPT = re.compile(rb"received (\d{1,18})")

Part = bytes | memoryview


class MalformedError(InputError):
    """A message is not a frame. The text is a clause that says why."""


def pack_header(
    name: str,
    shape: Sequence[int] | None,
    *,
    index: int,
    pts: float | None,
    captured: float,
    every_frame: bool = False,
) -> bytes:
    """The first part of a message. `shape` is None when a JPEG follows."""
    layout = {} if shape is None else {"dtype": "uint8", "shape": list(shape)}
    header = {"msg": name, **layout, "version": VERSION, "index": index, "pts": pts, "captured": captured}
    return json.dumps(header | ({"every_frame": True} if every_frame else {})).encode()


def pack_end(name: str) -> list[Part]:
    """The mark after the last frame of `--every-frame`. imagezmq reads it as an empty frame."""
    header = {"msg": name, "dtype": "uint8", "shape": [0, 0, 3], "version": VERSION, "end": True}
    return [json.dumps(header).encode(), b""]


def is_end(parts: Sequence[memoryview]) -> bool:
    try:
        return len(parts) == 2 and not len(parts[1]) and _header(parts[0]).get("end") is True
    except MalformedError:
        return False


def pack_receipt(index: int) -> bytes:
    """Tells the publisher of `--every-frame` how far a subscriber has come, which its queues would hide."""
    return b"received %d" % index


def unpack_receipt(report: bytes) -> int | None:
    receipt = _RECEIPT.fullmatch(report)
    return int(receipt[1]) if receipt else None


@dataclass(frozen=True)
class Message:
    """A message whose type and size have been checked, but whose picture is not yet decoded."""

    header: dict[str, Any]
    payload: memoryview
    width: int
    height: int

    def picture(self) -> NDArray[np.uint8]:
        """A new H×W×3 array."""
        if "shape" not in self.header:
            return self._decoded_jpeg()
        samples = np.frombuffer(self.payload, np.uint8).reshape(self.height, self.width, -1)
        return samples.repeat(3, axis=2) if samples.shape[2] == 1 else samples[..., :3].copy()

    def _decoded_jpeg(self) -> NDArray[np.uint8]:
        try:
            samples = JpegImageFile(io.BytesIO(self.payload)).convert("RGB").tobytes("raw", "BGR")
        except _JPEG_ERRORS as error:
            raise MalformedError("its JPEG is damaged") from error
        return np.frombuffer(samples, np.uint8).reshape(self.height, self.width, 3).copy()


def unpack(parts: Sequence[memoryview]) -> Message:
    """Check a message from a stranger, without allocating anything that it asks for."""
    if len(parts) != 2:
        raise MalformedError(f"a frame has 2 parts, not {len(parts)}")
    header, payload = _header(parts[0]), parts[1]
    is_raw = "shape" in header or "dtype" in header
    width, height = _raw_size(header, len(payload)) if is_raw else _jpeg_size(payload)
    if max(width, height) > MAX_OUTPUT_SIDE:
        raise MalformedError(f"it is {width}x{height}, past the limit of {MAX_OUTPUT_SIDE} a side")
    return Message(header, payload, width, height)


def _header(part: memoryview) -> dict[str, Any]:
    if len(part) > _MAX_HEADER_BYTES:
        raise MalformedError(f"its header is longer than {_MAX_HEADER_BYTES} bytes")
    try:
        header = json.loads(bytes(part))
    except (ValueError, RecursionError) as error:
        raise MalformedError("its header is not JSON") from error
    if not isinstance(header, dict):
        raise MalformedError("its header is not a JSON object")
    if header.get("version", VERSION) != VERSION:
        raise MalformedError(
            f"its format has version {reprlib.repr(header['version'])}, and this streamsr reads {VERSION}"
        )
    return header


def _raw_size(header: dict[str, Any], length: int) -> tuple[int, int]:
    dtype, shape = header.get("dtype"), header.get("shape")
    if dtype != "uint8":
        raise MalformedError(f"its dtype is {reprlib.repr(dtype)}, not 'uint8'")
    is_sizes = isinstance(shape, list) and all(type(size) is int and size > 0 for size in shape)
    if not isinstance(shape, list) or not is_sizes or len(shape) < 2 or shape[2:] not in ([], [1], [3], [4]):
        raise MalformedError(f"its shape {reprlib.repr(shape)} is not that of a grey, BGR or BGRA picture")
    height, width, channels = [*shape, 1][:3]
    if height * width * channels != length:
        raise MalformedError(f"its {length} bytes do not fit its shape {reprlib.repr(shape)}")
    return width, height


def _jpeg_size(payload: memoryview) -> tuple[int, int]:
    try:
        width, height = JpegImageFile(io.BytesIO(payload)).size
    except _JPEG_ERRORS as error:
        raise MalformedError("it has no shape and is not a JPEG") from error
    if width * height > len(payload) * _MAX_JPEG_PIXELS_PER_BYTE:
        raise MalformedError(f"its JPEG is too short to hold {width}x{height} pixels")
    return width, height
