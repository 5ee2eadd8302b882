"""Upscales a large photograph in overlapping bands, since a method holds many float planes of its input."""

from itertools import pairwise

import av
import numpy as np

from streamsr.media.planes import copy_tags, planes_of
from streamsr.media.source_info import SourceInfo
from streamsr.upscaler import Upscaler

# The most input pixels of a picture that is upscaled whole, and of a band at ×2: memory, against the overlap.
_WHOLE_PIXELS, _BAND_PIXELS = 3_000_000, 1_000_000
# Input rows that a band reads past its ends. The outermost are discarded, and the rest fade into the next.
_OVERLAP, _DISCARDED = 32, 12
_BLOCK = 16  # Bands begin on the grid of a codec's blocks, and so of subsampled chroma.


def needs_bands(info: SourceInfo) -> bool:
    is_photograph = info.picture is not None and not info.picture.is_animated and info.frames == 1
    return is_photograph and info.width * info.height > _WHOLE_PIXELS


def upscale_in_bands(upscale: Upscaler, picture: av.VideoFrame, scale: int) -> av.VideoFrame:
    """The picture is planar. Each band is sharpened as much as the middle one, so that they look alike."""
    rows = max(_BAND_PIXELS * 4 // max(scale, 2) ** 2 // picture.width, 4 * _OVERLAP)
    count = -(-picture.height // rows)
    ends = [picture.height * band // count // _BLOCK * _BLOCK for band in range(count)] + [picture.height]
    bands = [
        (max(top - _OVERLAP, 0), min(bottom + _OVERLAP, picture.height)) for top, bottom in pairwise(ends)
    ]
    result = av.VideoFrame(scale * picture.width, scale * picture.height, picture.format.name)
    copy_tags(picture, result)
    sharpen = upscale.sharpen
    try:
        if sharpen == "auto":
            _upscaled(upscale, picture, *bands[count // 2])
            upscale.sharpen = upscale.sharpening
        for top, bottom in bands:
            _lay(_upscaled(upscale, picture, top, bottom), result, scale * top, scale)
    finally:
        upscale.sharpen = sharpen
        upscale.reset()
    return result


def _upscaled(upscale: Upscaler, picture: av.VideoFrame, top: int, bottom: int) -> av.VideoFrame:
    band = av.VideoFrame(picture.width, bottom - top, picture.format.name)
    copy_tags(picture, band)
    for whole, part in zip(planes_of(picture), planes_of(band), strict=True):
        part[:] = whole[top // round(picture.height / len(whole)) :][: len(part)]
    upscale.reset()
    return upscale(band)


def _lay(band: av.VideoFrame, result: av.VideoFrame, top: int, scale: int) -> None:
    """Write a band at row `top`, fading from the band above over the rows that both have."""
    for part, whole in zip(planes_of(band), planes_of(result), strict=True):
        step = round(result.height / len(whole))
        shared, edge = (scale * rows // step for rows in (2 * _OVERLAP if top else 0, _DISCARDED))
        target = whole[top // step :][: len(part)]
        if shared:
            share = np.interp(np.arange(shared), (edge, shared - edge), (0, 1)).astype(np.float32)[:, None]
            target[:shared] = np.rint(target[:shared] * (1 - share) + part[:shared] * share)
        target[shared:] = part[shared:]
