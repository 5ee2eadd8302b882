"""Decodes the video of a file or a pipe."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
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
from streamsr.sources.file.camcorder import recording_date
from streamsr.sources.file.delays import retimed
from streamsr.sources.file.demuxer import Demuxer, is_broadcast, length_of, may_break, time_of
from streamsr.sources.file.frame_rate import at_rate, is_rate_guessed, is_raw, timed_error
from streamsr.sources.file.inputs import Input
from streamsr.sources.file.opening import choose_video, is_cover
from streamsr.sources.file.other_streams import INTERLEAVING, PASSED_THROUGH, reopen
from streamsr.sources.file.programmes import describe_choice, own_streams, start_of
from streamsr.sources.file.strays import without_strays
from streamsr.sources.file.tally import Tally
from streamsr.sources.scan.deinterlacer import PREROLL_FRAMES
from streamsr.sources.transparency import decoder_of, is_animation

log = logging.getLogger(__name__)

# The least seconds decoded before the start: open GOPs and the deinterlacer need the frames just before it.
_PREROLL = 0.5
# Packets kept while looking for a later key frame. Past this many they are decoded instead.
_LONGEST_GOP = 600
# Seconds by which a whole file may fall short of its stated duration.
_SHORTFALL = 0.5
# Packets that are searched for a camcorder's date.
_DATED_PACKETS = 30


class VideoReader:
    """A `Reader` of one video stream in a container."""

    picture = None

    def __init__(self, given: Input, selection: Selection) -> None:
        self._input, self._number = given, selection.stream
        self._container, self.stream = _open(given, selection.stream)
        self._may_break = may_break(given, self._container, self.stream)
        # MP4 cannot step back, so unless it has a gap, its audio can be read without its video.
        self._closes_gaps = self._may_break or not self._container.format.name.startswith("mov")
        self._is_timed = not (is_raw(self._container) or is_animation(self.stream))
        self._begin()
        self.programme = describe_choice(self._container, self.stream, given.programmes())
        self.rate = selection.input_rate
        if self.rate and not is_raw(self._container):
            self.close()
            raise timed_error(given.name)
        self.rate_is_guessed = not self.rate and is_rate_guessed(self._container, self.stream)
        self.zero = Fraction(0) if self.rate else start_of(self._container, self._streams)
        self.has_audio_or_subtitles = any(stream.type in PASSED_THROUGH for stream in self._streams)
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
        self._recorded: datetime | None = None
        self._tally = Tally(self.stream)

    @property
    def damaged(self) -> int:
        return self._tally.damaged + self._demuxer.errors

    @property
    def repairs(self) -> int:
        return self._demuxer.timeline.repairs

    @property
    def ends(self) -> tuple[float, float] | None:
        decoded = self._demuxer.timeline.end_of(self.stream.index)
        return (decoded, max(decoded, self._tally.shown_until)) if self._is_timed and decoded else None

    @property
    def count(self) -> int | None:
        return self.stream.frames

    @property
    def seeks_quickly(self) -> bool:
        return not (self._may_break or self.rate) and self.stream.start_time is not None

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
        if self.rate:
            return at_rate(self._decoded(), self.rate)
        return without_strays(self._decoded(), nominal_rate(self.stream))

    def passthrough(
        self, *, start: Fraction, end: Fraction | None, is_cut: bool, find_late_streams: bool = True
    ) -> PassthroughStreams:
        """A file is opened again, so that its other streams are read only as they are needed."""
        streams = partial(
            PassthroughStreams,
            covers=self._covers,
            start=start,
            end=end,
            is_cut=is_cut,
            recorded=self._recorded,
        )
        if self._input.can_reopen:
            others, changing = reopen(
                self._input,
                self.stream,
                end=end,
                zero=self.zero,
                searches=find_late_streams,
                closes_gaps=self._closes_gaps,
            )
            packets = others.packets()
            return streams(
                container=others.container,
                streams=others.streams,
                video=others.video.index,
                changing=changing,
                take=lambda: next(packets, None),
                close=others.container.close,
            )
        if self._backlog is None:
            name = self._input.name
            raise UsageError(f"the audio of {name} has gone by. Open the sink before reading frames.")
        backlog = self._backlog.branch() if self._backlog_is_wanted else self._backlog
        self._backlog_is_wanted = True
        return streams(
            container=self._container,
            streams=self._streams,
            video=self.stream.index,
            take=backlog.take,
            close=lambda: None,
        )

    def drop_unwanted_backlog(self) -> None:
        if not self._backlog_is_wanted:
            self._backlog = None

    def read_passthrough_until(self, end: Fraction) -> None:
        if self._backlog is not None and len(self._container.streams) > 1:
            for packet in self._video_packets():
                if (time := time_of(packet)) is None or time >= end + INTERLEAVING:
                    return

    def close(self) -> None:
        self._container.close()

    def _begin(self, *, at_start: bool = True) -> None:
        """Read on from where the container stands."""
        given, mends_start = self._input, at_start and self._closes_gaps and self._is_timed
        self._streams = own_streams(self._container, self.stream, given.programmes())
        self._decoder = decoder_of(self.stream)
        self._demuxer = Demuxer(
            self._container,
            self._streams,
            origin=start_of(self._container, self._streams) if mends_start else None,
            closes_gaps=self._closes_gaps,
            remote=given.name if given.is_remote else None,
        )

    def _decoded(self) -> Iterator[av.VideoFrame]:
        for packet in self._video_packets() if self._from is None else self._packets_from(self._from):
            yield from self._decode(packet)
        yield from self._decode(None)
        self._tally.finish()
        is_searched = self._input.can_reopen and is_broadcast(self._container)
        if self._may_break and not is_searched and has_hidden_streams(self._container):
            advice = "" if self._input.can_reopen else " Save it as a file to keep that."
            log.warning("left out a track that begins late in %s.%s", self._input.name, advice)
        stated = (self._container.duration or 0) / av.time_base
        is_reliable = self._container.format.name.startswith(("mov", "matroska"))
        if self._demuxer.has_given_up or (is_reliable and self._demuxer.reached < stated - _SHORTFALL):
            self.truncated_at = self._demuxer.reached - float(self.zero)

    def _decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        if packet and not self._recorded and self._tally.packets < _DATED_PACKETS:
            self._recorded = recording_date(packet, self._decoder.name)
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            self._tally.count(packet, None)
            return []
        self._tally.count(packet, frames)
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
            elif self._backlog is not None and packet.stream.type in PASSED_THROUGH:
                time = time_of(packet)
                if self._from is None or time is None or time + length_of(packet) >= self._from:
                    self._backlog.put(index, packet)

    def _packets_from(self, time: float) -> Iterator[av.Packet]:
        """From the last key frame before `time`. What comes earlier is at most read, never decoded."""
        packets = self._video_packets()
        held: list[av.Packet] = []
        # Where the clock may break, only reading from the start tells which time a packet has.
        if self._input.can_seek and not self._may_break and time > self.zero:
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
                self._begin(at_start=False)
                packets = self._video_packets()
                first = next(packets, None)
                if first and first.is_keyframe and (at := time_of(first)) is not None and at <= time:
                    return packets, [first]
            self._rewind()
        return self._video_packets(), []

    def _rewind(self) -> None:
        if self._input.can_reopen:
            self._container.close()
            self._container, self.stream = _open(self._input, self._number)
            self._begin()
            return
        with suppress(av.FFmpegError):  # A server that cannot seek has not moved.
            self._container.seek(self.stream.start_time or 0, stream=self.stream)
            self._begin()
            self._backlog = Backlog()


def _open(given: Input, number: int | None) -> tuple[InputContainer, VideoStream]:
    container = given.open()
    try:
        return container, choose_video(container, number=number, name=given.name)
    except BaseException:
        container.close()
        raise
