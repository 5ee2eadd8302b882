"""SMPTE timecodes, which count frames, and so change with the frame rate."""

import re
from fractions import Fraction

_TIMECODE = re.compile(r"(\d{1,2}):(\d\d):(\d\d)([:;.])(\d{2,3})")


def moved_timecode(timecode: str, old_rate: Fraction, new_rate: Fraction, later: Fraction) -> str:
    """The label of the frame so many seconds `later`, at the new rate. Text that is no timecode stays."""
    old, new = round(old_rate), round(new_rate)
    if not ((found := _TIMECODE.fullmatch(timecode)) and old and new):
        return timecode
    hours, minutes, seconds, frames = (int(found[group]) for group in (1, 2, 3, 5))
    drops = found[4] != ":" and old % 30 == 0
    count = ((60 * hours + minutes) * 60 + seconds) * old + frames
    if drops:
        count = _with_dropped(_without_dropped(count, old) + round(later * old_rate), old)
    else:
        count += round(later * old_rate)
    seconds, frames = divmod(count * new // old, new)
    separator = ";" if drops and new % 30 == 0 else ":"
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{separator}{frames:02}"


def _without_dropped(label: int, rate: int) -> int:
    """Drop-frame timecode skips two labels in thirty at the start of each minute but every tenth."""
    minutes = label // (60 * rate)
    return label - rate // 15 * (minutes - minutes // 10)


def _with_dropped(frame: int, rate: int) -> int:
    skipped = rate // 15
    tens, rest = divmod(frame, 600 * rate - 9 * skipped)
    return frame + skipped * (9 * tens + max(0, rest - skipped) // (60 * rate - skipped))
