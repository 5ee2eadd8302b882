"""Passes on what an HDR video says about its brightness, and warns of what cannot be passed on."""

import logging
import struct

import av

from streamsr.media.side_data import side_data
from streamsr.sinks.video.codecs import add_parameters

log = logging.getLogger(__name__)

# Each encoder's option, and its names for the mastering display and the light level.
_PARAMETERS = {
    "libx264": ("x264-params", "mastering-display", "cll"),
    "libx265": ("x265-params", "master-display", "max-cll"),
    "libsvtav1": ("svtav1-params", "mastering-display", "content-light"),
}
_NEVER_KEPT = {
    "A53_CC": "closed captions inside the video",
    "DOVI_METADATA": "Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "ICC_PROFILE": "the ICC colour profile",
    "SPHERICAL": "the 360° projection",
    "STEREO3D": "the stereo 3D layout",
}


def carry_side_data(original: av.VideoFrame, codec: str, options: dict[str, str]) -> None:
    """Add the mastering display and the light level of `original` to the encoder's `options`."""
    lost = [title for kind, title in _NEVER_KEPT.items() if side_data(original, kind) is not None]
    display, light = (
        side_data(original, "MASTERING_DISPLAY_METADATA"),
        side_data(original, "CONTENT_LIGHT_LEVEL"),
    )
    if codec in _PARAMETERS:
        option, display_name, light_name = _PARAMETERS[codec]
        if display and (text := _describe_display(display, in_units=codec != "libsvtav1")):
            add_parameters(options, option, f"{display_name}={text}")
        if light:
            add_parameters(options, option, "{}={},{}".format(light_name, *struct.unpack_from("2I", light)))
    elif display or light:
        lost.append(f"the HDR mastering levels, which {codec} cannot store")
    for title in lost:
        log.warning("left out: %s.", title)


def _describe_display(data: bytes, *, in_units: bool) -> str | None:
    """From an AVMasteringDisplayMetadata: ten rationals, then two flags that say whether they are set."""
    *numbers, has_primaries, has_luminance = struct.unpack_from("22i", data)
    if not (has_primaries and has_luminance and all(numbers[1::2])):
        return None
    values = [above / below for above, below in zip(numbers[::2], numbers[1::2], strict=True)]
    units = [50000] * 8 + [10000] * 2  # Steps per unit of chromaticity, and per cd/m².
    texts = [str(round(v * unit)) if in_units else f"{v:.5f}" for v, unit in zip(values, units, strict=True)]
    return "G({2},{3})B({4},{5})R({0},{1})WP({6},{7})L({9},{8})".format(*texts)
