"""Raw streams, which have no timestamps, and may not state their frame rate."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer
from av.format import Flags
from av.video.stream import VideoStream

from streamsr.errors import UsageError


def is_raw(container: InputContainer) -> bool:
    kind = container.format
    is_untimed = bool(kind.flags & cast(int, Flags.no_timestamps.value))
    return is_untimed or kind.name.endswith("_pipe") or kind.name in ("image2", "mpjpeg", "yuv4mpegpipe")


def is_rate_guessed(container: InputContainer, stream: VideoStream) -> bool:
    """FFmpeg takes 25 fps for a raw stream whose codec states no rate."""
    if not is_raw(container) or container.format.name == "yuv4mpegpipe":
        return False
    return not stream.codec_context.framerate or bool(stream.codec_context.codec.intra_only)


def timed_error(name: str) -> UsageError:
    return UsageError(f"--input-rate is for raw streams and image sequences: {name} has times of its own.")


def at_rate(frames: Iterable[av.VideoFrame], rate: Fraction) -> Iterator[av.VideoFrame]:
    for number, frame in enumerate(frames):
        frame.pts, frame.duration, frame.time_base = number, 1, 1 / rate
        yield frame
