"""Keeps H.264 and HEVC within the level that a television plays.

An encoder declares the level that the size and the frame rate need, and ignores its limit on the bitrate.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import av

from streamsr.sinks.video.codecs import add_parameters, crf_scale


class _Level(NamedTuple):
    pixels: float  # In a frame.
    pixel_rate: float
    bitrate: int


# H.264's levels 4.2 and 5 (Table A-1, for every profile), and HEVC's 4.1, 5.1 and 5.2 in the Main tier, less
# a tenth. Smaller video is given the first, which every television has, since its own would blur it.
_LEVELS = {
    "libx264": (_Level(2_228_224, 133_693_440, 50_000_000), _Level(math.inf, math.inf, 135_000_000)),
    "libx265": (
        _Level(2_228_224, 133_693_440, 18_000_000),
        _Level(8_912_896, 534_773_760, 36_000_000),
        _Level(math.inf, math.inf, 54_000_000),
    ),
}
# Seconds of the bitrate that a burst may take. With more, a short video would average over the limit.
_BURST_SECONDS = 0.4
# Options with which the user takes charge, in FFmpeg's names and in those of x264-params and x265-params.
_RATE_CONTROL = {"b", "qp", "maxrate", "bufsize", "level"}
_OWN_RATE_CONTROL = {"bitrate", "crf", "qp", "lossless", "vbv-maxrate", "vbv-bufsize", "level", "level-idc"}


def within_level(
    codec: av.Codec, options: Mapping[str, str], size: tuple[int, int], rate: Fraction, pixels: str
) -> dict[str, str]:
    """`options` with a limit on the bitrate, unless they set one or ask for more than a television needs."""
    if codec.name not in _LEVELS or "420" not in pixels or _is_users_choice(codec, options):
        return dict(options)
    area = math.prod(16 * math.ceil(side / 16) for side in size)
    fitting = (each for each in _LEVELS[codec.name] if area <= each.pixels and area * rate <= each.pixel_rate)
    bitrate = next(fitting).bitrate
    limits = {**options, "maxrate": str(bitrate), "bufsize": str(round(bitrate * _BURST_SECONDS))}
    if codec.name == "libx265":
        add_parameters(limits, "x265-params", "high-tier=0")
    return limits


def _is_users_choice(codec: av.Codec, options: Mapping[str, str]) -> bool:
    own = options.get(f"{codec.name.removeprefix('lib')}-params", "").split(":")
    if options.keys() & _RATE_CONTROL or {each.partition("=")[0] for each in own} & _OWN_RATE_CONTROL:
        return True
    scale = crf_scale(codec)
    try:
        return scale is None or float(options["crf"]) < scale.default
    except ValueError:  # The encoder refuses it.
        return True
