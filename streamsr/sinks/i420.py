"""Video frames as a webcam's: 8-bit 4:2:0 in BT.601 and limited range, which programs assume of any."""

import av
import numpy as np
from numpy.typing import NDArray

from streamsr.media.colour import LIMITED
from streamsr.media.filter_chain import FilterChain, conversion
from streamsr.media.planes import planes_of, working_layout

_BT601 = (5, 6)
# What the colorspace filter takes: BT.709, BT.601 and BT.2020, in up to 12 bits.
_QUICK_MATRICES, _QUICK_BITS = (1, 5, 6, 9), 12
# Several times as fast as swscale, which changes the matrix by way of RGB. The primaries stay as they are.
_QUICK = (
    "colorspace=space=smpte170m:range=tv:format=yuv420p:fast=1"
    ":iprimaries=bt709:primaries=bt709:itrc=bt709:trc=bt709"
)


class I420Converter:
    """For frames of one size and format. They are resized to `width` and `height`, which are even.

    With a `canvas`, the result has that size, and black bars around the frame.
    """

    def __init__(self, width: int, height: int, *, canvas: tuple[int, int] | None = None) -> None:
        self._size = width, height
        self._bars = [f"pad={canvas[0]}:{canvas[1]}:-1:-1"] if canvas and canvas != self._size else []
        self._chain: FilterChain[av.VideoFrame] | None = None

    def __call__(self, frame: av.VideoFrame) -> NDArray[np.uint8]:
        """The three planes, one after another."""
        self._chain = self._chain or FilterChain(frame, self._steps(frame) + self._bars)
        (converted,) = self._chain.push(frame)
        return np.concatenate([plane.ravel() for plane in planes_of(converted)])

    def _steps(self, frame: av.VideoFrame) -> list[str]:
        (width, height), steps = self._size, []
        if (frame.width, frame.height) != self._size:
            is_odd = (frame.width - frame.width % 2, frame.height - frame.height % 2) == self._size
            steps.append(f"crop={width}:{height}:0:0" if is_odd else f"scale={width}:{height}:flags=bicubic")
        if frame.format.name == "yuv420p" and frame.colorspace in _BT601 and frame.color_range == LIMITED:
            return steps
        if frame.colorspace in _QUICK_MATRICES and working_layout(frame.format.name).bits <= _QUICK_BITS:
            return [*steps, _QUICK]
        return steps + conversion("yuv420p", _BT601[0], LIMITED, "left")
