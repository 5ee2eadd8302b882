"""An audio stream on its way into the output: copied or converted, and cut to the video."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol, cast

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Stream

from streamsr.media.filter_chain import FilterChain

_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_BITS_PER_CHANNEL = {"aac": 96_000, "libopus": 64_000}
# Gaps and overlaps in sound of more than 20 ms are filled or trimmed, so that it cannot drift.
_KEEP_IN_STEP = "async=1:min_hard_comp=0.02"
# Seconds. A longer gap stays a gap in the timestamps, rather than become silence in memory.
_LONGEST_SILENCE = 30
# Seconds of sound before the start that a decoder needs to settle.
_PRE_ROLL = Fraction(1, 10)
_ADTS_SYNC, _AC3_SYNC = 0xFFF0, 0x0B77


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

    def convert(self, packet: av.Packet | None) -> list[av.Packet]:
        if packet is None:
            return []
        begins, ends = times_of(packet)
        start = self._span.start
        is_early = ends <= start - _PRE_ROLL if self._with_pre_roll else begins < start
        if is_early or self._span.is_over(begins) or (packet.is_discard and begins > start):
            return []
        self._check(packet)
        return [self._span.move(packet)]

    def _check(self, packet: av.Packet) -> None:
        """Muxers read the headers of these formats, and one that is damaged can cost the whole file."""
        start = int.from_bytes(memoryview(packet)[:2])
        if self._decoder.name == "aac" and not self._decoder.extradata and start & 0xFFF0 != _ADTS_SYNC:
            raise ValueError("not an ADTS frame")
        if self._decoder.name in ("ac3", "eac3") and not (
            start == _AC3_SYNC and self._decoder.decode(packet)
        ):
            raise ValueError("not an AC-3 frame")


class ConvertedAudio:
    def __init__(
        self, output: OutputContainer, source: AudioStream, span: Span, codec: str, *, pad_start: bool = False
    ) -> None:
        decoder = self._decoder = source.codec_context
        self._span, self._pad_start = span, pad_start
        rates = av.Codec(codec, "w").audio_rates or [decoder.sample_rate]
        rate = min((rate for rate in rates if rate >= decoder.sample_rate), default=max(rates))
        layout = _LAYOUTS.get(decoder.channels, decoder.layout.name if codec.startswith("pcm") else "7.1")
        self.stream = cast(AudioStream, output.add_stream(codec, rate, layout=layout))
        encoder = self.stream.codec_context
        encoder.bit_rate = _BITS_PER_CHANNEL.get(codec, 0) * encoder.channels
        if codec == "flac" and decoder.format and decoder.format.bits > 16:
            encoder.format = av.AudioFormat("s32")
        self.stream.time_base = encoder.time_base = Fraction(1, rate)
        encoder.open()
        until = "" if span.end is None else f":end_pts={round((span.end - span.start) * rate)}"
        self._steps = [
            f"aresample={rate}:{_KEEP_IN_STEP}",
            f"aformat=sample_fmts={encoder.format.name}:sample_rates={rate}:channel_layouts={layout}",
            f"atrim=start_pts=0{until}",
        ]
        self._chain: FilterChain[av.AudioFrame] | None = None
        self._kind: tuple[str, str, int] | None = None
        self._expected = Fraction(0)

    def convert(self, packet: av.Packet | None) -> list[av.Packet]:
        if packet is not None:
            begins, ends = times_of(packet)
            if ends < self._span.start - 5 * _PRE_ROLL or self._span.is_over(begins):
                return []
        ready = [done for frame in self._decoder.decode(packet) for done in self._resample(frame)]
        if packet is None and self._chain:
            ready += self._chain.push(None)
        packets = [encoded for frame in ready for encoded in self.stream.encode(frame)]
        return packets if packet is not None else packets + self.stream.encode(None)

    def _resample(self, frame: av.AudioFrame) -> list[av.AudioFrame]:
        time = self._expected
        if frame.pts is not None and frame.time_base:
            time = frame.pts * Fraction(frame.time_base) - self._span.start
        frame.pts, frame.time_base = round(time * frame.sample_rate), Fraction(1, frame.sample_rate)
        kind, ready = (frame.format.name, frame.layout.name, frame.sample_rate), []
        if self._chain is None or kind != self._kind or abs(time - self._expected) > _LONGEST_SILENCE:
            padding = ["aresample=first_pts=0"] if self._pad_start and self._chain is None else []
            old, self._chain, self._kind = self._chain, FilterChain(frame, padding + self._steps), kind
            ready = old.push(None) if old else []
        self._expected = time + Fraction(frame.samples, frame.sample_rate)
        return ready + self._chain.push(frame)
