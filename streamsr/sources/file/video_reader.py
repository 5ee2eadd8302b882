"""Decodes the video of a file or a pipe."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamsr.errors import UsageError
from streamsr.media.passthrough import PassthroughStreams
from streamsr.media.pyav import has_hidden_streams
from streamsr.settings import Selection
from streamsr.sources.clock import nominal_rate
from streamsr.sources.file.backlog import Backlog
from streamsr.sources.file.delays import retimed
from streamsr.sources.file.demuxer import Demuxer, length_of, time_of
from streamsr.sources.file.frame_rate import at_rate, is_rate_guessed, is_raw, timed_error
from streamsr.sources.file.inputs import Input
from streamsr.sources.file.opening import choose_video, is_cover, open_all_streams
from streamsr.sources.scan.deinterlacer import PREROLL_FRAMES
from streamsr.sources.transparency import decoder_of, is_animation

log = logging.getLogger(__name__)

# The least seconds decoded before the start: open GOPs and the deinterlacer need the frames just before it.
_PREROLL = 0.5
# Packets kept while looking for a later key frame. Past this many they are decoded instead.
_LONGEST_GOP = 600
# Seconds by which the streams of a pipe may be out of order.
_INTERLEAVING = 5
# A frame this many seconds ahead of its neighbours has a damaged timestamp.
_LEAP = 1
# Seconds by which a whole file may fall short of its stated duration.
_SHORTFALL = 0.5
_PASSED_THROUGH = ("audio", "subtitle")


class VideoReader:
    """A `Reader` of one video stream in a container."""

    picture = None

    def __init__(self, given: Input, selection: Selection) -> None:
        self._input, self._number = given, selection.stream
        self._container, self.stream, self._demuxer = _open(given, selection.stream)
        self._decoder = decoder_of(self.stream)
        self.rate = selection.input_rate
        if self.rate and not is_raw(self._container):
            self.close()
            raise timed_error(given.name)
        self.rate_is_guessed = not self.rate and is_rate_guessed(self._container, self.stream)
        self.zero = Fraction(0 if self.rate else self._container.start_time or 0, av.time_base)
        self.has_audio_or_subtitles = any(s.type in _PASSED_THROUGH for s in self._container.streams)
        self.truncated_at: float | None = None
        self._from = None
        if selection.start and not (
            self.rate or is_animation(self.stream)
        ):  # Theirs are timed from the first.
            preroll = max(_PREROLL, float(PREROLL_FRAMES / nominal_rate(self.stream)))
            self._from = float(self.zero) + selection.start - preroll
        self._backlog = None if given.can_reopen else Backlog()
        self._backlog_is_wanted = False
        self._covers: dict[int, av.Packet] = {}
        self._bad_frames = 0

    @property
    def damaged(self) -> int:
        return self._bad_frames + self._demuxer.errors

    @property
    def count(self) -> int | None:
        return self.stream.frames

    @property
    def seeks_quickly(self) -> bool:
        return not (self._demuxer.may_break or self.rate) and self.stream.start_time is not None

    @property
    def duration(self) -> float | None:
        if self.rate:
            return None
        if self.stream.duration and self.stream.time_base:
            return float(self.stream.duration * self.stream.time_base)
        return self._container.duration / av.time_base if self._container.duration else None

    def frames(self) -> Iterator[av.VideoFrame]:
        if is_animation(self.stream):
            return retimed(self._decoded())
        return at_rate(self._decoded(), self.rate) if self.rate else self._without_leaps()

    def passthrough(
        self, *, start: Fraction, end: Fraction | None, is_cut: bool, find_late_streams: bool = True
    ) -> PassthroughStreams:
        """A file is opened again, so that its other streams are read only as they are needed."""
        streams = partial(PassthroughStreams, covers=self._covers, start=start, end=end, is_cut=is_cut)
        video = self.stream.index
        if self._input.can_reopen:
            if find_late_streams and self._input.path and self._container.format.name in ("mpeg", "mpegts"):
                seconds = None if end is None else float(end - self.zero) + _INTERLEAVING
                container = open_all_streams(self._input.path, self._input.name, seconds=seconds)
                video = next((s.index for s in container.streams.video if s.id == self.stream.id), video)
            else:
                container = self._input.open()
            packets = _other_packets(container, video=video, end=end)
            return streams(container, video, take=lambda: next(packets, None), close=container.close)
        if self._backlog is None:
            name = self._input.name
            raise UsageError(f"the audio of {name} has gone by. Open the sink before reading frames.")
        backlog = self._backlog.branch() if self._backlog_is_wanted else self._backlog
        self._backlog_is_wanted = True
        return streams(self._container, video, take=backlog.take, close=lambda: None)

    def drop_unwanted_backlog(self) -> None:
        if not self._backlog_is_wanted:
            self._backlog = None

    def read_passthrough_until(self, end: Fraction) -> None:
        if self._backlog is not None and len(self._container.streams) > 1:
            for packet in self._video_packets():
                if (time := time_of(packet)) is None or time >= end + _INTERLEAVING:
                    return

    def close(self) -> None:
        self._container.close()

    def _without_leaps(self) -> Iterator[av.VideoFrame]:
        previous, suspect = None, None
        for frame in self._decoded():
            time = frame.time
            if suspect is not None:
                if time is not None and previous is not None and previous < time < suspect.time:
                    suspect.pts = None
                else:
                    previous = suspect.time
                yield suspect
                suspect = None
            if time is not None and previous is not None and time - previous > _LEAP:
                suspect = frame
            else:
                previous = time
                yield frame
        if suspect is not None:
            yield suspect

    def _decoded(self) -> Iterator[av.VideoFrame]:
        for packet in self._video_packets() if self._from is None else self._packets_from(self._from):
            yield from self._decode(packet)
        yield from self._decode(None)
        if self._backlog_is_wanted and self._demuxer.may_break and has_hidden_streams(self._container):
            name = self._input.name
            log.warning("left out a track that begins late in %s. Save it as a file to keep that.", name)
        stated = (self._container.duration or 0) / av.time_base
        is_reliable = self._container.format.name.startswith(("mov", "matroska"))
        if self._demuxer.has_given_up or (is_reliable and self._demuxer.reached < stated - _SHORTFALL):
            self.truncated_at = self._demuxer.reached - float(self.zero)

    def _decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            self._bad_frames += 1
            return []
        self._bad_frames += sum(frame.is_corrupt for frame in frames) or bool(packet and packet.is_corrupt)
        for frame in frames:
            frame.pts = getattr(frame, "best_effort_timestamp", frame.dts if frame.pts is None else frame.pts)
            if self.stream.time_base:
                frame.time_base = self.stream.time_base
        return frames

    def _video_packets(self) -> Iterator[av.Packet]:
        for packet in self._demuxer.packets():
            index = packet.stream_index
            if index == self.stream.index:
                yield packet
            elif is_cover(packet.stream):
                self._covers[index] = packet
            elif self._backlog is not None and packet.stream.type in _PASSED_THROUGH:
                time = time_of(packet)
                if self._from is None or time is None or time + length_of(packet) >= self._from:
                    self._backlog.put(index, packet)

    def _packets_from(self, time: float) -> Iterator[av.Packet]:
        """From the last key frame before `time`. What comes earlier is at most read, never decoded."""
        packets = self._video_packets()
        held: list[av.Packet] = []
        # Where the clock may break, only reading from the start tells which time a packet has.
        if self._input.can_seek and not self._demuxer.may_break and time > self.zero:
            packets, held = self._seek(time)
        is_decoding = False
        for packet in packets:
            at = time_of(packet)
            if at is not None and at <= time and packet.is_keyframe and not is_decoding:
                held.clear()
            held.append(packet)
            if at is None or at > time or len(held) > _LONGEST_GOP:
                is_decoding = True
                yield from held
                held.clear()
        yield from held

    def _seek(self, time: float) -> tuple[Iterator[av.Packet], list[av.Packet]]:
        """The packets after a key frame at or before `time`, and that key frame."""
        if self.stream.start_time is not None and self.stream.time_base:
            with suppress(av.FFmpegError, OverflowError):
                self._container.seek(int(time / self.stream.time_base), stream=self.stream)
                packets = self._video_packets()
                first = next(packets, None)
                if first and first.is_keyframe and (at := time_of(first)) is not None and at <= time:
                    return packets, [first]
            self._rewind()
        return self._video_packets(), []

    def _rewind(self) -> None:
        if self._input.can_reopen:
            self._container.close()
            self._container, self.stream, self._demuxer = _open(self._input, self._number)
            self._decoder = decoder_of(self.stream)
            return
        with suppress(av.FFmpegError):  # A server that cannot seek has not moved.
            self._container.seek(self.stream.start_time or 0, stream=self.stream)
            self._backlog = Backlog()


def _open(given: Input, number: int | None) -> tuple[InputContainer, VideoStream, Demuxer]:
    container = given.open()
    try:
        stream = choose_video(container, number=number, name=given.name)
    except BaseException:
        container.close()
        raise
    return container, stream, Demuxer(container, remote=given.name if given.is_remote else None)


def _other_packets(
    container: InputContainer, *, video: int, end: Fraction | None
) -> Iterator[tuple[int, av.Packet]]:
    demuxer = Demuxer(container)
    if not demuxer.may_break:  # Otherwise the video is needed, to bridge each break as its own reader does.
        container.streams[video].discard = av.stream.Discard.all
    for packet in demuxer.packets():
        if end is not None and (time_of(packet) or 0) > end + _INTERLEAVING:
            return
        if packet.stream.type in _PASSED_THROUGH:
            yield packet.stream_index, packet
