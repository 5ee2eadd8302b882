"""The part of a live source that a run covers."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import av

from streamsr.sources.source import frame_time


def from_zero(frames: Iterable[av.VideoFrame], report: Callable[[Fraction], None]) -> Iterator[av.VideoFrame]:
    """Shift the timestamps so that the first is zero, and report the time that it had."""
    first = None
    for frame in frames:
        assert frame.pts is not None
        if first is None:
            first = frame.pts
            report(frame_time(frame))
        frame.pts -= first
        yield frame


def lasting(frames: Iterable[av.VideoFrame], seconds: float) -> Iterator[av.VideoFrame]:
    """End `seconds` after the first frame."""
    first = None
    for frame in frames:
        first = frame.time if first is None else first
        if round(frame.time - first, 6) >= seconds:
            return
        yield frame
