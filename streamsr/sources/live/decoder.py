"""Decodes a camera or a stream as its packets come, on one timeline across reconnections."""

import errno
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from fractions import Fraction
from itertools import chain, islice
from typing import NamedTuple

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamsr.errors import InputError, UsageError
from streamsr.sources.live.audio import LiveAudio
from streamsr.sources.live.clock import LiveClock, paced, stamp
from streamsr.sources.live.connection import LOSSES, Connection, Outage, Reconnect, reason_for

Arrival = tuple[av.VideoFrame, float]  # A frame, and when it came by time.monotonic.

_FALLBACK_RATE = Fraction(30)
_MOST_RATE = 240
# Motion JPEG has no timestamps: FFmpeg makes them up, at 25 fps.
_UNTIMED_FORMATS = {"mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc"}
# The rate of such a stream is measured on so many frames, after the few that waited while it was probed.
_MEASURING_FRAMES, _PROBED_FRAMES = 6, 2
_MOST_MEASURING_SECONDS = 1.0


class Decoded(NamedTuple):
    frame: av.VideoFrame
    stream: VideoStream
    rate: Fraction  # Nominal, and the same for all frames.


class LiveDecoder:
    """A connection that gives no frame for `timeout` seconds counts as lost."""

    def __init__(
        self,
        *,
        name: str,
        stream: int | None,
        timeout: float | None,
        reconnect: Reconnect,
        rate: Fraction | None,
    ) -> None:
        self._name, self._number, self._timeout, self._reconnect = name, stream, timeout, reconnect
        self.audio = LiveAudio()
        self._interrupted = threading.Event()
        self._clock = LiveClock()
        self._last_frame: float | None = None
        self._rate = _plausible(rate)

    def decode(self, connection: Connection | None) -> Generator[Decoded, None, None]:
        """The frames of this connection, which it takes over, and of those that replace it."""
        while connection is not None:
            cause: Exception = EOFError()
            with closing(connection):
                try:
                    yield from self._follow(connection)
                except LOSSES as error:
                    cause = error
            if self._interrupted.is_set():
                return
            if self._last_frame is None:
                raise InputError(f"{self._name} sent no frame: {reason_for(cause)}.")
            self._clock.forget_sender()
            outage = Outage(cause=cause, last_frame=self._last_frame, interrupted=self._interrupted)
            connection = self._reconnect(outage)

    def interrupt(self) -> None:
        self._interrupted.set()

    def _follow(self, connection: Connection) -> Iterator[Decoded]:
        stream, kind = self._choose_stream(connection.container), connection.container.format.name
        self.audio.follow(connection.container)
        arrivals = self._arrivals(connection, stream)
        is_timed = kind not in _UNTIMED_FORMATS
        if self._rate is None:
            found, arrivals = (stream.guessed_rate, arrivals) if is_timed else _measure_rate(arrivals)
            self._rate = _plausible(Fraction(found or 0)) or _FALLBACK_RATE
        frames = self._stamped(arrivals, self._rate, is_timed=is_timed)
        # A playlist delivers seconds of video at once, of which only the last frame would survive.
        for frame in paced(frames, self._interrupted) if kind == "hls" else frames:
            yield Decoded(frame, stream, self._rate)

    def _stamped(
        self, arrivals: Iterator[Arrival], rate: Fraction, *, is_timed: bool
    ) -> Iterator[av.VideoFrame]:
        for frame, arrived in arrivals:
            sent = frame.time if is_timed else None
            stamp(frame, self._clock.advance(sent, arrived), rate)
            self.audio.align(sent, frame.time)
            yield frame

    def _choose_stream(self, container: InputContainer) -> VideoStream:
        videos, number = container.streams.video, self._number
        if not videos:
            raise InputError(f"{self._name} has no video.")
        if number is not None and not 0 <= number < len(videos):
            raise UsageError(
                f"{self._name} has no video stream {number}. Choose from 0 to {len(videos) - 1}."
            )
        stream = videos[number] if number is not None else container.streams.best("video") or videos[0]
        if not isinstance(stream, VideoStream) or stream.codec_context is None:
            raise InputError(f"{self._name} is in a video codec that cannot be decoded.")
        # Threads that work on whole frames would each add a frame of delay.
        stream.codec_context.thread_type = "SLICE"
        return stream

    def _arrivals(self, connection: Connection, stream: VideoStream) -> Iterator[Arrival]:
        waiting_since = time.monotonic()
        while not self._interrupted.is_set():
            if self._timeout and time.monotonic() - waiting_since > self._timeout:
                raise TimeoutError(errno.ETIMEDOUT)
            packet = connection.read()
            if packet is None:
                continue
            if packet.stream.index != stream.index:
                self.audio.offer(packet)
                continue
            try:
                frames = stream.decode(packet)
            except av.FFmpegError:
                continue  # Usual after joining mid-stream or losing packets. Later frames heal it.
            for frame in frames:
                self._last_frame = time.monotonic()
                yield frame, self._last_frame
                waiting_since = time.monotonic()


def _plausible(rate: Fraction | None) -> Fraction | None:
    return rate if rate and rate <= _MOST_RATE else None


def _measure_rate(arrivals: Iterator[Arrival]) -> tuple[int | None, Iterator[Arrival]]:
    """The frame rate, if it can be told, and all the arrivals again."""
    held: list[Arrival] = []
    with suppress(*LOSSES):
        for frame, arrived in islice(arrivals, _PROBED_FRAMES + _MEASURING_FRAMES):
            held.append((frame, arrived))
            if arrived - held[0][1] > _MOST_MEASURING_SECONDS:
                break
    times = [arrived for _, arrived in held[_PROBED_FRAMES:]]
    span = times[-1] - times[0] if times else 0
    return (max(1, round((len(times) - 1) / span)) if span else None), chain(held, arrivals)
