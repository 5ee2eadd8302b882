"""Smoothed pictures and their gradients, for the registrations that are built on OpenCV."""

import cv2
import numpy as np

from streamsr.media.arrays import Plane

# Aliasing does not move with the scene, so it biases vectors unless it is blurred away. In input pixels.
SMOOTHING = 1.0
# The coarsest level keeps at least this many pixels on its shorter side.
SMALLEST_LEVEL = 20


def smoothed(picture: Plane) -> Plane:
    return np.asarray(cv2.GaussianBlur(picture, (5, 5), SMOOTHING, borderType=cv2.BORDER_REFLECT), np.float32)


def pyramid(picture: Plane) -> list[Plane]:
    """Finest first. Pixel i of a level lies on pixel 2i of the one before."""
    levels = [smoothed(picture)]
    while min(levels[-1].shape) >= 2 * SMALLEST_LEVEL:
        levels.append(np.asarray(cv2.pyrDown(levels[-1]), np.float32))
    return levels


def mean_gradients(first: Plane, second: Plane) -> tuple[Plane, Plane]:
    """Across and down, averaged over two aligned pictures, which cancels the second-order error."""
    both = first + second
    across, down = (
        cv2.Sobel(both, cv2.CV_32F, *order, ksize=1, scale=1 / 4, borderType=cv2.BORDER_REPLICATE)
        for order in ((1, 0), (0, 1))
    )
    return np.asarray(across, np.float32), np.asarray(down, np.float32)
