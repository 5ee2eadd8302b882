"""Asks a Video4Linux driver what FFmpeg does not pass on. Layouts and codes follow linux/videodev2.h."""

import errno
import os
import struct
import sys
from contextlib import suppress

from streamsr.media.colour import FULL, LIMITED

# struct v4l2_capability, read for its `capabilities` and `device_caps`.
_VIDIOC_QUERYCAP, _CAPABILITY = 0x80685600, struct.Struct("84xII12x")
_CAP_CAPTURE, _CAP_CAPTURE_MPLANE, _CAP_DEVICE_CAPS = 0x1, 0x1000, 0x80000000
# struct v4l2_format: the buffer type, then a union that is aligned like a pointer.
_FORMAT = struct.Struct("I0P200s")
_VIDIOC_G_FMT = 0xC0005604 | _FORMAT.size << 16
# Where the union has `colorspace`, `ycbcr_enc` and `quantization`, by buffer type: one plane, or several.
_COLOUR_FIELDS = {1: struct.Struct("24xI8xII"), 9: struct.Struct("16xI162xBB")}

# The matrices, by their numbers in ITU-T H.273.
_BT709, _BT601, _SMPTE240M, _BT2020 = 1, 6, 7, 9
_MATRIX_OF_ENCODING = {2: _BT709, 4: _BT709, 6: _BT2020, 7: _BT2020, 8: _SMPTE240M}
_MATRIX_OF_COLORSPACE = {2: _SMPTE240M, 3: _BT709, 10: _BT2020, 12: _BT709}
_RANGE_OF_QUANTIZATION = {1: FULL, 2: LIMITED}
_COLORSPACE_JPEG = 7
_UNSTATED_RANGE = 0


def captures(node: str) -> bool:
    """FFmpeg goes by what the whole camera can do, and so lists a UVC camera's metadata node too."""
    try:
        whole, own = _CAPABILITY.unpack(_ask(node, _VIDIOC_QUERYCAP, bytes(_CAPABILITY.size)))
    except OSError:
        return True  # Opening it as a camera will name the cause.
    return bool((own if whole & _CAP_DEVICE_CAPS else whole) & (_CAP_CAPTURE | _CAP_CAPTURE_MPLANE))


def matrix_and_range(node: str) -> tuple[int, int]:
    """Of the camera's raw video, which is BT.601 at any size unless the driver says otherwise."""
    colorspace, encoding, quantization = _colour_fields(node)
    matrix = _MATRIX_OF_ENCODING.get(encoding) if encoding else _MATRIX_OF_COLORSPACE.get(colorspace)
    usual_range = FULL if colorspace == _COLORSPACE_JPEG else _UNSTATED_RANGE
    return matrix or _BT601, _RANGE_OF_QUANTIZATION.get(quantization, usual_range)


def _colour_fields(node: str) -> tuple[int, ...]:
    for buffer_type, fields in _COLOUR_FIELDS.items():
        with suppress(OSError):
            _, union = _FORMAT.unpack(_ask(node, _VIDIOC_G_FMT, _FORMAT.pack(buffer_type, b"")))
            return fields.unpack_from(union)
    return 0, 0, 0


def _ask(node: str, request: int, argument: bytes) -> bytes:
    if sys.platform == "win32":
        raise OSError(errno.ENOSYS, "Windows has no Video4Linux")
    import fcntl

    descriptor = os.open(node, os.O_RDWR | os.O_NONBLOCK)
    try:
        return fcntl.ioctl(descriptor, request, argument)
    finally:
        os.close(descriptor)
