"""Keeps a setting that is measured on every frame from making the picture pulse."""

import cv2
import numpy as np

from streamsr.plugin import Plane

# Frames that the average remembers: more is steadier, and slower to follow a change of focus or light.
_MEMORY = 16
# A cut changes an 8×8 thumbnail by more than this many grey levels on average. A pan changes it less.
_CUT_LEVELS = 16.0


class Cuts:
    """Says whether each frame starts a shot."""

    def __init__(self) -> None:
        self._thumbnail: np.ndarray | None = None

    def __call__(self, luma: Plane) -> bool:
        before, self._thumbnail = self._thumbnail, cv2.resize(luma, (8, 8), interpolation=cv2.INTER_AREA)
        return before is None or bool(abs(self._thumbnail - before).mean() > _CUT_LEVELS)


class Steady:
    """A running average of one measurement a frame, which starts afresh with each shot."""

    def __init__(self) -> None:
        self._is_cut = Cuts()
        self._mean, self._count = 0.0, 0

    def __call__(self, measured: float | None, luma: Plane) -> float:
        """The average so far, or 0 while nothing in this shot could be measured."""
        if self._is_cut(luma):
            self._mean, self._count = 0.0, 0
        if measured is not None:
            self._count = min(self._count + 1, _MEMORY)
            self._mean += (measured - self._mean) / self._count
        return self._mean
