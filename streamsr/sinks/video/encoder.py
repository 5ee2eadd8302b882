"""Frames in, packets out."""

import io
import logging
import zlib
from fractions import Fraction
from typing import TYPE_CHECKING, cast

import av
from av.container import OutputContainer
from av.video.frame import PictureType
from av.video.reformatter import ColorRange
from av.video.stream import VideoStream

from streamsr.errors import UsageError
from streamsr.media.filter_chain import FilterChain, conversion
from streamsr.media.geometry import output_pixel_aspect
from streamsr.media.planes import working_layout
from streamsr.media.pyav import open_codec
from streamsr.settings import Encoding
from streamsr.sinks.video.codecs import encoder_options, needs_even_size, pixel_format
from streamsr.sinks.video.hdr import carry_side_data
from streamsr.sinks.video.levels import within_level

if TYPE_CHECKING:
    from streamsr.media.source_info import SourceInfo

log = logging.getLogger(__name__)

# Seconds between the key frames of a recording.
_RECORDING_GOP = 2
_RGB_MATRIX = 0
_BT601_MATRIX = 5
# Given no more frames than this, x265 leaves their times of decoding undefined.
_X265_DELAY = 2


class VideoEncoder:
    """Adds a video stream to `container`. `open` settles its format, once the first frame is known."""

    def __init__(
        self,
        container: OutputContainer,
        codec: av.Codec,
        info: "SourceInfo",
        size: tuple[int, int],
        encoding: Encoding,
        *,
        recording: bool = False,
    ) -> None:
        self._codec, self._info, self._size, self._encoding = codec, info, size, encoding
        self._options = encoder_options(codec, encoding, recording=recording)
        self._format, self._recording = container.format.name, recording
        self._rate = Fraction(info.rate).limit_denominator(65535)
        self.pixel_aspect = output_pixel_aspect(info, *size).limit_denominator(4096)
        self.stream = cast(VideoStream, container.add_stream(codec.name, self._rate))
        self._durations: dict[int, int] = {}
        self._last_pts = -1
        self._coder: VideoStream | None = self.stream  # None after a flush.
        self._scratch: OutputContainer | None = None  # It owns the coder that follows a flush.
        self._given = 0  # Frames since the last flush.
        self._keeps_level = True

    def open(
        self, sample: av.VideoFrame, original: av.VideoFrame | None = None, *, continuing: str | None = None
    ) -> None:
        """Prepare for frames like `sample`. `original` is the frame that it was made from.

        `continuing` is the signature of packets that were made earlier.
        """
        if original is not None:
            carry_side_data(original, self._codec.name, self._options)
        self._sample = sample
        if continuing:  # A job from before the bitrate was limited goes on without a limit.
            self._keeps_level = False
            with av.open(io.BytesIO(), "w", format=self._format) as trial:
                unlimited = self._start_in(trial)
                has_header = bool(unlimited.codec_context.extradata)
                self._keeps_level = not has_header or self._signature_of(unlimited) != continuing
        self._start(self.stream)
        self._chain: FilterChain[av.VideoFrame] | None = None
        if original is not None:
            self._report_losses(sample)

    @property
    def size(self) -> tuple[int, int]:
        return self.stream.codec_context.width, self.stream.codec_context.height

    @property
    def may_skip(self) -> bool:
        """Whether it leaves out frames for which a constant rate has no room."""
        return self._info.may_outrun_rate and self._time_base == 1 / self._rate

    @property
    def signature(self) -> str:
        """Packets of two open encoders can share a stream if this is the same."""
        return self._signature_of(self.stream)

    def _signature_of(self, stream: VideoStream) -> str:
        context = stream.codec_context
        header = zlib.crc32(context.extradata or b"")
        return f"{self._codec.name} {context.width}x{context.height} {context.pix_fmt} {header:08x}"

    def _start_in(self, scratch: OutputContainer) -> VideoStream:
        stream = cast(VideoStream, scratch.add_stream(self._codec.name, self._rate))
        self._start(stream)
        return stream

    def _start(self, stream: VideoStream) -> None:
        name, context, sample = self._codec.name, stream.codec_context, self._sample
        pixels = pixel_format(self._codec, sample.format.name, self._encoding)
        width, height = self._size
        if needs_even_size(self._codec, pixels):
            width, height = max(2, width - width % 2), max(2, height - height % 2)
        context.width, context.height, context.pix_fmt = width, height, pixels
        context.colorspace, context.color_range = _matrix_and_range(sample, pixels)
        context.color_primaries, context.color_trc = sample.color_primaries, sample.color_trc
        context.sample_aspect_ratio = self.pixel_aspect
        stream.time_base = context.time_base = self._time_base = self._choose_time_base(sample)
        context.thread_type = "SLICE" if self._recording else "AUTO"
        if self._recording:
            context.gop_size = max(1, round(_RECORDING_GOP * self._rate))
        if self._format == "avi":
            context.max_b_frames = 0  # AVI has no place for the order in which frames are shown.
        if name == "libx265" and self._format in ("mp4", "mov"):
            context.codec_tag = "hvc1"  # Apple's players refuse the default, hev1.
        options = {"chroma_sample_location": self._info.chroma_siting, **self._options}
        if self._keeps_level:
            options = within_level(self._codec, options, (width, height), self._rate, pixels)
        try:
            unused = open_codec(context, options)
        except av.FFmpegError as error:
            given = {"crf": self._encoding.crf, **self._encoding.options}
            settings = "".join(f", {key}={value}" for key, value in given.items() if value is not None)
            raise UsageError(
                f"{name} cannot encode {width}x{height} {pixels}{settings}: {error.strerror}."
            ) from error
        for key in sorted(unused):
            if key in self._encoding.options or (key == "crf" and self._encoding.crf is not None):
                raise UsageError(f"{name} has no option {key!r}.")

    def encode(
        self, frame: av.VideoFrame, start: Fraction, end: Fraction | None = None, *, keyframe: bool = False
    ) -> list[av.Packet]:
        """The packets that are ready, timed from `start`. That and `end` are seconds on the frame's clock."""
        self._chain = self._chain or FilterChain(frame, self._steps(frame))
        (converted,) = self._chain.push(frame)
        tick = Fraction(frame.time_base or self._time_base)
        time = start + (self._last_pts + 1) / self._rate if frame.pts is None else frame.pts * tick
        until = time + (frame.duration * tick or 1 / self._rate)
        if self._has_no_slot(time - start, until - start):
            return []
        if end is not None and until - end > 1 / self._rate:
            until = end
        pts = self._last_pts = max(round((time - start) / self._time_base), self._last_pts + 1)
        converted.pts, converted.time_base = pts, self._time_base
        converted.pict_type = PictureType.I if keyframe else PictureType.NONE
        converted.duration = self._durations[pts] = max(1, round((until - start) / self._time_base) - pts)
        if self._coder is None:
            self._scratch = av.open(io.BytesIO(), "w", format=self._format)
            self._coder = self._start_in(self._scratch)
        self._given += 1
        return self._timed(self._coder.encode(converted))

    def flush(self) -> list[av.Packet]:
        """The packets still held. More frames may follow, and will not depend on the earlier ones."""
        coder, self._coder = self._coder, None
        packets = self._timed(coder.encode(None)) if coder is not None and self._last_pts >= 0 else []
        for packet in packets if self._codec.name == "libx265" and self._given <= _X265_DELAY else ():
            packet.dts = packet.pts
        self._given = 0
        if self._scratch is not None:
            self._scratch.close()
        return packets

    def _has_no_slot(self, time: Fraction, until: Fraction) -> bool:
        """Whether a constant rate leaves no room for this frame, so that keeping it would delay the rest."""
        if not self.may_skip:
            return False
        return (until - time) * self._rate < 0.9 and round(time * self._rate) == round(until * self._rate)

    def _timed(self, packets: list[av.Packet]) -> list[av.Packet]:
        """Encoders forget durations, and a container needs the last frame's."""
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts or 0, packet.duration)
        return packets

    def _choose_time_base(self, sample: av.VideoFrame) -> Fraction:
        if self._format == "avi" or self._codec.name in ("mpeg1video", "mpeg2video"):
            return 1 / self._rate
        finest = Fraction(1, 60000 if self._codec.name == "mpeg4" else 90000)
        given = Fraction(sample.time_base or finest)
        return given if given.denominator <= finest.denominator else finest

    def _steps(self, sample: av.VideoFrame) -> list[str]:
        context, siting = self.stream.codec_context, self._info.chroma_siting
        width, height, steps = context.width, context.height, []
        if (width, height) != self._size:
            steps.append(f"crop=min(iw,{width}):min(ih,{height}):0:0:exact=1")
        if width > sample.width or height > sample.height:
            steps.append(f"scale={width}:{height}")
        if (context.pix_fmt, context.colorspace) != (sample.format.name, sample.colorspace):
            steps += conversion(str(context.pix_fmt), context.colorspace, context.color_range, siting)
        return [*steps, f"setsar={self.pixel_aspect}:max=65535"]

    def _report_losses(self, sample: av.VideoFrame) -> None:
        name, context = self._codec.name, self.stream.codec_context
        had, has = (working_layout(str(pixels)).bits for pixels in (sample.format.name, context.pix_fmt))
        if has < min(had, 10) and "pix_fmt" not in self._encoding.options:
            log.warning("%s holds only %d of the video's %d bits.", name, has, had)
        if (context.width, context.height) != self._size:
            log.info("%s needs an even size, so the video is %dx%d.", name, context.width, context.height)


def _matrix_and_range(sample: av.VideoFrame, pixels: str) -> tuple[int, int]:
    target = av.VideoFormat(pixels)
    if target.is_rgb or target.has_palette:
        return _RGB_MATRIX, int(ColorRange.JPEG)
    if pixels.startswith("yuvj"):  # JPEG has no tags, and only one kind of YUV.
        return _BT601_MATRIX, int(ColorRange.JPEG)
    if sample.format.is_rgb:
        return _BT601_MATRIX, int(ColorRange.MPEG)
    is_full = sample.format.name.startswith("yuvj") or pixels.startswith("gray")
    return int(sample.colorspace), int(ColorRange.JPEG if is_full else sample.color_range)
