"""The part of a live source that a run covers."""

from collections.abc import Iterable, Iterator

import av


def from_zero(frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """Shift the timestamps so that the first is zero."""
    first = None
    for frame in frames:
        assert frame.pts is not None
        first = frame.pts if first is None else first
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
