"""What a still is made from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from PIL import Image

from streamsr.media.arrays import Plane
from streamsr.media.frame import Matrix
from streamsr.settings.quantities import Crop


@dataclass(frozen=True)
class Frame:
    picture: Image.Image  # Upright, in RGB.
    luma: Plane  # From black at 0 to white at 255.
    matrix: Matrix = "bt601"  # How that luma is made of red, green and blue.

    def cut(self, crop: Crop) -> "Frame":
        right, bottom = crop.x + crop.width, crop.y + crop.height
        luma = np.ascontiguousarray(self.luma[crop.y : bottom, crop.x : right])
        return replace(self, picture=self.picture.crop((crop.x, crop.y, right, bottom)), luma=luma)


@dataclass(frozen=True)
class Moment:
    """The chosen frame and its neighbours, all of one size."""

    name: str
    chosen: Frame
    earlier: Iterable[Frame]  # Nearest first, and read only as far as they are needed.
    later: Iterable[Frame]
    has_cuts: bool  # In a video, frames that do not match end the shot. In a burst they are just bad.
    pixel_aspect: Fraction = Fraction(1)
