"""AAC that changes its channels or rate while it is being copied, as it may in a pipe."""

import io
import logging
from fractions import Fraction

import av
from av.audio.stream import AudioStream

from streamsr.media.aac import AacHeader
from streamsr.media.audio import place
from streamsr.media.pyav import packet_of, spare_decoder
from streamsr.sinks.video.audio_encoder import AudioEncoder

log = logging.getLogger(__name__)


class AacSplicer:
    """The output has one header for the track, so from a change on it is encoded again to fit that header."""

    def __init__(self, source: AudioStream, start: Fraction) -> None:
        self._start, self._decoder = start, spare_decoder(source)
        extradata = source.codec_context.extradata
        self._is_adts = not extradata  # Then the muxer goes by the first frame's header.
        self._header = AacHeader.of_track(extradata) if extradata else None
        self._encoder: AudioEncoder | None = None
        self._last_copied = Fraction(0)

    def convert(self, packet: av.Packet) -> list[av.Packet] | None:
        """None while it can be copied. Otherwise the packets in its place, timed from the start."""
        time, header = (packet.pts or 0) * Fraction(packet.time_base) - self._start, self._header_in(packet)
        self._header = self._header or header
        if self._encoder is None and header in (None, self._header):
            self._last_copied = time
            return None
        frames = self._decoder.decode(packet)  # First, since damage may pass for a change.
        self._encoder = encoder = self._encoder or self._open()
        return self._spliced([made for frame in frames for made in encoder.encode(place(frame, time))])

    def flush(self) -> list[av.Packet]:
        if self._encoder is None:
            return []
        with self._encoder.stream.container:
            return self._spliced(self._encoder.flush())

    def _header_in(self, packet: av.Packet) -> AacHeader | None:
        if packet.has_sidedata("new_extradata"):
            return AacHeader.of_track(bytes(packet.get_sidedata("new_extradata")))
        return AacHeader.of_frame(packet) if self._is_adts else None

    def _open(self) -> AudioEncoder:
        if not (self._header and self._header.rate and self._header.channels):
            raise ValueError("no encoder fits the header")
        log.warning("the audio changes its channels or rate, and is converted to those that it began with.")
        unwritten = av.open(io.BytesIO(), "w", format="null")  # It only owns the encoder.
        return AudioEncoder(unwritten, "aac", rate=self._header.rate, channels=self._header.channels)

    def _spliced(self, packets: list[av.Packet]) -> list[av.Packet]:
        """The encoder's first packet only primes a decoder, and would lie on the last that was copied."""
        spliced = []
        for raw in packets:
            if ((raw.pts or 0) - (raw.duration or 0) / 2) * raw.time_base > self._last_copied:
                packet = (
                    packet_of(self._header.as_adts(bytes(raw))) if self._header and self._is_adts else raw
                )
                packet.pts, packet.duration, packet.time_base = raw.pts, raw.duration, raw.time_base
                packet.is_keyframe = True
                spliced.append(packet)
        return spliced
