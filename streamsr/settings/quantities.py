"""Parsers of times, sizes, rates and numbers as people type them."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Any, Literal, NamedTuple, get_args

from streamsr.errors import UsageError

_TIME = re.compile(r"(?:(?:(\d{1,6}):)?(\d{1,6}):)?(\d{1,9}(?:[.,]\d*)?|[.,]\d+)s?")
_WIDTH_BY_HEIGHT = r"(\d{1,9})\s*[x×]\s*(\d{1,9})"
_DECIMAL = r"\d{1,5}(?:\.\d{1,20})?"
_WIDEST_ASPECT = Fraction(10)
_NAMED_SIZES = {"4k": "2160p", "8k": "4320p"}
_LOWEST_RATE = Fraction(1, 100)
_HIGHEST_RATE = 1000  # fps
_LOWEST_BITRATE, _HIGHEST_BITRATE = 10**4, 10**9
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


class Size(NamedTuple):
    """A box that the picture must fit. With no width, `height` is the shorter side, as in 1080p."""

    width: int | None
    height: int

    def __str__(self) -> str:
        return f"{self.height}p" if self.width is None else f"{self.width}x{self.height}"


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


def parse_auto_or_crop(text: str) -> Crop | Literal["auto"]:
    return "auto" if text.strip().lower() == "auto" else parse_crop(text)


def parse_aspect(text: str) -> Fraction:
    """Width over height, from `4:3`, `16/9` or `2.35`."""
    match = re.fullmatch(rf"({_DECIMAL})(?:\s*[:/x]\s*({_DECIMAL}))?", text.strip().replace(",", "."))
    if match and (height := Fraction(match[2] or 1)):
        aspect = Fraction(match[1]) / height
        if 1 / _WIDEST_ASPECT <= aspect <= _WIDEST_ASPECT:
            # 1.33 and 1.78 are how people write these.
            usual = (each for each in (Fraction(4, 3), Fraction(16, 9)) if abs(each - aspect) < 0.01)
            return next(usual, aspect.limit_denominator(1000))
    raise UsageError(f"{text!r} is not an aspect ratio from 1:10 to 10:1. Write it as 4:3, 16:9 or 2.35.")


def parse_width_and_height(text: str) -> tuple[int, int]:
    width, height = parse_size(text)
    if width is None:
        raise UsageError(f"{text!r} has no width. Write it as 1280x720.")
    return width, height


def parse_timeout(text: str) -> float | None:
    """A time, or None for 0, which waits for ever."""
    return parse_time(text) or None


def parse_rate(text: str) -> Fraction:
    """A frame rate, from `30`, `29.97` or `30000/1001`."""
    with suppress(ValueError, ZeroDivisionError):
        # As a float first, since Fraction would work out all the digits of 1e999999999.
        if 0 < float(text.partition("/")[0]) < 1e6 and 0 < (rate := Fraction(text)) <= _HIGHEST_RATE:
            return rate
    raise UsageError(f"{text!r} is not a frame rate. Write it as 30, 29.97 or 30000/1001.")


def parse_bitrate(text: str) -> int:
    """Bits a second, from `4M`, `2500k` or `800000`."""
    if match := re.fullmatch(r"(\d{1,10}(?:\.\d{1,9})?)\s*([km]?)(?:bps|bit/s)?", text.strip().lower()):
        bits = round(Fraction(match[1]) * {"": 1, "k": 10**3, "m": 10**6}[match[2]])
        if _LOWEST_BITRATE <= bits <= _HIGHEST_BITRATE:
            return bits
    raise UsageError(f"{text!r} is not a bitrate from 10k to 1000M. Write it as 4M or 2500k.")


def parse_input_rate(text: str) -> Fraction:
    """A frame rate that timestamps of 32-bit fractions can hold."""
    if (rate := parse_rate(text)) < _LOWEST_RATE:
        raise UsageError(f"it must be at least {float(_LOWEST_RATE):g}, not {text}.")
    return rate.limit_denominator(10_000)


def parse_integer(text: str) -> int:
    with suppress(ValueError):
        return int(text)
    raise UsageError(f"{text!r} is not a whole number.")


def parse_count(text: str) -> int:
    if (count := parse_integer(text)) < 1:
        raise UsageError(f"it must be at least 1, not {count}.")
    return count


def parse_number(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise UsageError(f"{text!r} is not a number.")


def parse_share(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (share := float(text)) <= 1:
            return abs(share)
    raise UsageError(f"{text!r} is not a number from 0 to 1.")


def parse_auto_or_share(text: str) -> float | Literal["auto"]:
    with suppress(UsageError):
        return "auto" if text.lower() == "auto" else parse_share(text)
    raise UsageError(f"{text!r} is neither auto nor a number from 0 to 1.")


def parse_truth(text: str) -> bool:
    if text.lower() not in _TRUTH:
        raise UsageError(f"{text!r} is neither true nor false.")
    return _TRUTH[text.lower()]


def parse_pairs(texts: Iterable[str]) -> dict[str, str]:
    """From `KEY=VALUE`, once for each pair."""
    pairs = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (key.strip() and equals):
            raise UsageError(f"{text!r} is not KEY=VALUE, such as preset=slow.")
        pairs[key.strip()] = value
    return pairs


def choice(words: Any) -> Callable[[str], Any]:
    """The parser of a Literal of lowercase words."""

    def parse_word(text: str) -> str:
        if text.lower() not in get_args(words):
            raise UsageError(f"{text!r} is not one of {', '.join(get_args(words))}.")
        return text.lower()

    return parse_word
