"""The timing of an animation, as browsers play it."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import av

from streamsr.media.picture_info import BROWSER_DELAY, TOO_SHORT_DELAY


def as_browsers_play(delay: Fraction) -> Fraction:
    return BROWSER_DELAY if delay <= TOO_SHORT_DELAY else delay


def retimed(frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """The frames of a whole animation, from its first."""
    pts = 0
    for frame in frames:
        tick = Fraction(frame.time_base or TOO_SHORT_DELAY)
        frame.pts, frame.duration = pts, round(as_browsers_play(frame.duration * tick) / tick)
        pts += frame.duration
        yield frame
