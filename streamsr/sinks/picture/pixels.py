"""Turns upscaled frames into the rows of pixels that picture formats store."""

from collections.abc import Iterator

import av
import numpy as np

from streamsr.media.alpha import has_alpha
from streamsr.media.colour import FULL
from streamsr.media.filter_chain import CAREFUL_SCALING, FilterChain, conversion
from streamsr.media.picture_info import PictureInfo
from streamsr.media.source_info import SourceInfo
from streamsr.media.srgb import to_srgb
from streamsr.sinks.picture.writer import Pixels

# A photo is converted in bands of this many pixels, since its 16-bit RGBA would take 8 bytes for each.
_BAND_PIXELS = 1 << 20


class PixelConverter:
    """Gives pixels of `size`, in the depth and the channels of `picture`."""

    def __init__(
        self, info: SourceInfo, picture: PictureInfo, size: tuple[int, int], *, to_srgb: bool
    ) -> None:
        self._info, self._picture, self._size, self._to_srgb = info, picture, size, to_srgb

    def __call__(self, frame: av.VideoFrame) -> Pixels:
        channels = ([1] if self._picture.is_grey else [0, 1, 2]) + [3] * has_alpha(frame.format)
        is_deep = self._picture.is_deep and frame.format.components[0].bits > 8
        pixels = np.empty((*self._size[::-1], len(channels)), np.uint16 if is_deep else np.uint8)
        for top, band in self._bands(frame):
            if self._to_srgb:
                band = to_srgb(band, self._info.colour.primaries, self._info.colour.transfer)
            if band.dtype != pixels.dtype:
                band = (np.minimum(band, 65535 - 128) + 128) // 257  # Rounded, without a wider copy.
            pixels[top : top + len(band)] = band.take(channels, axis=2)
        return pixels

    def _bands(self, frame: av.VideoFrame) -> Iterator[tuple[int, Pixels]]:
        """Each with the number of its first row. Rows that are resampled depend on their neighbours."""
        (width, height), is_square = self._size, (frame.width, frame.height) == self._size
        are_apart = is_square and frame.format.chroma_height(2) == 2
        rows = max(1, _BAND_PIXELS // width) if are_apart else height
        # Swscale would dither deep video on its way to 8 bits.
        rgba = "rgba64le" if frame.format.components[0].bits > 8 else "rgba"
        for top in range(0, height, rows):
            steps = [] if is_square else [f"scale={width}:{height}:{CAREFUL_SCALING}"]
            if rows < height:
                steps.append(f"crop={width}:{min(rows, height - top)}:0:{top}")
            steps += conversion(rgba, 0, FULL, self._info.chroma_siting)
            (band,) = FilterChain(frame, steps).push(frame)
            yield top, band.to_ndarray()
