"""Plain Lanczos interpolation of every plane."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from streamsr.extension.components import Setup, Stream
from streamsr.media.arrays import Plane
from streamsr.media.frame import Frame
from streamsr.reconstruct.chroma import ChromaEnlarger
from streamsr.reconstruct.resampling import lanczos_axes, resample


@dataclass(frozen=True)
class Lanczos:
    """Plain interpolation, which recovers nothing: the baseline."""

    history: ClassVar[int] = 0
    lookahead: ClassVar[int] = 0

    def start_stream(self, setup: Setup) -> Stream:
        return LanczosStream(setup)


class LanczosStream:
    def __init__(self, setup: Setup) -> None:
        self._workers, self._axes = setup.workers, lanczos_axes(setup.scale)
        self._luma, self._enlarge_chroma = np.empty(setup.output_shape, np.float32), ChromaEnlarger(setup)

    def push(self, frame: Frame, into: tuple[Plane, ...] = ()) -> Iterable[Frame]:
        resample(frame.luma, self._luma, self._axes, self._workers)
        return [replace(frame, luma=self._luma, chroma=self._enlarge_chroma(frame.chroma, into))]

    def flush(self) -> Iterable[Frame]:
        return []
