"""The guide of the colour network: edges in colour mostly lie where luma has them."""

from streamsr.kernels.padding import padded
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.media.frame import ColourFormat
from streamsr.reconstruct.resampling import Axis, lanczos_axes, lanczos_axis, resample


class Guide:
    """The detail that luma has at twice the size of chroma, beyond what it has at chroma's own."""

    def __init__(self, shape: Shape, colour: ColourFormat, workers: Workers) -> None:
        rows, columns = colour.chroma_shape(shape)
        self._workers, self._is_blank = workers, colour.subsampling == (1, 1)
        self._detail = padded((2 * rows, 2 * columns))
        down, across = (
            lanczos_axis(2 // step, target_site=site)
            for step, site in zip(colour.subsampling, colour.sites, strict=True)
        )
        self._from_luma = down, across
        down, across = lanczos_axes(2, colour.sites)
        self._less_chroma = Axis(-down.taps), across

    def __call__(self, luma: Plane, small_luma: Plane) -> Plane:
        """`small_luma` has the size of chroma."""
        if not self._is_blank:
            resample(luma, self._detail, self._from_luma, self._workers)
            resample(small_luma, self._detail, self._less_chroma, self._workers, plus=(self._detail, 1.0))
        return self._detail
