"""Frames as pictures for people to look at."""

from base64 import b64encode
from io import BytesIO

import av
import numpy as np
from PIL import Image

from streamsr.media.arrays import Plane

Corners = tuple[int, int, int, int]  # Left, top, right, bottom.


def picture_of(frame: av.VideoFrame) -> Image.Image:
    # Straight to RGB, FFmpeg would repeat each chroma sample instead of interpolating.
    planar = "yuv444p10le" if frame.format.components[0].bits > 8 else "yuv444p"
    return frame.reformat(format=planar, interpolation="BICUBIC", threads=1).to_image(threads=1)


def data_address(picture: Image.Image, *, exact: bool) -> str:
    """The picture as a `data:` address: a PNG, or a JPEG that is fine enough to hide nothing at full size."""
    file = BytesIO()
    kind = "png" if exact else "jpeg"
    picture.save(file, kind, quality=95, subsampling=0)
    return f"data:image/{kind};base64,{b64encode(file.getvalue()).decode()}"


def hardest_regions(error: Plane, width: int, height: int, count: int) -> list[Corners]:
    """Up to `count` regions that do not overlap, where the error is greatest."""
    import cv2

    width, height = min(width, error.shape[1]), min(height, error.shape[0])
    energy = cv2.blur(np.square(error), (width, height), anchor=(0, 0))
    energy = energy[: error.shape[0] - height + 1, : error.shape[1] - width + 1]
    regions: list[Corners] = []
    while len(regions) < count and energy.max() > -np.inf:
        top, left = map(int, np.unravel_index(energy.argmax(), energy.shape))
        regions.append((left, top, left + width, top + height))
        energy[max(top - height + 1, 0) : top + height, max(left - width + 1, 0) : left + width] = -np.inf
    return regions
