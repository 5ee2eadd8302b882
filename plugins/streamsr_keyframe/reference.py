"""A sharp picture on the output's grid, split into what a small frame shows and the detail that it lacks."""

from functools import cached_property
from typing import NamedTuple

from streamsr.plugin import Features, Plane, enlarge
from streamsr_keyframe.downscaling import Kernel, downscale
from streamsr_keyframe.features import find_features


class Layers(NamedTuple):
    """The thesis' low-resolution version of a picture, and its signed high frequencies."""

    low: Plane
    detail: Plane


class Reference:
    def __init__(self, sharp: Plane, scale: int) -> None:
        self.sharp, self.scale = sharp, scale
        self._small: dict[Kernel, Plane] = {}
        self._layers: dict[Kernel, Layers] = {}

    def small(self, kernel: Kernel) -> Plane:
        if kernel not in self._small:
            self._small[kernel] = downscale(self.sharp, self.scale, kernel)
        return self._small[kernel]

    def layers(self, kernel: Kernel) -> Layers:
        if kernel not in self._layers:
            low = enlarge(self.small(kernel), self.scale)
            self._layers[kernel] = Layers(low, self.sharp - low)
        return self._layers[kernel]

    @cached_property
    def features(self) -> Features:
        return find_features(self.sharp)
