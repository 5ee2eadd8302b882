"""The noise of sensors, film and tape."""

import cv2
import numpy as np
from numpy.random import Generator

from streamsr.media.arrays import Plane
from training.compression import Picture


def grain(
    rng: Generator, shape: tuple[int, ...], size: float, strength: float, stretch: float = 1.0
) -> Plane:
    """Noise of this deviation, blurred by `size` pixels, and `stretch` times as far sideways."""
    noise = rng.standard_normal(shape, np.float32)
    noise = cv2.GaussianBlur(noise, (0, 0), size * stretch, sigmaY=size) if size else noise
    return noise * np.float32(strength / noise.std())


def with_faint_noise(rng: Generator, pictures: list[Picture]) -> list[Picture]:
    strength = rng.uniform(0.7, 4.5) if rng.random() < 0.8 else rng.uniform(4.5, 10)
    size = rng.uniform(0.35, 0.55) if rng.random() < 0.25 else 0.0  # Demosaicing ties neighbours together.
    strengths = strength * np.array([1, *[rng.choice([1, rng.uniform(0.2, 1)])] * 2])
    return [
        [plane + grain(rng, plane.shape, size, own) for plane, own in zip(picture, strengths, strict=False)]
        for picture in pictures
    ]


def with_heavy_noise(rng: Generator, pictures: list[Picture]) -> list[Picture]:
    """A dim camera, film or a tape: fine or coarse grain, perhaps in streaks, and blotches of colour."""
    is_tape = rng.random() < 0.22
    size = rng.uniform(0.45, 1.25) if is_tape or rng.random() < 0.6 else 0.0
    stretch = rng.uniform(1.3, 3.5) if is_tape else 1.0
    strength, white = rng.triangular(1, 4.5, 11), rng.choice([0, 0, rng.uniform(0, 3)])
    blotch_size = rng.uniform(0.45, 1.5) if rng.random() < 0.85 else 0.0
    blotch_strength = rng.triangular(0.5, 3.5, 9)
    # Film is grainiest in its middle tones, and a sensor after its gamma curve in the shadows.
    lean = np.float32(rng.choice([0, 0, rng.uniform(-0.5, 0.3)]))
    lines = rng.uniform(0, 2) if is_tape else 0.0
    noisy = []
    for luma, *chroma in pictures:
        noise = grain(rng, luma.shape, size / stretch**0.5, strength, stretch) * (1 + lean * (luma / 128 - 1))
        noise += grain(rng, luma.shape, 0.0, white) + grain(rng, (len(luma), 1), 0.0, lines)
        blotches = (grain(rng, plane.shape, blotch_size, blotch_strength, stretch) for plane in chroma)
        noisy.append([luma + noise, *map(np.add, chroma, blotches)])
    return noisy
