"""Frames in time: released at their own pace, counted from zero, and cut off after a while."""

import threading
import time
from collections.abc import Iterable, Iterator

import av

# Frames this late, in seconds, restart the clock: after a suspend, racing to catch up would help nobody.
_MOST_LATENESS = 2.0


def paced(frames: Iterable[av.VideoFrame], stopped: threading.Event) -> Iterator[av.VideoFrame]:
    """Yield each frame when its timestamp falls due, as a camera would."""
    origin = -float("inf")
    for frame in frames:
        now = time.perf_counter()
        if now - (origin + frame.time) > _MOST_LATENESS:
            origin = now - frame.time
        if stopped.wait(max(0.0, origin + frame.time - now)):
            return
        yield frame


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
