"""A video file, an image sequence or a pipe as a source."""

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from typing import Self

import av

from streamsr.errors import InputError, UsageError
from streamsr.media.audio import AudioReader
from streamsr.media.passthrough import PassthroughStreams, VideoRead
from streamsr.media.planes import working_layout
from streamsr.settings import Selection
from streamsr.settings.quantities import Crop
from streamsr.sources.file.audio import open_file_audio
from streamsr.sources.file.borders import without_borders
from streamsr.sources.file.frame_rate import timed_error
from streamsr.sources.file.inputs import Input
from streamsr.sources.file.opening import undecodable
from streamsr.sources.file.picture_header import read_header
from streamsr.sources.file.reader import Reader
from streamsr.sources.file.sampling import Opening, sample_file, samples_of
from streamsr.sources.file.sequence_reader import SequenceReader
from streamsr.sources.file.video_reader import VideoReader
from streamsr.sources.normalize import Normalizer
from streamsr.sources.source import frame_time

log = logging.getLogger(__name__)

# Matroska rounds times to the millisecond, so a frame this much before a boundary lies on it.
_ROUNDING = Fraction(1, 2000)
# Seconds. If the first frame comes later than this after the start, the one then on screen is kept too.
_NOTICEABLE_WAIT = Fraction(1, 10)
# Borders are judged in this many places of a long file. A short one is read through.
_BORDER_SAMPLES, _SHORT_FILE_FRAMES = 100, 1500


class FileSource:
    """A `SeekableSource`, and its own `PassthroughInput`. It takes over `given`, even if opening fails."""

    dropped = 0

    def __init__(self, given: Input, selection: Selection) -> None:
        self.path = given.path
        self._input, self._name, self._selection = given, given.name, selection
        self._lock = threading.Lock()  # Closing a container while another thread reads it would crash.
        self._is_closed = self._is_interrupted = False
        self._delivered: int | None = 0  # Frames since the start. None after a seek past it.
        with ExitStack() as opened:
            opened.callback(given.close)
            borders = None
            if selection.crop == "auto" and given.can_reopen:
                crop, borders = _judge_borders(given, selection)
                selection = replace(selection, crop=crop)
            reader = self._reader = _open_reader(given, selection)
            opened.callback(lambda: self._reader.close())
            if reader.picture and not reader.picture.is_animated:
                # A batch has one --deinterlace for all its files, and two fields would make an animation.
                selection = replace(selection, deinterlace="off", field_order="auto")
            self.seeks_quickly = reader.seeks_quickly
            self.has_audio_or_subtitles = reader.has_audio_or_subtitles
            start = reader.zero + _exact(selection.start or 0)
            self.end = start + _exact(selection.duration) if selection.duration else None
            decoded = reader.frames()
            first = next(decoded, None)
            if first is None and reader.stream and reader.stream.codec_context.name == "webp":
                raise InputError(
                    f"{given.name} is a damaged or animated WebP. Save it as a file, and name that."
                )
            if first is None:
                path = given.path if given.can_reopen else None
                raise undecodable(path, number=selection.stream, name=given.name)
            second = list(islice(decoded, reader.rate_is_guessed))  # One picture has no rate to guess.
            opening = Opening(chain([first], second, decoded))
            self._normalizer = Normalizer(
                first,
                name=given.name,
                selection=selection,
                stream=reader.stream,
                rate=reader.rate,
                samples=samples_of(given, reader.stream, opening, selection),
            )
            self._selected = self._select(self._normalizer.normalize(opening.frames()))
            self.first_frame = next(self._selected)
            self._next: av.VideoFrame | None = self.first_frame
            self.bits = working_layout(self.first_frame.format.name).bits
            self.start = _opening_time(start, frame_time(self.first_frame), selection)
            info = self._normalizer.info
            count = _estimate_frames(reader, info.rate, self._normalizer.stored_rate, selection)
            self.info = replace(
                info,
                picture=reader.picture,
                frames=count,
                seconds=_selected_seconds(reader, selection),
                borders=borders,
                rate_is_guessed=bool(second),
                programme=reader.programme,
            )
            self._opened = opened.pop_all()

    @property
    def passthrough(self) -> Self:
        return self

    @property
    def damaged(self) -> int:
        return self._reader.damaged

    def frames(self, *, warn_of_damage: bool = True) -> Iterator[av.VideoFrame]:
        frame, self._next = self._next, None
        while frame is not None:
            if self._delivered is not None:
                self._delivered += 1
            yield frame
            try:
                with self._lock:
                    self._reader.drop_unwanted_backlog()
                    frame = None if self._is_closed else next(self._selected, None)
            finally:
                if self._is_closed:
                    self.close()
            if frame is None and warn_of_damage:
                self.report_damage(self.damaged)

    def seek(self, time: Fraction) -> None:
        if not self._input.can_reopen:
            raise UsageError(f"{self._name} can be read only once.")
        with self._lock:
            if not self._is_closed:
                self._restart(time)
        if self._is_closed:
            self.close()

    def spread_frames(self) -> Iterator[av.VideoFrame]:
        """Frames from all over the file, which are the same on every call. Their times mean nothing."""
        count = self.info.frames or _SHORT_FILE_FRAMES
        if count <= _SHORT_FILE_FRAMES or self.info.picture:
            yield from islice(self.frames(warn_of_damage=False), 0, None, max(count // _BORDER_SAMPLES, 1))
        elif self._reader.stream is None:
            for place in range(_BORDER_SAMPLES):
                self.seek(self.start + count * place // _BORDER_SAMPLES / self.info.rate)
                yield from islice(self.frames(warn_of_damage=False), 1)
        else:
            runs = sample_file(self._input, self._selection.stream, _BORDER_SAMPLES)
            yield from self._normalizer.normalize(frame for run in runs for frame in islice(run, 1))

    def report_damage(self, damaged: int) -> None:
        if self._is_closed or self._is_interrupted:
            return
        frames = f"{damaged} frame{'' if damaged == 1 else 's'} could not be decoded in full"
        if (truncated_at := self._reader.truncated_at) is not None:
            also = f", and {frames}" if damaged else ""
            log.warning("%s is truncated: it breaks off at %.2f s%s.", self._name, truncated_at, also)
        elif damaged:
            log.warning("%s is damaged: %s.", self._name, frames)
        if self._reader.repairs:
            log.info("repaired the timestamps of %s, which restart, jump or stray.", self._name)

    def open_streams(self) -> PassthroughStreams | None:
        is_cut = bool(self._selection.start or self.end)
        streams = self._reader.passthrough(start=self.start, end=self.end, is_cut=is_cut)
        return streams and replace(streams, video_read=lambda: VideoRead(self._delivered, self._reader.ends))

    def open_audio(self) -> AudioReader | None:
        if not self.has_audio_or_subtitles:
            return None
        # A live run cannot wait for a search of the whole file.
        streams = self._reader.passthrough(
            start=self.start, end=self.end, is_cut=False, find_late_streams=False
        )
        return None if streams is None else open_file_audio(streams)

    def interrupt(self) -> None:
        self._is_interrupted = True
        self._input.interrupt()

    def close(self) -> None:
        """Safe to call again, and while another thread waits for a frame: that one then finishes closing."""
        self._is_closed = True
        self.interrupt()
        if self._lock.acquire(blocking=False):
            opened = self._opened.pop_all()
            self._lock.release()
            opened.close()

    def _restart(self, time: Fraction) -> None:
        old, selection, is_later = self._reader, self._selection, time > self.start
        self._delivered = None if is_later else 0
        if is_later:
            selection = replace(selection, start=float(time - old.zero))
        self._reader = _open_reader(self._input, selection)
        old.close()
        self._normalizer.restart(self._reader.stream)
        frames = self._normalizer.normalize(self._reader.frames())
        self._selected = self._since(time, frames) if is_later else self._select(frames)
        self._next = next(self._selected, None)

    def _since(self, start: Fraction, frames: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        for frame in frames:
            if self.end is not None and frame_time(frame) + _ROUNDING >= self.end:
                return
            if frame_time(frame) >= start:
                yield frame

    def _select(self, frames: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        reader = self._reader
        start = reader.zero + _exact(self._selection.start) if self._selection.start else None
        on_screen, count = None, 0
        for frame in frames:
            time = frame_time(frame) + _ROUNDING
            if start is not None and time < start:
                on_screen = frame
                continue
            is_past_end = self.end is not None and time >= self.end
            if on_screen and start is not None and (is_past_end or time - start > _NOTICEABLE_WAIT):
                yield on_screen
                count += 1
            on_screen = None
            if is_past_end and self.end is not None:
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


def open_file(given: Input, selection: Selection) -> FileSource:
    """A pipe is opened on a thread, because Ctrl-C cannot get through FFmpeg while it waits for data."""
    if given.can_seek:
        return FileSource(given, selection)
    with ThreadPoolExecutor(1) as thread:
        opening = thread.submit(FileSource, given, selection)
        try:
            return opening.result()
        except BaseException:
            given.interrupt()
            if opening.exception() is None:
                opening.result().close()
            raise


def _open_reader(given: Input, selection: Selection) -> Reader:
    if given.path is not None and given.path.is_dir():
        return SequenceReader(given.path, selection)
    if given.path is not None and given.can_reopen and (header := read_header(given.path)):
        from streamsr.sources.file.picture_reader import PictureReader  # Pillow takes a while to load.

        if selection.input_rate:
            raise timed_error(given.name)
        return PictureReader(given, header, selection)
    return VideoReader(given, selection)


def _judge_borders(given: Input, selection: Selection) -> tuple[Crop | None, str]:
    """The crop, and a sentence about it. The whole file is judged, so that all its parts get the same."""
    whole = replace(selection, start=None, duration=None, crop=None, deinterlace="off", field_order="auto")
    with closing(FileSource(replace(given, close=lambda: None), whole)) as source:
        width, height = source.info.width, source.info.height
        crop = without_borders(source.spread_frames(), width, height)
    if crop == (width, height, 0, 0):
        return None, "has no black borders that are certain, so nothing is cropped."
    return crop, f"has black borders, so its {width}x{height} is cropped as by --crop {crop}."


def _opening_time(start: Fraction, first_frame: Fraction, selection: Selection) -> Fraction:
    """The result should open on a frame, not on a moment of nothing."""
    if not selection.start:
        return min(start, first_frame)
    return first_frame if 0 < first_frame - start <= _NOTICEABLE_WAIT else start


def _estimate_frames(
    reader: Reader, nominal_rate: Fraction, stored_rate: Fraction, selection: Selection
) -> int | None:
    whole, rate = reader.duration, float(nominal_rate)
    if whole and reader.count and nominal_rate == stored_rate:
        rate = reader.count / whole  # The mean, which is right for a variable frame rate too.
    seconds = _selected_seconds(reader, selection)
    return max(1, round(seconds * rate)) if seconds else None


def _selected_seconds(reader: Reader, selection: Selection) -> float | None:
    lengths = (reader.duration and reader.duration - (selection.start or 0), selection.duration)
    return min((length for length in lengths if length), default=None)


def _exact(seconds: float) -> Fraction:
    return Fraction(seconds).limit_denominator(10**7)
