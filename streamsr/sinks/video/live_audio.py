"""The audio of a live run, encoded in step with the video that reaches one sink."""

from contextlib import suppress
from fractions import Fraction

import av
from av.container import OutputContainer

from streamsr.media.audio import AudioReader, place
from streamsr.sinks.video.audio_encoder import AudioEncoder

# Seconds by which audio may stray from its timestamps. Less would turn a camera's jitter into clicks.
_TOLERANCE = 0.03
# Audio that is this many seconds behind the video is not coming. Muxers and players would wait for it.
_MOST_LAG = 2
# Seconds read ahead, so that the encoder's own delay does not hold the audio behind the video.
_LEAD = Fraction(1, 10)


class LiveAudioTrack:
    """Adds a stream to `output`, by default with the reader's own sample rate and channels."""

    def __init__(
        self,
        output: OutputContainer,
        reader: AudioReader,
        codec: str,
        *,
        rate: int | None = None,
        channels: int | None = None,
    ) -> None:
        self._reader = reader
        self._encoder = AudioEncoder(
            output,
            codec,
            rate=rate or reader.rate,
            channels=channels or reader.channels,
            pad_start=True,
            tolerance=_TOLERANCE,
        )
        self.stream = self._encoder.stream
        self._kind = "fltp", self.stream.codec_context.layout.name, reader.rate
        self.start = Fraction(0)  # The output's time 0 on the source's clock. The first frame sets it.
        self._ready: list[av.Packet] = []
        self._last_pts: int | None = None

    def until(self, time: Fraction) -> list[av.Packet]:
        """The packets up to this time of the output."""
        start = self.start
        for frame in self._reader.until(start + time + _LEAD):
            with suppress(av.FFmpegError, ValueError):  # Damage can give a frame any format.
                self._keep(self._encoder.encode(frame, start))
                self._kind = frame.format.name, frame.layout.name, frame.sample_rate
        if self._encoder.reached < time - _MOST_LAG:
            self._keep(self._encoder.encode(self._silence(start + time - _MOST_LAG), start))
        return self._take(time)

    def finish(self, time: Fraction) -> list[av.Packet]:
        """The last packets, for video that ends at this time."""
        packets = self.until(time)
        self._keep(self._encoder.flush())
        return packets + self._take(time)

    def close(self) -> None:
        self._reader.close()

    def _take(self, time: Fraction) -> list[av.Packet]:
        due = sum((packet.pts or 0) * Fraction(packet.time_base) <= time for packet in self._ready)
        packets, self._ready = self._ready[:due], self._ready[due:]
        return packets

    def _keep(self, packets: list[av.Packet]) -> None:
        """A muxer gives up over one timestamp that does not rise."""
        for packet in packets:
            if (
                packet.size
                and packet.pts is not None
                and (self._last_pts is None or packet.pts > self._last_pts)
            ):
                self._last_pts = packet.pts
                self._ready.append(packet)

    def _silence(self, time: Fraction) -> av.AudioFrame:
        """A moment of it, like the last frame. The encoder fills the gap before it."""
        samples, layout, rate = self._kind
        frame = av.AudioFrame(samples, layout, rate // 10)
        frame.sample_rate = rate
        for plane in frame.planes:
            plane.update((b"\x80" if samples.startswith("u8") else b"\0") * plane.buffer_size)
        return place(frame, time)
