"""The last check before a file gets its name: whether it holds what was read.

It is there for the faults that nothing else knows of, so it only counts, and warns of what is plainly amiss.
"""

import logging
import math
from dataclasses import dataclass

from streamsr.media.passthrough import PassthroughStreams

log = logging.getLogger(__name__)

# Seconds by which a track may differ: packets are cut at its ends, and an encoder adds a delay.
_AUDIO_SLACK, _VIDEO_SLACK = 0.5, 1.0
# The share of its length by which audio may differ too, since durations are rounded.
_ROUNDING = 0.03
_LONGEST_PACKET = 0.2  # Seconds.


@dataclass
class AudioCount:
    """Seconds of one track."""

    read: float = 0.0
    written: float = 0.0  # Less any that lie on top of earlier ones.
    _last_read: float = -math.inf

    def add_read(self, begins: float, seconds: float) -> None:
        """A packet's duration may be that of another sample rate, or last through the pause that follows."""
        step, self._last_read = begins - self._last_read, begins
        self.read += min(seconds, _LONGEST_PACKET, step if step > seconds / 4 else seconds)


def audit_audio(title: str, count: AudioCount) -> None:
    if count.read - count.written > _AUDIO_SLACK + _ROUNDING * count.read:
        log.warning(
            "check %s: %.1f s were read, but the output has only %.1f s.", title, count.read, count.written
        )


def audit_video(
    title: str, source: PassthroughStreams, *, frames: int | None, seconds: float, step: float
) -> None:
    """The output has so many `frames`, if it is meant to have them all, and lasts `seconds`.

    `step` is the time from one frame to the next.
    """
    read = source.video_read()
    if None not in (read.frames, frames) and read.frames != frames:
        log.warning("check %s: %d frames were read, but the output has %d.", title, read.frames, frames)
    if read.ends is None:
        return
    decoded, shown = (end - float(source.start) for end in read.ends)
    slack = _VIDEO_SLACK + 2 * step
    # Reading runs on past the end of a selection, which may fall in a pause.
    is_short = source.end is None and seconds < decoded - slack
    if is_short or seconds > shown + slack:
        log.warning("check %s: %.1f s were read, but the output lasts %.1f s.", title, decoded, seconds)
