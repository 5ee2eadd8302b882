"""The sample aspect ratio of each frame, which a broadcast changes between programmes."""

from fractions import Fraction

import av
from av.video.stream import VideoStream

from streamsr.media.filter_chain import FilterChain

# They can change it and keep the frame's size.
_CODECS = ("mpeg1video", "mpeg2video", "mpeg4", "h264", "hevc", "vc1", "dvvideo")
# They state none of their own, so FFmpeg gives that of some early frame.
_BARE_FORMATS = ("mpeg", "mpegts", "hls", "dv", "mpegvideo", "h264", "hevc")
_PRECISION = 1000
# Sizes of standard-definition television, whose pixels are not square.
_TELEVISION_WIDTHS, _TELEVISION_HEIGHTS = (352, 480, 528, 544, 704, 720), (480, 486, 576)


def lacks_aspect(first: av.VideoFrame, stream: VideoStream | None) -> bool:
    """Whether a video needs to state the shape of its pixels, and does not."""
    if stream is None or stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio:
        return False
    return first.width in _TELEVISION_WIDTHS and first.height in _TELEVISION_HEIGHTS


class CodedAspect:
    """`stored` is that of the first frame, where the container's word counts."""

    def __init__(self, first: av.VideoFrame, stream: VideoStream | None) -> None:
        self.follow(stream)
        self._has_changed = False
        self._meter: tuple[tuple[int, int, str], FilterChain[av.VideoFrame]] | None = None
        self._first = self._current
        self.stored = Fraction((stream and stream.sample_aspect_ratio) or 1)
        if self._first and self._can_change:
            measured = self._measured(first)
            # The decoder may be past a change already.
            self._has_changed = abs(measured - self._first) > Fraction(2, _PRECISION)
            self._first = measured if self._has_changed else self._first
            if stream and stream.container.format.name in _BARE_FORMATS:
                self.stored = min(self.stored, self._current, key=lambda exact: abs(exact - measured))

    def follow(self, stream: VideoStream | None) -> None:
        self._decoder = stream.codec_context if stream else None
        self._can_change = self._decoder is not None and self._decoder.name in _CODECS

    def watch(self) -> None:
        """Call it as each frame is decoded."""
        self._has_changed |= self._can_change and self._current not in (0, self._first)

    def widening(self, frame: av.VideoFrame) -> Fraction | None:
        """How much wider its samples are than the first frame's. None if the codec does not say."""
        aspect = self._measured(frame) if self._has_changed and self._current else self._current
        return aspect / (self._first or 1) if aspect else None

    @property
    def _current(self) -> Fraction:
        """The decoder's, which is some frames ahead. 0 if it does not say."""
        return Fraction((self._decoder and self._decoder.sample_aspect_ratio) or 0)

    def _measured(self, frame: av.VideoFrame) -> Fraction:
        """PyAV does not tell a frame's own, but a filter can scale by it."""
        shape = frame.width, frame.height, frame.format.name
        if self._meter is None or self._meter[0] != shape:
            width = f"clip(sar,0.01,10)*{_PRECISION}"
            untagged = "setparams=colorspace=2:color_primaries=2:color_trc=2"  # Swscale refuses some.
            steps = [
                untagged,
                "crop=min(iw,4):min(ih,4):0:0",
                f"scale=w={width}:h=2:eval=frame:flags=neighbor",
            ]
            self._meter = shape, FilterChain(frame, steps)
        return Fraction(self._meter[1].push(frame)[0].width, _PRECISION)
