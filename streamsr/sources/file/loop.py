"""A file that repeats for ever."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import av

from streamsr.sources.source import Source


class LoopedSource:
    """Opens the source anew for each pass, and lets its time run on."""

    dropped = 0
    passthrough = None

    def __init__(self, open_pass: Callable[[], Source]) -> None:
        self._open_pass = open_pass
        self._pass = open_pass()
        self.info = replace(self._pass.info, frames=None)

    def frames(self) -> Iterator[av.VideoFrame]:
        end = Fraction(0)
        while True:
            offset = None
            for frame in self._pass.frames():
                assert frame.pts is not None and frame.time_base is not None
                tick = Fraction(frame.time_base.numerator, frame.time_base.denominator)
                offset = round(end / tick) - frame.pts if offset is None else offset
                frame.pts += offset
                end = frame.pts * tick + max(frame.duration * tick or 1 / self.info.rate, tick)
                yield frame
            if offset is None:
                return
            finished, self._pass = self._pass, self._open_pass()
            finished.close()

    def interrupt(self) -> None:
        self._pass.interrupt()

    def close(self) -> None:
        self._pass.close()
