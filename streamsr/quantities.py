"""Times, sizes and crops as people type them, and the output size that they lead to."""

import math
import re
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from streamsr.errors import UsageError
from streamsr.limits import SCALES, check_input_size, check_output_size, check_scale

if TYPE_CHECKING:
    from streamsr.sources.source import SourceInfo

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


def plan_size(info: "SourceInfo", scale: int | None, size: Size | None) -> tuple[int, int, int]:
    """The scale to reconstruct at, and the width and height to deliver.

    A scale keeps the shape of the pixels. A size makes them square.
    """
    check_input_size(info.width, info.height, info.name)
    if size is None:
        scale = SCALES[0] if scale is None else scale
        check_scale(scale)
        width, height = info.width * scale, info.height * scale
    elif scale is not None:
        raise UsageError("--scale and --size both set the size. Give one of them.")
    else:
        width, height = _fit(info.width * info.pixel_aspect / info.height, size)
        needed = math.ceil(max(width / info.width, height / info.height))
        scale = min(max(needed, SCALES[0]), SCALES[-1])
    check_output_size(width, height)
    check_output_size(info.width * scale, info.height * scale)
    return scale, width, height


def output_pixel_aspect(info: "SourceInfo", width: int, height: int) -> Fraction:
    """The shape of the pixels that makes a picture of this size look like the source."""
    aspect = info.pixel_aspect * Fraction(info.width * height, info.height * width)
    is_only_rounding = aspect != info.pixel_aspect and abs(aspect - 1) <= Fraction(2, min(width, height))
    return Fraction(1) if is_only_rounding else aspect


def _fit(aspect: Fraction, size: Size) -> tuple[int, int]:
    box_width, box_height = size
    if box_width is None:
        return (
            (_even(box_height * aspect), box_height)
            if aspect >= 1
            else (box_height, _even(box_height / aspect))
        )
    if box_height * aspect <= box_width:
        return min(_even(box_height * aspect), box_width), box_height
    return box_width, min(_even(box_width / aspect), box_height)


def _even(side: Fraction) -> int:
    return max(2, 2 * round(side / 2))
