"""Times, sizes and crops as people type them."""

import re
from fractions import Fraction
from typing import NamedTuple

from streamsr.errors import UsageError

_TIME = re.compile(r"(?:(?:(\d{1,6}):)?(\d{1,6}):)?(\d{1,9}(?:[.,]\d*)?|[.,]\d+)s?")
_WIDTH_BY_HEIGHT = r"(\d{1,9})\s*[x×]\s*(\d{1,9})"
_NAMED_SIZES = {"4k": "2160p", "8k": "4320p"}


class Size(NamedTuple):
    """A box that the picture must fit. With no width, `height` is the shorter side, as in 1080p."""

    width: int | None
    height: int


class Crop(NamedTuple):
    """A rectangle of the upright picture, in pixels from its top left corner."""

    width: int
    height: int
    x: int
    y: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height}+{self.x}+{self.y}"


def parse_time(text: str) -> float:
    """Seconds, from `90`, `1:30` or `00:01:30.5`."""
    if match := _TIME.fullmatch(text.strip()):
        hours, minutes, seconds = (Fraction((part or "0").replace(",", ".")) for part in match.groups())
        if not ((match[2] and seconds >= 60) or (match[1] and minutes >= 60)):
            return float(3600 * hours + 60 * minutes + seconds)
    raise UsageError(f"{text!r} is not a time. Write it as 90, 1:30 or 00:01:30.5.")


def parse_size(text: str) -> Size:
    """From `1920x1080` or `1080p`."""
    typed = text.strip().lower()
    match = re.fullmatch(rf"{_WIDTH_BY_HEIGHT}|(\d{{1,9}})p", _NAMED_SIZES.get(typed, typed))
    if not match or any(int(side) == 0 for side in match.groups() if side):
        raise UsageError(f"{text!r} is not a size. Write it as 1920x1080 or 1080p.")
    return Size(None, int(match[3])) if match[3] else Size(int(match[1]), int(match[2]))


def parse_crop(text: str) -> Crop:
    """From `WxH+X+Y`. `WxH` alone lies in the top left corner."""
    match = re.fullmatch(
        rf"{_WIDTH_BY_HEIGHT}(?:\s*\+\s*(\d{{1,9}})\s*\+\s*(\d{{1,9}}))?", text.strip().lower()
    )
    if not match or 0 in (int(match[1]), int(match[2])):
        raise UsageError(f"{text!r} is not a crop. Write it as WxH+X+Y, such as 640x360+100+50.")
    return Crop(*(int(part or 0) for part in match.groups()))
