"""The sink of `--push`: it encodes, and hands the packets to the link."""

import io
import logging
from contextlib import ExitStack
from fractions import Fraction

import av

from streamsr.media.audio import AudioReader
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Encoding
from streamsr.sinks.push.destination import Destination
from streamsr.sinks.push.link import Link
from streamsr.sinks.push.relay import Packet
from streamsr.sinks.push.silence import Silence
from streamsr.sinks.sink import Count, Delivery
from streamsr.sinks.video.codecs import find_encoder
from streamsr.sinks.video.encoder import VideoEncoder
from streamsr.sinks.video.live_audio import LiveAudioTrack

log = logging.getLogger(__name__)

# Seconds between key frames, which is how long a player may wait to join.
_KEYFRAME_SECONDS = 1
# The default bitrate at 720p and 30 fps. It grows more slowly than the pixels, as larger frames are smoother.
_BITRATE, _PIXELS_PER_SECOND, _GROWTH = 4_000_000, 1280 * 720 * 30, 0.75
_LEAST_BITRATE = 200_000
# Seconds of the bitrate that one burst may take. Less blurs key frames, and more delays them.
_BURST_SECONDS = 0.5
# Every player takes it. An AAC frame is 1024 samples, so a camera's 8 kHz would add a quarter of a second.
_SAMPLE_RATE = 48000
_ACCESS_UNIT_DELIMITER = b"\0\0\0\1\x09\xf0"


def default_bitrate(size: tuple[int, int], rate: Fraction) -> int:
    share = size[0] * size[1] * float(rate) / _PIXELS_PER_SECOND
    return max(_LEAST_BITRATE, int(round(_BITRATE * share**_GROWTH, -4)))


class Push:
    """Connects at once. It takes over `audio`, even if that fails."""

    def __init__(
        self,
        destination: Destination,
        info: SourceInfo,
        size: tuple[int, int],
        *,
        bitrate: int | None,
        audio: AudioReader | None,
        count: Count,
    ) -> None:
        bitrate = bitrate or default_bitrate(size, info.rate)
        burst = round(bitrate * _BURST_SECONDS)
        options = {"pix_fmt": "yuv420p", "maxrate": str(bitrate), "bufsize": str(burst), "forced-idr": "1"}
        self._start: Fraction | None = None
        self._next_keyframe = Fraction(0)
        if audio is None and destination.format == "flv":
            audio = Silence(_SAMPLE_RATE)  # YouTube does not go live without audio.
        with ExitStack() as resources:
            if audio is not None:
                resources.callback(audio.close)
            # This file owns the encoders, and tells the relay of their streams.
            header = io.BytesIO()
            container = resources.enter_context(av.open(header, "w", format="nut"))
            encoding = Encoding(bitrate=bitrate, options=options)
            self._video = VideoEncoder(container, find_encoder("h264"), info, size, encoding, recording=True)
            sample = av.VideoFrame(2, 2, "yuv420p")
            info.colour.tag(sample)
            self._video.open(sample)
            self._audio = audio and LiveAudioTrack(
                container, audio, "aac", rate=_SAMPLE_RATE, channels=min(audio.channels, 2)
            )
            self._complete_header(container)
            self._link = Link(destination, header.getvalue(), count)
            resources.callback(self._link.close)
            self._resources = resources.pop_all()
        self._summary = f"{destination.name} at {bitrate / 1e6:g} Mbit/s"

    def write(self, delivery: Delivery) -> None:
        frame = delivery.frame
        time = (frame.pts or 0) * Fraction(frame.time_base or 0)
        if self._start is None:
            log.info("pushing to %s", self._summary)
            self._start = time
            if self._audio:
                self._audio.start = time + delivery.origin
        time -= self._start
        # By the clock, since counting frames would space them out whenever frames are dropped.
        is_due = time >= self._next_keyframe
        if is_due:
            self._next_keyframe = time + _KEYFRAME_SECONDS
        for video in self._video.encode(frame, self._start, keyframe=is_due):
            audio = self._audio.until(time) if self._audio else []
            self._link.send([*(_plain(1, packet) for packet in audio), _plain(0, video)])

    def close(self, complete: bool) -> None:
        self._resources.close()

    def _complete_header(self, container: av.container.OutputContainer) -> None:
        """A NUT file cannot be read until it has a packet."""
        container.container_options.update({"flush_packets": "1", "max_interleave_delta": "1"})
        for pts in (0, 1):  # The last one waits to be interleaved.
            packet = av.Packet(_ACCESS_UNIT_DELIMITER)
            packet.stream, packet.time_base = self._video.stream, Fraction(1)
            packet.pts = packet.dts = pts
            container.mux_one(packet)


def _plain(stream: int, packet: av.Packet) -> Packet:
    return stream, (packet.pts or 0) * Fraction(packet.time_base), packet.is_keyframe, bytes(packet)
