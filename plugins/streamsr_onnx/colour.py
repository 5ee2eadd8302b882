"""Between a frame's planes and a model's channels, which run from 0 to 1."""

import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import ColourFormat, Frame, Workers
from streamsr_onnx.resampling import Taps, add_resampled, lanczos_taps
from streamsr_onnx.session import Image

_GREY = 128


class Conversion:
    """planes = matrix · channels + offsets, for frames like `like`. A luma model leaves chroma out."""

    def __init__(self, like: Frame, channels: int, workers: Workers) -> None:
        colour, self._workers = like.colour, workers
        black, luma_range, chroma_range = (0, 255, 255) if colour.is_full_range else (16, 219, 224)
        # With more than 8 bits, the white of full range lies between 255 and 256.
        self._white = 256 / 255 if colour.is_full_range else 1.0
        self.offsets = (black, _GREY, _GREY) if channels == 3 and like.chroma else (black,)
        matrix = _rgb_to_yuv(colour) * [[luma_range], [chroma_range], [chroma_range]]
        matrix = matrix if channels == 3 else np.array([[luma_range]])
        self._to_planes = matrix[: len(self.offsets)].astype(np.float32)
        self._to_channels = np.linalg.inv(matrix)[:, : len(self.offsets)].astype(np.float32)
        self._down, self._across = map(_chroma_to_luma, like.luma.shape, colour.subsampling, colour.sites)

    def channels_of(self, frame: Frame, rows: slice, columns: slice) -> Image:
        luma, down, across = frame.luma[rows, columns], self._down.part(rows), self._across.part(columns)
        planes = np.full((len(self.offsets), *luma.shape), -_GREY, np.float32)
        planes[0] = luma - self.offsets[0]
        for chroma, plane in zip(frame.chroma, planes[1:], strict=False):
            add_resampled(chroma, down, across, plane, self._workers)
        channels = self._mixed(self._to_channels, planes)
        return channels.clip(0, self._white, out=channels)

    def planes_of(self, channels: Image) -> Image:
        """All at the size of `channels`, and without their offsets. `channels` is clipped in place."""
        return self._mixed(self._to_planes, channels.clip(0, self._white, out=channels))

    def _mixed(self, matrix: NDArray[np.float32], source: Image) -> Image:
        result = np.empty((len(matrix), *source.shape[1:]), np.float32)

        def band(first: int, last: int) -> None:
            # A matrix product would start the threads of BLAS, whatever --threads says.
            np.einsum("ij,jyx->iyx", matrix, source[:, first:last], out=result[:, first:last])

        self._workers.bands(band, source.shape[1])
        return result


def _rgb_to_yuv(colour: ColourFormat) -> NDArray[np.float64]:
    """Y runs from 0 to 1, and U and V from -0.5 to 0.5."""
    luma, (red, _, blue) = np.array(colour.luma_weights), np.eye(3)
    return np.array([luma, (blue - luma) / (2 - 2 * luma[2]), (red - luma) / (2 - 2 * luma[0])])


def _chroma_to_luma(length: int, subsampling: int, site: float) -> Taps:
    places = (np.arange(length) + 0.5) / subsampling - site
    return lanczos_taps(places, 1 / subsampling, -(-length // subsampling), np.ones(length))
