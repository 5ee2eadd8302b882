"""OpenCV's dense inverse search."""

from dataclasses import dataclass
from typing import Any, ClassVar

import cv2
import numpy as np

from streamsr.extension.components import Register
from streamsr.extension.motion_field import MotionField
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.motion.pyramid import smoothed

# OpenCV refuses, or crashes on, pictures that are only a patch or two across.
SMALLEST_SIDE = 32
# Rounds of variational refinement. The preset's five gain only 0.01 dB over two on the tuning clips.
REFINEMENTS = 2


@dataclass(frozen=True)
class Dis:
    """A vector for every pixel, by OpenCV's dense inverse search: follows objects that move apart."""

    slow: ClassVar[bool] = True

    def start(self, shape: Shape, workers: Workers) -> Register:
        search: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        search.setFinestScale(0)  # The presets stop short of full size, and so of sub-pixel accuracy.
        search.setVariationalRefinementIterations(REFINEMENTS)
        rows, columns = shape
        padding = [(0, max(SMALLEST_SIDE - side, 0)) for side in shape]

        def as_bytes(picture: Plane) -> Any:
            return np.pad(np.rint(smoothed(picture)).clip(0, 255).astype(np.uint8), padding, "edge")

        def register(frame: Plane, reference: Plane) -> MotionField:
            flow = search.calc(as_bytes(frame), as_bytes(reference), None)
            return MotionField(np.ascontiguousarray(flow[:rows, :columns].transpose(2, 0, 1)))

        return register
