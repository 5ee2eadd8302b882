"""What cameras and network streams share: decoding as frames come, true times, and surviving a lost link."""

import errno
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from typing import TypeVar

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamsr.errors import InputError, UsageError
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Selection
from streamsr.sources.live.clock import LiveClock, paced, stamp
from streamsr.sources.normalize import Conformer

T = TypeVar("T")
Arrival = tuple[av.VideoFrame, float]  # A frame, and when it came by time.monotonic.

_LOSSES = (av.FFmpegError, EOFError, TimeoutError)
_FALLBACK_RATE = Fraction(30)
_MOST_RATE = 240
# How often a device that has no frame ready is asked again, in seconds.
_POLL_SECONDS = 0.002
# Motion JPEG has no timestamps: FFmpeg makes them up, at 25 frames a second.
_UNTIMED_FORMATS = {"mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc"}
# The rate of such a stream is measured on so many frames, after the few that waited while it was probed.
_MEASURING_FRAMES, _PROBED_FRAMES = 6, 2
_MOST_MEASURING_SECONDS = 1.0


def reason_for(error: Exception) -> str:
    """The cause alone: FFmpeg's full message holds the address, and so perhaps a password."""
    if isinstance(error, TimeoutError | av.ExitError):
        return "it does not answer"
    if isinstance(error, EOFError):
        return "the stream ended"
    reason = getattr(error, "strerror", None) or "this build of FFmpeg cannot read it"
    return reason[0].lower() + reason[1:]


class LiveSource(ABC):
    """The constructor returns once the first frame has come. `timeout` is in seconds without a frame."""

    def __init__(self, name: str, selection: Selection, timeout: float | None) -> None:
        self._name, self._selection, self._timeout = name, selection, timeout
        self._interrupted = threading.Event()
        self._clock = LiveClock()
        self._last_frame = time.monotonic()
        self._frame_rate = _FALLBACK_RATE
        self._conformer: Conformer | None = None
        self._frames = self._conformed()
        try:
            self._first = interruptibly(lambda: next(self._frames, None))
        except BaseException:
            self.interrupt()
            raise
        if self._first is None or self._conformer is None:
            raise InputError(f"{name} ended before its first frame.")
        self._info: SourceInfo = replace(self._conformer.info, name=name, frames=None, live=True)

    @abstractmethod
    def _connect(self) -> InputContainer:
        """Open the source for the first time, or raise InputError."""

    @abstractmethod
    def _reconnect(self, cause: Exception) -> InputContainer | None:
        """After the frames stopped: a new connection, None if that was the end, or InputError."""

    @property
    def info(self) -> SourceInfo:
        return self._info

    def frames(self) -> Iterator[av.VideoFrame]:
        first, self._first = self._first, None
        if first is not None:
            yield first
        yield from self._frames

    def interrupt(self) -> None:
        """Make `frames` end soon. Any thread may call it."""
        self._interrupted.set()

    def close(self) -> None:
        self._frames.close()

    def _conformed(self) -> Generator[av.VideoFrame, None, None]:
        container: InputContainer | None = self._connect()
        while container is not None:
            cause: Exception = EOFError()
            with container:
                try:
                    yield from self._follow(container)
                except _LOSSES as error:
                    cause = error
            if self._interrupted.is_set():
                break
            if self._conformer is None:
                raise InputError(f"{self._name} sent no frame: {reason_for(cause)}.")
            self._clock.forget_sender()
            container = self._reconnect(cause)
        if self._conformer is not None:
            yield from self._conformer.flush()

    def _follow(self, container: InputContainer) -> Iterator[av.VideoFrame]:
        """The frames of one connection."""
        stream = self._choose_stream(container)
        decoded = self._decode(container, stream)
        timed = container.format.name not in _UNTIMED_FORMATS
        if self._conformer is None:
            rate, decoded = (stream.guessed_rate, decoded) if timed else _measure_rate(decoded)
            self._frame_rate = Fraction(str(rate)) if rate and rate <= _MOST_RATE else _FALLBACK_RATE
        frames = (self._stamped(frame, arrived, timed) for frame, arrived in decoded)
        # A playlist delivers seconds of video at once, of which only the last frame would survive.
        for frame in paced(frames, self._interrupted) if container.format.name == "hls" else frames:
            self._conformer = self._conformer or Conformer(
                self._name, self._selection, stream, self._frame_rate
            )
            yield from self._conformer.push(frame)

    def _stamped(self, frame: av.VideoFrame, arrived: float, timed: bool) -> av.VideoFrame:
        stamp(frame, self._clock.advance(frame.time if timed else None, arrived), self._frame_rate)
        return frame

    def _choose_stream(self, container: InputContainer) -> VideoStream:
        videos, number = container.streams.video, self._selection.stream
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

    def _decode(self, container: InputContainer, stream: VideoStream) -> Iterator[Arrival]:
        waiting_since = time.monotonic()
        packets = container.demux()
        while not self._interrupted.is_set():
            if self._timeout is not None and time.monotonic() - waiting_since > self._timeout:
                raise TimeoutError(errno.ETIMEDOUT)
            try:
                packet = next(packets, None)
            except BlockingIOError:
                self._interrupted.wait(_POLL_SECONDS)
                packets = container.demux()
                continue
            if packet is None:
                return
            if packet.stream.index != stream.index:
                continue
            try:
                frames = stream.decode(packet)
            except av.FFmpegError:
                continue  # Usual after joining mid-stream or losing packets. Later frames heal it.
            for frame in frames:
                self._last_frame = time.monotonic()
                yield frame, self._last_frame
                waiting_since = time.monotonic()


def _measure_rate(arrivals: Iterator[Arrival]) -> tuple[int | None, Iterator[Arrival]]:
    """The frames a second, if they can be told, and all the arrivals again."""
    held: list[Arrival] = []
    with suppress(*_LOSSES):
        for frame, arrived in islice(arrivals, _PROBED_FRAMES + _MEASURING_FRAMES):
            held.append((frame, arrived))
            if arrived - held[0][1] > _MOST_MEASURING_SECONDS:
                break
    times = [arrived for _, arrived in held[_PROBED_FRAMES:]]
    span = times[-1] - times[0] if times else 0
    return (max(1, round((len(times) - 1) / span)) if span else None), chain(held, arrivals)


def interruptibly(work: Callable[[], T]) -> T:
    """Do the work on another thread, since FFmpeg waits for the network without a thought for Ctrl-C."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=run, name="streamsr-connect", daemon=True).start()
    while not wait([result], timeout=0.1).done:
        pass
    return result.result()
