"""Frames that are to be shown long after the frames that follow them."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

import av

from streamsr.sources.file.lookahead import Lookahead

# A frame is suspect if it comes this many seconds after the one before, and this many nominal frames.
_LEAP_SECONDS, _LEAP_FRAMES = 1, 4
# Longer runs show in the packets, which are cheaper to hold.
_LONGEST_RUN = 8


def without_strays(frames: Iterator[av.VideoFrame], rate: Fraction) -> Iterator[av.VideoFrame]:
    """Such a frame loses its time, and so follows the one before."""
    ahead, previous, leap = Lookahead(frames), None, max(_LEAP_SECONDS, _LEAP_FRAMES / float(rate))
    for frame in ahead:
        time = frame.time
        if time is not None and previous is not None and time - previous > leap:
            times = (later.time for later in islice(ahead.coming(), _LONGEST_RUN))
            if any(at is not None and previous < at < time for at in times):
                frame.pts = None
        previous = previous if frame.pts is None else time
        yield frame
