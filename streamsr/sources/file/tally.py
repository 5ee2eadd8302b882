"""Counts what goes into a video decoder, and what comes out."""

import math

import av
from av.video.stream import VideoStream

from streamsr.sources.file.demuxer import length_of, time_of

# Each of their packets holds a frame or a field. Other codecs also have packets that show nothing.
_FRAME_TO_A_PACKET = ("h264", "hevc", "mpeg1video", "mpeg2video")
# Frames that may be missing unremarked: those that open a GOP can depend on one that was never recorded.
_OPEN_GOP = 8


class Tally:
    def __init__(self, stream: VideoStream) -> None:
        self.packets = self.damaged = 0
        self.shown_until = -math.inf  # In seconds.
        self._is_exact = stream.codec_context.name in _FRAME_TO_A_PACKET
        self._owed = self._frames = 0
        self._has_fields = False

    def count(self, packet: av.Packet | None, frames: list[av.VideoFrame] | None) -> None:
        """`frames` is None where the decoder has refused the packet."""
        if frames is None:
            self.damaged += 1
            return
        self.damaged += sum(frame.is_corrupt for frame in frames) or bool(packet and packet.is_corrupt)
        if packet:
            self.packets += 1
            self._owed += bool(self._frames) and not packet.is_discard  # Before a key frame, none is owed.
            if (time := time_of(packet)) is not None:
                self.shown_until = max(self.shown_until, time + length_of(packet))
        self._frames += len(frames)
        self._has_fields |= any(frame.interlaced_frame for frame in frames)

    def finish(self) -> None:
        """Count the frames that the decoder has left out without a word."""
        missing = self._owed // (2 if self._has_fields else 1) - self._frames
        if self._is_exact and missing > _OPEN_GOP:
            self.damaged += missing
