"""What PyAV does not tell of a video stream, read from the Matroska header that FFmpeg writes for it."""

import io
import re
from contextlib import suppress

import av
from av.video.stream import VideoStream

from streamsr.settings.quantities import Crop

# The elements PixelCropBottom, Top, Left and Right, which follow the size and some flags. 0 is left out.
_NUMBER = rb"(?:\x81.|\x82..)"
_CROP = re.compile(
    rb"\xb0%b\xba%b(?:[\x9a\x9d]\x81.|\x53[\xb8\xc0]\x81.)*" % (_NUMBER, _NUMBER)
    + b"".join(rb"(?:\x54\x%x(%b))?" % (side, _NUMBER) for side in (0xAA, 0xBB, 0xCC, 0xDD)),
    re.DOTALL,
)


def matroska_header(stream: VideoStream | None) -> bytes:
    """Empty if Matroska cannot hold the stream."""
    header = io.BytesIO()
    if stream is not None:
        with suppress(av.FFmpegError, ValueError), av.open(header, "w", format="matroska") as container:
            container.add_stream_from_template(stream, opaque=True)
            container.start_encoding()
    return header.getvalue()


def container_crop(stream: VideoStream | None, width: int, height: int) -> Crop | None:
    """The part of a stored frame of this size that the container tells players to show, if not all."""
    found = _CROP.search(matroska_header(stream))
    if not (found and any(found.groups())):
        return None
    bottom, top, left, right = (int.from_bytes(number[1:]) for number in found.groups(b""))
    shown = Crop(width=width - left - right, height=height - top - bottom, x=left, y=top)
    return shown if shown.width > 0 and shown.height > 0 else None
