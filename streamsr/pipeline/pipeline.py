"""Reading, upscaling and each sink on a thread of their own, joined by short queues."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Protocol

import av

from streamsr.pipeline.channel import Channel
from streamsr.pipeline.statistics import Statistics
from streamsr.pipeline.timeline import from_zero, lasting
from streamsr.sinks.sink import Delivery, Sink, WaitingSink
from streamsr.sources.live.clock import paced
from streamsr.sources.source import Source

# Frames that may wait between two stages of a file: enough to even out a slow frame.
_FILE_QUEUE = 3
# Live, a viewer wants the newest frame, and a recording wants to ride out a pause of the encoder or disk.
_VIEWER_QUEUE = 2
_RECORDING_QUEUE = 8
_POLL_SECONDS = 0.05
# How long a stopped run waits for the frame being upscaled, and for a source that is blocked.
_GRACE_SECONDS = 0.15


class Transform(Protocol):
    """Answers every frame with one, in order, but perhaps some frames later."""

    def push(self, frame: av.VideoFrame) -> list[av.VideoFrame]: ...

    def flush(self) -> list[av.VideoFrame]: ...

    def warm(self, frame: av.VideoFrame) -> None:
        """Get ready for frames like this one, so that the first of a live run is not late."""


@dataclass(frozen=True)
class _Outlet:
    stage: str
    sink: Sink
    queue: Channel[tuple[Delivery, float]]
    counts: bool  # The statistics follow the frames to this sink.


class Pipeline:
    """Runs a source, through a transform if there is one, into a file and any viewers. It runs once.

        pipeline = Pipeline(source, file=recording, viewers={"preview": preview})
        pipeline.run()
        pipeline.statistics.summary()

    `run` closes the source and every sink, whatever happens. A live source, or any with `realtime`, is
    never made to wait: frames are dropped and counted. `duration` ends the run after that many seconds
    of video. A source that can block may offer `interrupt()`, which is called from another thread,
    and one that drops frames itself may count them in `dropped`.
    """

    def __init__(
        self,
        source: Source,
        transform: Transform | None = None,
        *,
        file: Sink | None = None,
        viewers: Mapping[str, Sink] | None = None,
        realtime: bool = False,
        duration: float | None = None,
        statistics: Statistics | None = None,
    ) -> None:
        self.live = realtime or source.info.live
        self.statistics = statistics or Statistics()
        self.reader_left = False  # The program that read our pipe closed it.
        self._source, self._transform, self._duration = source, transform, duration
        self._inbox = self._channel(1)
        self._outlets = (
            [] if file is None else [_Outlet("encode", file, self._channel(_RECORDING_QUEUE), True)]
        )
        for stage, sink in (viewers or {}).items():
            self._outlets.append(_Outlet(stage, sink, self._channel(_VIEWER_QUEUE), not self._outlets))
        self._origin = Fraction(0)
        self._errors: list[BaseException] = []
        self._cut_short = self._is_spent = False
        self._stopping, self._sinks_closed = threading.Event(), threading.Event()

    def run(self, advance: Callable[[int], object] = lambda frames: None) -> None:
        """Return when the source ends, or raise the first failure. `advance` is told of frames written.

        KeyboardInterrupt is the normal end of a live run. Otherwise it passes on, once the sinks are closed.
        """
        self._is_spent = True
        upscaling = self._start("upscale", self._upscale)
        writing = [self._start(outlet.stage, self._write, outlet) for outlet in self._outlets]
        reading, reported = threading.Event(), 0
        try:
            # Frames flow from here on, so from here on Ctrl-C must finish the file.
            reading = self._start("read", self._read)
            for finished in (upscaling, *writing):
                while not finished.wait(_POLL_SECONDS) and not self._stopping.is_set():
                    reported = self._report(advance, reported)
        except BaseException as error:
            asked_to_end = self.live and isinstance(error, KeyboardInterrupt | SystemExit)
            self._cut_short |= not asked_to_end
            if not (asked_to_end and isinstance(error, KeyboardInterrupt)):
                self._errors.append(error)
        finally:
            self._wind_down(reading, upscaling, writing)
        self._report(advance, reported)
        if self._errors:
            raise self._errors[0]

    def close(self) -> None:
        """Release the sinks and the source of a pipeline that has not run, and now never will."""
        if self._is_spent:
            return
        self._is_spent = True
        with ExitStack() as parts:
            parts.callback(self._source.close)
            for outlet in self._outlets:
                parts.callback(outlet.sink.close, False)

    def stop(self) -> None:
        """End the run soon, from any thread. A live run is then complete, and a file is not."""
        self._cut_short |= not self.live
        self._stopping.set()

    def _channel(self, live_capacity: int) -> Channel[tuple[Delivery, float]]:
        return Channel(live_capacity if self.live else _FILE_QUEUE, lossy=self.live)

    def _start(self, name: str, stage: Callable[..., None], *arguments: object) -> threading.Event:
        """Return an event and not the thread, whose `join` is unreliable once Ctrl-C has interrupted it."""
        finished = threading.Event()

        def work() -> None:
            try:
                stage(*arguments)
            except BaseException as error:
                self._fail(error)
            finally:
                finished.set()

        threading.Thread(target=work, name=f"streamsr-{name}", daemon=True).start()
        return finished

    def _fail(self, error: BaseException, *, drain: bool = False) -> None:
        """With `drain`, the frames that were read still reach the sinks."""
        self._errors.append(error)
        self._cut_short = True
        if not drain:
            self._stopping.set()

    def _report(self, advance: Callable[[int], object], reported: int) -> int:
        written = self.statistics.frames_out
        if written > reported:
            advance(written - reported)
        return written

    def _close_outlets(self) -> None:
        for outlet in self._outlets:
            outlet.queue.close()

    def _wind_down(
        self, reading: threading.Event, upscaling: threading.Event, writing: list[threading.Event]
    ) -> None:
        self._stopping.set()
        self._inbox.close(discard=not self.live)
        self._source.interrupt()
        for outlet in self._outlets:
            if isinstance(outlet.sink, WaitingSink):
                outlet.sink.interrupt()
        upscaling.wait(_GRACE_SECONDS)
        self._close_outlets()
        try:
            for finished in writing:
                while not finished.wait(_POLL_SECONDS):
                    pass
        finally:
            self._sinks_closed.set()
        reading.wait(_GRACE_SECONDS)

    def _read(self) -> None:
        try:
            counted = None
            for frame in self._frames():
                if self._stopping.is_set():
                    break
                dropped = self._source.dropped
                self._admit(frame, 0 if counted is None else dropped - counted)
                counted = dropped
        except BaseException as error:
            if not self._stopping.is_set():
                self._fail(error, drain=self.live)
        self._inbox.close()
        # A file sink copies audio from the source to the last, and only this thread can close it safely.
        self._sinks_closed.wait()
        self._source.close()

    def _admit(self, frame: av.VideoFrame, skipped: int) -> None:
        now = time.perf_counter()
        self.statistics.count_read(now, skipped + 1)
        delivery = Delivery(frame, frame, self.statistics.frames_in - 1, time.time(), self._origin)
        self.statistics.count_dropped(skipped + self._inbox.put((delivery, now)))

    def _frames(self) -> Iterator[av.VideoFrame]:
        frames = self._timed(self._source.frames())
        if self.live and self._transform is not None:
            frames = self._after_warming(frames, self._transform)
        if self._source.info.live:
            frames = from_zero(frames, self._set_origin)
        if self._duration is not None:
            frames = lasting(frames, self._duration)
        return paced(frames, self._stopping) if self.live and not self._source.info.live else frames

    def _set_origin(self, origin: Fraction) -> None:
        self._origin = origin

    def _timed(self, frames: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        asked = time.perf_counter()
        for frame in frames:
            self.statistics.count_stage("read", time.perf_counter() - asked)
            yield frame
            asked = time.perf_counter()

    def _after_warming(
        self, frames: Iterator[av.VideoFrame], transform: Transform
    ) -> Iterator[av.VideoFrame]:
        newest = next(frames, None)
        if newest is None:
            return
        warmed = self._start("warm", transform.warm, newest)
        try:
            # A live source is drained meanwhile, or its backlog would arrive as a burst of stale frames.
            while self._source.info.live and not (warmed.is_set() or self._stopping.is_set()):
                if (later := next(frames, None)) is None:
                    break
                newest = later
        finally:  # A camera that fails meanwhile still leaves a recording.
            warmed.wait()
            yield newest
        yield from frames

    def _upscale(self) -> None:
        for delivery, read in self._transformed(self._transform) if self._transform else self._inbox:
            for outlet in self._outlets:
                dropped = outlet.queue.put((delivery, read))
                self.statistics.count_for_sink(outlet.stage, "dropped", dropped)
                if outlet.counts:
                    self.statistics.count_dropped(dropped)
        self._close_outlets()

    def _transformed(self, transform: Transform) -> Iterator[tuple[Delivery, float]]:
        unanswered: deque[tuple[Delivery, float]] = deque()

        def answered(frames: list[av.VideoFrame]) -> Iterator[tuple[Delivery, float]]:
            for frame in frames:
                delivery, read = unanswered.popleft()
                yield replace(delivery, frame=frame), read

        for delivery, read in self._inbox:
            unanswered.append((delivery, read))
            began = time.perf_counter()
            frames = transform.push(delivery.original)
            self.statistics.count_stage("upscale", time.perf_counter() - began)
            yield from answered(frames)
        if not self._stopping.is_set():
            yield from answered(transform.flush())

    def _write(self, outlet: _Outlet) -> None:
        try:
            for delivery, read in outlet.queue:
                began = time.perf_counter()
                outlet.sink.write(delivery)
                now = time.perf_counter()
                self.statistics.count_stage(outlet.stage, now - began)
                if outlet.counts:
                    self.statistics.count_written(read, now)
        except BrokenPipeError:
            self.reader_left = True
            self.stop()
        except BaseException as error:
            self._fail(error)
        outlet.queue.close(discard=True)
        try:
            outlet.sink.close(not self._cut_short)
        except BrokenPipeError:
            self.reader_left = True
