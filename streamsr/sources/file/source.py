"""A video file, a folder of numbered pictures, or a pipe."""

import logging
import os
import stat
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer

from streamsr.errors import InputError, UsageError
from streamsr.media.passthrough import PassthroughStreams
from streamsr.media.planes import working_layout
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Selection
from streamsr.sources.file.opening import Pipe, undecodable
from streamsr.sources.file.picture_reader import PictureReader
from streamsr.sources.file.video_reader import VideoReader
from streamsr.sources.normalize import Conformer

log = logging.getLogger(__name__)

# Matroska rounds times to the millisecond, so a frame this much before a boundary lies on it.
_ROUNDING = Fraction(1, 2000)
# Seconds. If the first frame comes later than this after the start, the one then on screen is kept too.
_NOTICEABLE_WAIT = Fraction(1, 10)


class FileSource:
    """Frames keep the file's own timestamps, whatever part is selected. "-" is standard input.

    `start` and `end` bound the selected part on that timeline, in seconds. `path` is None if there is no
    local file.
    """

    info: SourceInfo
    start: Fraction
    end: Fraction | None
    reports_damage = True  # Whether reaching the end calls `report_damage`.

    def __init__(
        self,
        path: str | Path,
        selection: Selection = Selection(),  # noqa: B008
        *,
        opened: InputContainer | None = None,
    ) -> None:
        """`opened` is a file on a server, which the source takes over. `path` is then only its name."""
        self.path = None if path == "-" or opened else Path(path)
        self._name = "standard input" if path == "-" else str(path)
        self._selection = selection
        self._lock = threading.Lock()  # Closing a container while another thread reads it would crash.
        self._is_closed = False
        self._reader: VideoReader | PictureReader | None = None
        self._pipe: Pipe | None = None
        self._next: av.VideoFrame | None = None
        self._conformer: Conformer | None = None
        try:
            given = opened or self._locate()
            if isinstance(given, Pipe):
                self._open_pipe(given)
            else:
                self._open(given)
        except BaseException:
            self.close()
            raise

    def frames(self) -> Iterator[av.VideoFrame]:
        frame, self._next = self._next, None
        while frame is not None:
            yield frame
            try:
                with self._lock:
                    if isinstance(self._reader, VideoReader):
                        self._reader.drop_unwanted_backlog()
                    frame = None if self._is_closed else next(self._selected, None)
            finally:
                if self._is_closed:
                    self.close()

    def jump(self, time: Fraction) -> None:
        """Make `frames` begin again at this time, in the size and format that it had. Not for a pipe.

        Timestamps that had to be mended may come out otherwise, unless `time` is `start` or earlier.
        """
        is_later = time > self.start
        with self._lock:
            old, conformer = self._reader, self._conformer
            if old and conformer and self.path and not self._is_closed:
                later = replace(self._selection, start=float(time - old.zero)) if is_later else None
                reader = self._reader = self._reader_of(self.path, later or self._selection)
                old.close()
                conformer.restart(reader.stream)
                self._selected = self._from(reader, time) if is_later else self._select(reader)
                self._next = next(self._selected, None)
        if self._is_closed:
            self.close()

    @property
    def damaged(self) -> int:
        """The frames that could not be decoded, since the last jump."""
        return reader.damaged if (reader := self._reader) else 0

    def report_damage(self, damaged: int) -> None:
        reader = self._reader
        if reader is None or self._is_closed:
            return
        frames = f"{damaged} frame{'' if damaged == 1 else 's'} could not be decoded in full"
        if reader.stops_short_at is not None:
            also = f", and {frames}" if damaged else ""
            log.warning(
                "%s is truncated: it breaks off at %.2f s%s.", self._name, reader.stops_short_at, also
            )
        elif damaged:
            log.warning("%s is damaged: %s.", self._name, frames)

    def passthrough(self) -> PassthroughStreams | None:
        """The sound, subtitles, chapters and tags. Ask before reading frames, since a pipe cannot go back."""
        if not isinstance(self._reader, VideoReader):
            return None
        return self._reader.passthrough(self.start, self.end, is_cut=bool(self._selection.start or self.end))

    def close(self) -> None:
        """Safe to call again, and while another thread waits for a frame: that one then finishes closing."""
        self._is_closed = True
        if pipe := self._pipe:
            pipe.stopped = True
        if self._lock.acquire(blocking=False):
            reader, self._reader, pipe, self._pipe = self._reader, None, self._pipe, None
            self._lock.release()
            if reader:
                reader.close()
            if pipe and self.path:
                os.close(pipe.descriptor)

    def _locate(self) -> Path | Pipe:
        try:
            if self.path is None:
                if os.isatty(0):
                    raise UsageError("standard input is a terminal. Pipe a video in, or name a file.")
                self._pipe = Pipe(0)
            elif stat.S_ISFIFO(mode := self.path.stat().st_mode):
                self._pipe = Pipe(os.open(self.path, os.O_RDONLY))
            elif stat.S_ISREG(mode) or stat.S_ISDIR(mode):
                return self.path
        except FileNotFoundError as error:
            raise InputError(f"cannot read {self._name}: there is no such file.") from error
        except OSError as error:
            raise InputError(f"cannot read {self._name}: {error.strerror}.") from error
        if self._pipe is None:
            raise InputError(f"{self._name} is not a file, a folder or a pipe.")
        return self._pipe

    def _open_pipe(self, pipe: Pipe) -> None:
        """On a thread, because Ctrl-C cannot get through FFmpeg while it waits for data."""
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(self._open, pipe).result()
            except BaseException:
                pipe.stopped = True
                raise

    def _reader_of(
        self, given: Path | Pipe | InputContainer, selection: Selection
    ) -> VideoReader | PictureReader:
        if isinstance(given, Path) and given.is_dir():
            return PictureReader(given, self._name, selection)
        return VideoReader(given, self._name, selection)

    def _open(self, given: Path | Pipe | InputContainer) -> None:
        selection = self._selection
        reader = self._reader = self._reader_of(given, selection)
        self.can_seek = reader.can_seek
        streams = reader.stream.container.streams if reader.stream else ()
        self.has_sound_or_subtitles = any(stream.type in ("audio", "subtitle") for stream in streams)
        self.start = reader.zero + _exact(selection.start or 0)
        self.end = self.start + _exact(selection.duration) if selection.duration else None
        self._selected = self._select(reader)
        self._next = self.first_frame = next(self._selected)
        self.bits = working_layout(self._next.format.name).bits
        first = frame_time(self._next)
        if selection.start:
            # The result should open on a picture, not on a moment of nothing.
            self.start = first if 0 < first - self.start <= _NOTICEABLE_WAIT else self.start
        else:
            self.start = min(self.start, first)
        self.info = replace(self.info, frames=self._estimate_frames(reader))

    def _conformed(self, reader: VideoReader | PictureReader) -> Iterator[av.VideoFrame]:
        conformer = self._conformer
        for frame in reader.frames():
            conformer = self._conformer = conformer or Conformer(self._name, self._selection, reader.stream)
            ready = conformer.push(frame)
            if not hasattr(self, "info"):
                self.info = conformer.info
            yield from ready
        if conformer is None:
            raise undecodable(None if self._pipe else self.path, self._selection.stream, self._name)
        yield from conformer.flush()

    def _from(self, reader: VideoReader | PictureReader, start: Fraction) -> Iterator[av.VideoFrame]:
        for frame in self._conformed(reader):
            if self.end is not None and frame_time(frame) + _ROUNDING >= self.end:
                return
            if frame_time(frame) >= start:
                yield frame

    def _select(self, reader: VideoReader | PictureReader) -> Iterator[av.VideoFrame]:
        start = reader.zero + _exact(self._selection.start) if self._selection.start else None
        on_screen, count = None, 0
        for frame in self._conformed(reader):
            time = frame_time(frame) + _ROUNDING
            if start is not None and time < start:
                on_screen = frame
                continue
            is_past_end = self.end is not None and time >= self.end
            if on_screen and start is not None and (is_past_end or time - start > _NOTICEABLE_WAIT):
                yield on_screen
                count += 1
            on_screen = None
            if is_past_end:
                if self.end is not None and isinstance(reader, VideoReader):
                    reader.read_passthrough_until(self.end)
                break
            yield frame
            count += 1
        if on_screen and start is not None:
            over = frame_time(on_screen) + on_screen.duration * Fraction(on_screen.time_base or 0)
            if over <= start + _ROUNDING:
                length = float(over - reader.zero)
                raise UsageError(f"the start is past the end of {self._name}, which lasts {length:.2f} s.")
            yield on_screen
        elif not count:
            raise UsageError(f"{self._name} has no frame in the selected time. Choose a longer duration.")
        if self.reports_damage:
            self.report_damage(reader.damaged)

    def _estimate_frames(self, reader: VideoReader | PictureReader) -> int | None:
        whole, stream = reader.duration, reader.stream
        rate = float(self.info.rate)
        if whole and stream and stream.frames and self.info.rate < 1.5 * (stream.guessed_rate or rate):
            rate = stream.frames / whole  # The mean, which is right for a variable rate too.
        lengths = (whole and whole - (self._selection.start or 0), self._selection.duration)
        seconds = min((length for length in lengths if length), default=None)
        return max(1, round(seconds * rate)) if seconds else None


def _exact(seconds: float) -> Fraction:
    return Fraction(seconds).limit_denominator(10**7)


def frame_time(frame: av.VideoFrame) -> Fraction:
    return (frame.pts or 0) * Fraction(frame.time_base or 0)
