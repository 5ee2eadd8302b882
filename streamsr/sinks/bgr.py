"""Video frames as 8-bit BGR pictures, for the sinks that want them."""

from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from streamsr.errors import OutputError
from streamsr.media.filter_chain import FilterChain


class SharedFrameReformatter:
    """Reformats frames that other sinks read too. Use each instance from one thread at a time.

    PyAV rewrites a frame's colour tags while it reformats it. So it is given another reference to the same
    pixels, which FFmpeg's null filter makes without copying them.
    """

    def __init__(self) -> None:
        self._reformatter = VideoReformatter()
        self._null: FilterChain[av.VideoFrame] | None = None
        self._kind: tuple[object, ...] = ()

    def __call__(self, frame: av.VideoFrame, **how: Any) -> av.VideoFrame:
        """`how` is as for VideoReformatter.reformat."""
        kind = frame.width, frame.height, frame.format.name, frame.colorspace, frame.color_range
        if self._null is None or kind != self._kind:
            self._null, self._kind = FilterChain(frame, ["null"]), kind
        (reference,) = self._null.push(frame)
        return self._reformatter.reformat(reference, threads=1, **how)


class BgrConverter:
    """Converts by each frame's own matrix and range. Use each instance from one thread at a time."""

    def __init__(self) -> None:
        self._reformat = SharedFrameReformatter()

    def __call__(self, frame: av.VideoFrame) -> NDArray[np.uint8]:
        return np.ascontiguousarray(self._reformat(frame, format="bgr24").to_ndarray(), np.uint8)


def encode_jpeg(picture: NDArray[np.uint8], quality: int, *, full_chroma: bool = False) -> bytes:
    import cv2

    sampling = cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444 if full_chroma else cv2.IMWRITE_JPEG_SAMPLING_FACTOR_420
    return _encode(
        ".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling]
    )


def encode_png(picture: NDArray[np.uint8]) -> bytes:
    return _encode(".png", picture, [])


def _encode(suffix: str, picture: NDArray[np.uint8], settings: list[int]) -> bytes:
    # OpenCV rather than Pillow, because it lets the other threads run meanwhile.
    import cv2

    succeeded, coded = cv2.imencode(suffix, picture, settings)
    if not succeeded:
        raise OutputError(f"cannot code a {picture.shape[1]}x{picture.shape[0]} picture as {suffix}.")
    return coded.tobytes()
