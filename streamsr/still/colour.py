"""Colours a still. Colour is averaged over the frames, which calms its noise and its fringes."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from PIL import Image

from streamsr.extension.components import View
from streamsr.media.arrays import Plane
from streamsr.reconstruct.lanczos import enlarge
from streamsr.still.moment import Frame

# A difference of colour that outlasts a blur of this many pixels is real, as when a lamp changes.
BLUR = 1.0
# In grey levels: a frame counts for nothing where its colour is this far from the chosen one's.
NO_MATCH = 12.0


@dataclass(frozen=True)
class Sighting:
    """A frame that matches the chosen one."""

    frame: Frame
    view: View


def coloured(estimate: Plane, sightings: Sequence[Sighting], scale: int) -> Image.Image:
    """The enlarged luma, in the mean colours of these frames. The chosen one comes first."""
    colour = _mean_colour(sightings)
    bands = (enlarge(colour[..., band], scale) + estimate for band in range(3))
    return Image.merge("RGB", [Image.fromarray(band.round().clip(0, 255).astype(np.uint8)) for band in bands])


def _mean_colour(sightings: Sequence[Sighting]) -> Plane:
    own = _colour(sightings[0].frame)
    shape = own.shape[0], own.shape[1]
    change, total = np.zeros_like(own), np.ones(shape, np.float32)
    for other in sightings[1:]:
        # Motion is smooth enough for its negative to stand for its inverse.
        x, y = np.subtract(np.indices(shape, np.float32)[::-1], other.view.motion.resampled(shape))
        moved = cv2.remap(_colour(other.frame), x, y, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)
        difference = moved - own
        distance = np.linalg.norm(cv2.GaussianBlur(difference, (0, 0), BLUR), axis=2)
        weight = cv2.remap(other.view.match, x, y, cv2.INTER_LINEAR) * (1 - (distance / NO_MATCH) ** 2).clip(
            0
        )
        change += weight[..., None] * difference
        total += weight
    return own + change / total[..., None]


def _colour(frame: Frame) -> Plane:
    """Red, green and blue, less luma."""
    return np.asarray(frame.picture, np.float32) - frame.luma[..., None]
