"""Timestamps for audio whose own do not advance."""

from collections import deque
from contextlib import suppress
from fractions import Fraction

import av
from av.audio.stream import AudioStream

from streamsr.media.aac import FRAME_SAMPLES, AacHeader
from streamsr.media.pyav import spare_decoder

# Seconds. No audio frame is this short, so a smaller step is a muxer's nudge to keep timestamps rising.
_NUDGE = Fraction(1, 5000)
# Seconds. Frames that share one stored timestamp get later ones from FFmpeg, and then step back this far.
_LONGEST_GROUP, _MOST_IN_A_GROUP = Fraction(1, 2), 32
# Their frames are shorter than Matroska's tick, so they repeat timestamps rightly.
_SHORT_FRAMES = ("truehd", "mlp")


class AudioClock:
    """Lays the packets of one stream end to end while its clock is stuck, and otherwise leaves them alone."""

    def __init__(self, stream: AudioStream) -> None:
        self._stream = stream
        self._is_transport = stream.container.format.name == "mpegts"
        self._recent: deque[Fraction] = deque(maxlen=_MOST_IN_A_GROUP)  # The times that were given.
        self._stuck_at: Fraction | None = None
        self._time = self._length = Fraction(0)  # Of the packet before.
        self._adts_ends = (0, 0)  # Of the packet before, in ticks: as FFmpeg has it, and in truth.
        self._counter: av.AudioCodecContext | None = None

    def stamp(self, packet: av.Packet) -> None:
        context = self._stream.codec_context
        if packet.pts is None or context is None or context.name in _SHORT_FRAMES:
            return
        if context.name == "aac" and not context.extradata:
            self._follow_adts(packet, packet.pts)
        tick = Fraction(packet.time_base)
        time, length = packet.pts * tick, (packet.duration or 0) * tick
        before = self._recent[-1] if self._recent else None
        if before is not None and -_LONGEST_GROUP < time - before < _NUDGE:
            # Joined broadcasts overlap, and laying them end to end would delay the second.
            is_overlap = self._is_transport and all(abs(time - earlier) > _NUDGE for earlier in self._recent)
            self._stuck_at = None if is_overlap else time
        self._recent.append(time)
        if self._stuck_at is not None and 0 <= time - self._stuck_at < _LONGEST_GROUP:
            length = self._decoded_length(packet) or length
            time = max(time, self._time + (self._length if self._length > _NUDGE else length))
            packet.pts = packet.dts = round(time / tick)
            packet.duration = round(length / tick)
        self._time, self._length = time, length

    def _follow_adts(self, packet: av.Packet, pts: int) -> None:
        """Most frames have no time of their own, and FFmpeg counts them at the rate that it has met first."""
        header, stated = AacHeader.of_frame(packet), packet.duration or 0
        counted, true = self._adts_ends
        start = true if abs(pts - counted) <= 1 else pts
        length = round(FRAME_SAMPLES / (header.rate * packet.time_base)) if header and header.rate else stated
        if abs(length - stated) <= 1:
            start, length = pts, stated
        packet.pts, packet.dts, packet.duration = start, start, length
        self._adts_ends = pts + stated, start + length

    def _decoded_length(self, packet: av.Packet) -> Fraction:
        """A stated duration is rounded, or made from the stuck timestamps."""
        with suppress(av.FFmpegError, ValueError):
            self._counter = self._counter or spare_decoder(self._stream)
            frames = self._counter.decode(packet)
            return sum((Fraction(frame.samples, frame.sample_rate) for frame in frames), Fraction(0))
        return Fraction(0)
