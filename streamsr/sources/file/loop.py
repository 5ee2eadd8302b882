"""A file that repeats for ever."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import av

from streamsr.media.audio import AudioReader, place, start_of
from streamsr.sources.source import SeekableSource, Source


class LoopedSource:
    """Rewinds the source for each pass, and lets its time run on. Opening it anew would stall a live run."""

    dropped = 0
    passthrough = None

    def __init__(self, source: SeekableSource) -> None:
        self._source = source
        self.info = replace(self._source.info, frames=None)
        self._readers: list[_LoopedAudio] = []

    def open_audio(self) -> AudioReader | None:
        if (first := self._source.open_audio()) is None:
            return None
        first.close()
        self._readers.append(_LoopedAudio(first.rate, first.channels))
        return self._readers[-1]

    def frames(self) -> Iterator[av.VideoFrame]:
        end = Fraction(0)
        while True:
            offset = None
            for frame in self._source.frames():
                assert frame.pts is not None and frame.time_base is not None
                tick = Fraction(frame.time_base.numerator, frame.time_base.denominator)
                if offset is None:
                    offset = round(end / tick) - frame.pts
                    for reader in self._readers:
                        reader.add_pass(self._source, start=end, offset=offset * tick)
                frame.pts += offset
                end = frame.pts * tick + max(frame.duration * tick or 1 / self.info.rate, tick)
                yield frame
            if offset is None:
                return
            self._source.seek(self._source.start)

    def interrupt(self) -> None:
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()


class _Pass(NamedTuple):
    audio: AudioReader
    start: Fraction  # On the loop's clock.
    offset: Fraction  # From the file's clock to the loop's.


class _LoopedAudio:
    """Each pass's audio lasts as long as its video."""

    def __init__(self, rate: int, channels: int) -> None:
        self.rate, self.channels = rate, channels
        self._passes: deque[_Pass] = deque()

    def add_pass(self, source: Source, *, start: Fraction, offset: Fraction) -> None:
        if audio := source.open_audio():
            self._passes.append(_Pass(audio, start, offset))

    def until(self, time: Fraction) -> list[av.AudioFrame]:
        frames: list[av.AudioFrame] = []
        while self._passes:
            audio, start, offset = self._passes[0]
            is_over = len(self._passes) > 1 and self._passes[1].start <= time
            for frame in audio.until((self._passes[1].start if is_over else time) - offset):
                if start_of(frame) + offset >= start:
                    frames.append(place(frame, start_of(frame) + offset))
            if not is_over:
                break
            self._passes.popleft().audio.close()
        return frames

    def close(self) -> None:
        while self._passes:
            self._passes.popleft().audio.close()
