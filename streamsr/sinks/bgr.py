"""Video frames as 8-bit BGR pictures, for the sinks that want them."""

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from streamsr.errors import OutputError
from streamsr.media.planes import copy_tags, planes_of


class BgrConverter:
    """Converts by each frame's own matrix and range. Use each instance from one thread at a time."""

    def __init__(self) -> None:
        self._reformatter = VideoReformatter()

    def __call__(self, frame: av.VideoFrame) -> NDArray[np.uint8]:
        converted = self._reformatter.reformat(private_copy(frame), format="bgr24", threads=1)
        return np.ascontiguousarray(converted.to_ndarray(), np.uint8)


def private_copy(frame: av.VideoFrame) -> av.VideoFrame:
    """PyAV rewrites a frame's colour tags while it reformats it, which the other sinks must not see."""
    copy = av.VideoFrame(frame.width, frame.height, frame.format.name)
    copy_tags(frame, copy)
    for source, target in zip(planes_of(frame), planes_of(copy), strict=True):
        target[:] = source
    return copy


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
