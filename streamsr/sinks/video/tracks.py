"""An audio stream on its way into the output: copied or converted, and cut to the video."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol, cast

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Stream

from streamsr.media.aac import AacHeader
from streamsr.media.audio import place, start_of
from streamsr.media.passthrough import AudioShape
from streamsr.sinks.video.audio_encoder import AudioEncoder
from streamsr.sinks.video.splicing import AacSplicer

# Seconds of audio before the start that a decoder needs to settle.
_PRE_ROLL = Fraction(1, 10)
_AC3_SYNC = 0x0B77


@dataclass(frozen=True)
class Span:
    """The part of the source to keep, in seconds on its clock. The output's time counts from `start`."""

    start: Fraction
    end: Fraction | None

    def move(self, packet: av.Packet) -> av.Packet:
        packet.pts = packet.dts = (packet.pts or 0) - round(self.start / Fraction(packet.time_base))
        return packet

    def is_over(self, time: Fraction) -> bool:
        return self.end is not None and time >= self.end

    def seconds_of(self, packet: av.Packet) -> float:
        """How much of a packet lies within."""
        begins, ends = times_of(packet)
        return max(0.0, float((ends if self.end is None else min(ends, self.end)) - max(begins, self.start)))


class Track(Protocol):
    @property
    def stream(self) -> Stream: ...

    def convert(self, packet: av.Packet | None) -> list[av.Packet]:
        """The output's packets for one of the input's, which has a pts. None ends the stream."""


def times_of(packet: av.Packet) -> tuple[Fraction, Fraction]:
    """When a packet starts and ends."""
    tick, pts = Fraction(packet.time_base), packet.pts or 0
    return pts * tick, (pts + (packet.duration or 0)) * tick


class CopiedAudio:
    def __init__(self, output: OutputContainer, source: Stream, span: Span, *, with_pre_roll: bool) -> None:
        self.stream = output.add_stream_from_template(source)
        self._span, self._with_pre_roll = span, with_pre_roll
        self._decoder = cast(AudioStream, source).codec_context
        self._decoder.options = {"err_detect": "crccheck+explode"}
        self._splicer = (
            AacSplicer(cast(AudioStream, source), span.start) if self._decoder.name == "aac" else None
        )

    def convert(self, packet: av.Packet | None) -> list[av.Packet]:
        if packet is None:
            return self._splicer.flush() if self._splicer else []
        begins, ends = times_of(packet)
        start = self._span.start
        is_early = ends <= start - _PRE_ROLL if self._with_pre_roll else begins < start
        if is_early or self._span.is_over(begins) or (packet.is_discard and begins > start):
            return []
        self._check(packet)
        if self._splicer and (spliced := self._splicer.convert(packet)) is not None:
            return spliced
        return [self._span.move(packet)]

    def _check(self, packet: av.Packet) -> None:
        """Muxers read the headers of these formats, and one that is damaged can cost the whole file."""
        start = int.from_bytes(memoryview(packet)[:2])
        if self._decoder.name == "aac" and not self._decoder.extradata and not AacHeader.of_frame(packet):
            raise ValueError("not an ADTS frame")
        if self._decoder.name in ("ac3", "eac3") and not (
            start == _AC3_SYNC and self._decoder.decode(packet)
        ):
            raise ValueError("not an AC-3 frame")


class ConvertedAudio:
    def __init__(
        self,
        output: OutputContainer,
        source: AudioStream,
        span: Span,
        codec: str,
        *,
        shape: AudioShape | None = None,
        pad_start: bool = False,
    ) -> None:
        decoder = self._decoder = source.codec_context
        self._span = span
        self._encoder = AudioEncoder(
            output,
            codec,
            rate=shape.rate if shape else decoder.sample_rate,
            channels=shape.channels if shape else decoder.channels,
            is_deep=bool(decoder.format and decoder.format.bits > 16),
            length=None if span.end is None else span.end - span.start,
            pad_start=pad_start,
        )
        self.stream = self._encoder.stream

    def convert(self, packet: av.Packet | None) -> list[av.Packet]:
        if packet is not None:
            begins, ends = times_of(packet)
            if ends < self._span.start - 5 * _PRE_ROLL or self._span.is_over(begins):
                return []
        packets = []
        for frame in self._decoder.decode(packet):
            is_timed = frame.pts is not None and frame.time_base
            time = start_of(frame) - self._span.start if is_timed else self._encoder.reached
            packets += self._encoder.encode(place(frame, time))
        return packets if packet is not None else packets + self._encoder.flush()
