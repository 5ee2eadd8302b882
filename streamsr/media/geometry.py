"""The output's size and sample aspect ratio."""

import math
from fractions import Fraction

from streamsr.errors import UsageError
from streamsr.limits import SCALES, check_input_size, check_output_size, check_scale
from streamsr.media.source_info import SourceInfo
from streamsr.settings.quantities import Size


def plan_size(
    info: SourceInfo, scale: int | None, size: Size | None, least_scale: int = 1
) -> tuple[int, int, int]:
    """The scale to reconstruct at, and the width and height to deliver.

    A scale keeps the sample aspect ratio. A size makes pixels square.
    """
    check_input_size(info.width, info.height, info.name)
    if size is None:
        scale = SCALES[0] if scale is None else scale
        check_scale(scale, allow_one=True)
        width, height = info.width * scale, info.height * scale
    elif scale is not None:
        raise UsageError("--scale and --size both set the size. Give one of them.")
    else:
        width, height = _fit(info.width * info.pixel_aspect / info.height, size)
        needed = math.ceil(max(width / info.width, height / info.height))
        if width <= info.width + 1 and height <= info.height + 1:  # Sides are rounded to even.
            needed = 1
        scale = min(max(needed, least_scale), SCALES[-1])
    check_output_size(width, height)
    check_output_size(info.width * scale, info.height * scale)
    return scale, width, height


def output_pixel_aspect(info: SourceInfo, width: int, height: int) -> Fraction:
    """The sample aspect ratio that makes a picture of this size look like the source."""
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
