"""How well two pictures' gradients agree, which no difference in brightness disturbs."""

import cv2
import numpy as np

from streamsr.plugin import Plane

# The side of the window over which the gate judges, in pixels.
GATE_WINDOW = 11
# The disagreement at which no detail is added. Lower is safer, and keeps less of the true detail.
GATE_LIMIT = 0.4


def gradient_energy(picture: Plane) -> Plane:
    """The squared length of the 3×3 Sobel gradient."""
    across, down = cv2.Sobel(picture, -1, 1, 0), cv2.Sobel(picture, -1, 0, 1)
    return np.asarray(cv2.accumulateSquare(down, np.square(across, out=across)), np.float32)


def local_mean(values: Plane, side: int) -> Plane:
    """Of values that are not negative, which rounding could otherwise make the mean."""
    means = np.asarray(cv2.blur(values, (side, side)), np.float32)
    return np.abs(means, out=means)


def disagreement(first: Plane, second: Plane) -> Plane:
    """For each pixel: 0 where the two show the same, about 1 where they are unrelated."""
    both = local_mean(gradient_energy(first) + gradient_energy(second), GATE_WINDOW)
    return local_mean(gradient_energy(first - second), GATE_WINDOW) / (both + 1)


def trust(enlarged: Plane, low: Plane) -> Plane:
    """The gate: from 1 where a reference's low layer is the frame, to 0 where it shows something else."""
    return np.clip(1 - disagreement(enlarged, low) / GATE_LIMIT, 0, 1)
