"""Enlarges chroma by Lanczos, wherever its samples lie."""

from collections.abc import Sequence

import numpy as np

from streamsr.extension.components import Setup
from streamsr.media.arrays import Plane
from streamsr.media.frame import ColourFormat
from streamsr.reconstruct.resampling import lanczos_axes, resample


class ChromaEnlarger:
    def __init__(self, setup: Setup) -> None:
        colour = setup.colour or ColourFormat()
        rows, columns = colour.chroma_shape(setup.shape)
        self._workers, self._axes = setup.workers, lanczos_axes(setup.scale, colour.sites)
        shape = setup.scale * rows, setup.scale * columns
        self._results = [np.empty(shape, np.float32) for _ in "UV" if setup.colour]

    def __call__(self, planes: Sequence[Plane], into: Sequence[Plane] = ()) -> tuple[Plane, ...]:
        """U and V are the first of `planes`. Grey video has none. They go `into` planes that are given."""
        pairs = zip(planes, into or self._results, strict=False)
        return tuple(resample(plane, result, self._axes, self._workers) for plane, result in pairs)
