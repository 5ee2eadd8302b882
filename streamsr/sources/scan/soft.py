"""Soft telecine: whole frames of film, shown for three fields and for two by turns."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from statistics import median_low

from streamsr.sources.scan.observe import Observation

NTSC_RATE = Fraction(30000, 1001)
_FIELD = 1 / (2 * NTSC_RATE)
_FIELD_RATE = float(1 / _FIELD)
# In fields: Matroska rounds times to the millisecond.
_ROUNDING = 0.1
_CADENCES = ([3, 2, 3, 2], [2, 3, 2, 3])
# The frames on either side that vouch for a frame's time.
_WITNESSES = 3


def soft_fields(seen: Sequence[Observation]) -> list[int]:
    """For each frame, 2 or 3 if it is shown for so many fields of a pulldown, and otherwise 0."""
    lengths = [_in_fields(each.duration) for each in seen]
    if not {2, 3} <= set(lengths):  # Some containers give all frames the same duration.
        lengths = [_in_fields(each.step) for each in seen[1:-1]]
        lengths += lengths[-2:]  # The last frame has no step, and its own time is often a guess.
    fields = [0] * len(seen)
    if 3 not in lengths:
        return fields
    for first in range(len(lengths)):
        if (cadence := lengths[first : first + 4]) in _CADENCES:
            fields[first : first + 4] = cadence
    for place, each in enumerate(seen):
        # Video on either side of the film lasts two fields as well.
        if each.flag and fields[place] == 2 and fields[max(place - 1, 0) : place + 2] != [3, 2, 3]:
            fields[place] = 0
    return fields


def even_time(seen: Sequence[Observation], place: int) -> Fraction | None:
    """A frame's time if all frames of the film lasted equally long. None if it is not soft telecine."""
    fields = soft_fields(seen)
    if not fields[place]:
        return None
    # A program stream stamps only some frames, and FFmpeg's guess for the others can be a field out.
    begins, time = list(accumulate(fields, initial=0)), seen[place].time
    near = range(max(place - _WITNESSES, 0), min(place + _WITNESSES + 1, len(seen)))
    agreed = median_low(seen[n].time + (begins[place] - begins[n]) * _FIELD for n in near if fields[n])
    if _in_fields(abs(float(agreed - time))) == 1:
        time = agreed
    return time - _FIELD / 2 if fields[place] == 2 else time


def _in_fields(seconds: float) -> int:
    """0 unless it is a whole number."""
    length = seconds * _FIELD_RATE
    return round(length) if abs(length - round(length)) < _ROUNDING else 0
