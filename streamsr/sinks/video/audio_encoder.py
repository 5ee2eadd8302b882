"""Audio frames of any format in, packets of one stream out."""

from fractions import Fraction
from typing import cast

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer

from streamsr.media.audio import length_of, start_of
from streamsr.media.filter_chain import FilterChain

_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_BITS_PER_CHANNEL = {"aac": 96_000, "libopus": 64_000}
# Seconds. A longer gap stays a gap in the timestamps, rather than become silence in memory.
_LONGEST_SILENCE = 30


class AudioEncoder:
    """Adds a stream to `output`. It keeps the audio from time 0 to `length`, and never changes a frame.

    Gaps and overlaps of more than `tolerance` seconds are filled or trimmed, so that it cannot drift. With
    `pad_start`, so is a gap at the start.
    """

    def __init__(
        self,
        output: OutputContainer,
        codec: str,
        *,
        rate: int,
        channels: int,
        is_deep: bool = False,
        length: Fraction | None = None,
        pad_start: bool = False,
        tolerance: float = 0.02,
    ) -> None:
        rates = av.Codec(codec, "w").audio_rates or [rate]
        rate = min((offered for offered in rates if offered >= rate), default=max(rates))
        layout = _LAYOUTS.get(channels, f"{channels} channels" if codec.startswith("pcm") else "7.1")
        self.stream = cast(AudioStream, output.add_stream(codec, rate, layout=layout))
        encoder = self.stream.codec_context
        encoder.bit_rate = _BITS_PER_CHANNEL.get(codec, 0) * encoder.channels
        if codec == "flac" and is_deep:
            encoder.format = av.AudioFormat("s32")
        self.stream.time_base = encoder.time_base = Fraction(1, rate)
        encoder.open()
        until = "" if length is None else f":end_pts={round(length * rate)}"
        self._resample = f"aresample={rate}:async=1:min_hard_comp={tolerance}"
        self._steps = [
            f"aformat=sample_fmts={encoder.format.name}:sample_rates={rate}:channel_layouts={layout}",
            f"atrim=start_pts=0{until}",
        ]
        self._chain: FilterChain[av.AudioFrame] | None = None
        self._pad_start = pad_start
        self._kind: tuple[str, str, int] | None = None
        self.reached = Fraction(0)  # Where the last frame ended, in seconds of the output.

    def encode(self, frame: av.AudioFrame, start: Fraction = Fraction(0)) -> list[av.Packet]:
        """`frame` is timed in its own samples, and `start` is the output's time 0 on its clock."""
        time = start_of(frame) - start
        kind, ready = (frame.format.name, frame.layout.name, frame.sample_rate), []
        if self._chain is None or kind != self._kind or abs(time - self.reached) > _LONGEST_SILENCE:
            ready = self._chain.push(None) if self._chain else []
            shift = f"asetpts=PTS-({round(start * frame.sample_rate)})"
            resample = self._resample + ":first_pts=0" * (self._pad_start and self._chain is None)
            self._chain, self._kind = FilterChain(frame, [shift, resample, *self._steps]), kind
        self.reached = time + length_of(frame)
        return self._encoded(ready + self._chain.push(frame))

    def flush(self) -> list[av.Packet]:
        return self._encoded(self._chain.push(None) if self._chain else []) + self.stream.encode(None)

    def _encoded(self, frames: list[av.AudioFrame]) -> list[av.Packet]:
        return [packet for frame in frames for packet in self.stream.encode(frame)]
