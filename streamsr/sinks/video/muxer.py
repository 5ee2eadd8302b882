"""Puts ready video packets into a file or a pipe, together with the passthrough streams."""

import logging
from fractions import Fraction
from pathlib import Path

import av
from av.container import OutputContainer
from av.stream import Stream

from streamsr.media.passthrough import PassthroughStreams
from streamsr.sinks.video.containers import Container
from streamsr.sinks.video.live_audio import LiveAudioTrack
from streamsr.sinks.video.matroska_aspect import TITLE_PADDING, write_pixel_aspect
from streamsr.sinks.video.passthrough import PassthroughWriter
from streamsr.sinks.video.pipe_writer import PipeWriter

log = logging.getLogger(__name__)

# A recording reaches the disk in pieces of this many milliseconds, which is what a crash can cost.
_FRAGMENT = 500


class Muxer:
    """Add one video stream to `container`, call `begin`, write its packets in order, and close.

    The video's times count from the start of the passthrough.
    """

    def __init__(self, target: Path | PipeWriter, kind: Container, *, recording: bool = False) -> None:
        self._target, self._kind, self._recording = target, kind, recording
        file = f"file:{target.absolute()}" if isinstance(target, Path) else target
        self.container: OutputContainer = av.open(file, "w", format=kind.format)
        self._carried: PassthroughWriter | None = None
        self._live_audio: LiveAudioTrack | None = None
        self._last_dts: dict[int, int] = {}
        self._video_end: Fraction | None = None
        self._pixel_aspect = Fraction(1)
        self._refused = self._frames = 0
        self._audio_ends: dict[int, int] = {}

    def begin(self, video: Stream, passthrough: PassthroughStreams | None, pixel_aspect: Fraction) -> None:
        self._video = video
        if passthrough:
            self._carried = PassthroughWriter(
                passthrough, self.container, video, self._kind, recording=self._recording
            )
        options = self.container.container_options
        # Otherwise seconds of video would wait in memory for the next subtitle.
        if self._recording or isinstance(self._target, PipeWriter):
            options |= {"flush_packets": "1", "max_interleave_delta": str(1000 * _FRAGMENT)}
        if self._kind.is_mp4:
            options["movflags"] = "+delay_moov+default_base_moof" if self._recording else "+faststart"
            if self._recording:
                options["frag_duration"] = str(1000 * _FRAGMENT)
            if self._carried and self._carried.needs_free_form_tags:
                options["movflags"] += "+use_metadata_tags"
        if self._kind.is_matroska and self._recording:
            options["cluster_time_limit"] = str(_FRAGMENT)
        if self._kind.is_matroska and pixel_aspect != 1:
            self._pixel_aspect, options["write_crc32"] = pixel_aspect, "0"
            video.metadata["title"] = video.metadata.get("title", "") + TITLE_PADDING
            if isinstance(self._target, PipeWriter):
                self._target.pixel_aspect = pixel_aspect

    def add_live_audio(self, track: LiveAudioTrack) -> None:
        """In place of a passthrough. The track is one of `container`."""
        self._live_audio = track

    def write(self, packet: av.Packet) -> None:
        self.container.start_encoding()
        self._keep_rising(packet)
        self._frames += 1
        tick, pts = Fraction(packet.time_base), packet.pts or 0
        self._video_end = max(self._video_end or Fraction(0), (pts + (packet.duration or 0)) * tick)
        self._carry_until((pts if packet.dts is None else packet.dts) * tick)
        self._mux(self._video, packet)

    def close(self, *, whole: bool) -> None:
        """Audio that continues after the last frame is kept only if the video is `whole`."""
        try:
            if self._carried and self._video_end is not None:
                self._carry_until(None if whole else self._video_end)
                for stream, packet in self._carried.flush():
                    self._mux(stream, packet)
            if self._live_audio and self._video_end is not None:
                for packet in self._live_audio.finish(self._video_end):
                    self._mux(self._live_audio.stream, packet)
        finally:
            self.container.close()
        if self._refused:
            log.warning("left out %d damaged packets of audio or subtitles.", self._refused)
        if self._pixel_aspect != 1 and self._video_end is not None and isinstance(self._target, Path):
            write_pixel_aspect(self._target, self._pixel_aspect)

    def audit(self, *, keeps_every_frame: bool) -> None:
        """After closing a whole file."""
        if self._carried:
            frames = self._frames if keeps_every_frame else None
            self._carried.audit(frames=frames, seconds=float(self._video_end or 0))

    def _keep_rising(self, packet: av.Packet) -> None:
        """A new encoder guesses when its first packets are decoded, too early if the frame rate falls."""
        if packet.dts is None or packet.pts is None:
            return
        last = self._last_dts.get(self._video.index)
        if last is not None and packet.dts <= last:
            packet.dts = last + 1
            packet.pts = max(packet.pts, packet.dts)
        self._last_dts[self._video.index] = packet.dts

    def _carry_until(self, time: Fraction | None) -> None:
        for stream, packet in self._carried.until(time) if self._carried else ():
            self._mux(stream, packet)
        if self._live_audio and time is not None:
            for packet in self._live_audio.until(time):
                self._mux(self._live_audio.stream, packet)

    def _count(self, stream: Stream, begins: int, duration: int) -> None:
        """Only what reaches past the packets before is heard."""
        heard_from = max(begins, self._audio_ends.get(stream.index, begins))
        self._audio_ends[stream.index] = end = max(heard_from, begins + duration)
        if self._carried:
            self._carried.count_written(stream, (end - heard_from) * float(stream.time_base or 0))

    def _mux(self, stream: Stream, packet: av.Packet) -> None:
        if stream is not self._video and stream.time_base:
            # A muxer gives up on the whole file over one timestamp that does not rise.
            ticks = Fraction(packet.time_base) / Fraction(stream.time_base)
            dts = round((packet.pts or 0) * ticks)
            if stream.index in self._last_dts:
                dts = max(dts, self._last_dts[stream.index] + (not self._kind.is_matroska))
            packet.pts = packet.dts = self._last_dts[stream.index] = dts
            packet.duration = max(0, round((packet.duration or 0) * ticks))
            packet.time_base = stream.time_base
            self._count(stream, dts, packet.duration)
        packet.stream = stream
        try:
            self.container.mux_one(packet)
        except av.InvalidDataError:
            # Packets wait to be interleaved, so the one refused may be an earlier one. It is never video.
            if self._carried is None:
                raise
            self._refused += 1
