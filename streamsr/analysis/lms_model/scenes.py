"""Scenes for an experiment, drawn or cut from a picture. Each joins up with itself at its borders."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from streamsr.analysis.lms_model.experiment import Array
from streamsr.errors import InputError, UsageError
from streamsr.media.images import NotAnImageError, deep_grey, open_image

SCENE_COUNT = 10
_OVERSAMPLING = 4
_RADII = (1.5, 24.0)  # Of the drawn discs, in output pixels.
_PIXELS_A_DISC = 10  # Dense enough to hide nearly all of the background.


def drawn_scenes(side: int, count: int = SCENE_COUNT) -> Array:
    """Overlapping discs of all sizes, which have the edges and the spectrum of photographs."""
    random, scenes, discs = np.random.default_rng(0), [], (side + 2 * int(_RADII[1])) ** 2 // _PIXELS_A_DISC
    for _ in range(count):
        canvas = Image.new("L", (side * _OVERSAMPLING,) * 2, 128)
        pen = ImageDraw.Draw(canvas)
        # A density that falls as the cube of the radius looks the same at every magnification.
        radii = random.uniform(_RADII[1] ** -2, _RADII[0] ** -2, (discs, 1)) ** -0.5
        centres = random.uniform(-_RADII[1], side + _RADII[1], (discs, 2))
        boxes = np.hstack([centres - radii, centres + radii]) * _OVERSAMPLING
        for box, grey in zip(boxes.tolist(), random.integers(30, 226, discs).tolist(), strict=True):
            pen.ellipse(box, grey)
        scenes.append(seamless(np.asarray(canvas.resize((side, side), Image.Resampling.BICUBIC), float)))
    return np.array(scenes)


def picture_scenes(path: Path, side: int, count: int = SCENE_COUNT) -> Array:
    """Squares from all over the picture, at its own resolution."""
    grey = read_grey(path)
    if min(grey.shape) < side:
        raise UsageError(f"{path} is {grey.shape[1]}x{grey.shape[0]}, smaller than the size of {side}.")
    corners = np.random.default_rng(0).integers(0, np.subtract(grey.shape, side - 1), (count, 2))
    return np.array([seamless(grey[y : y + side, x : x + side].astype(float)) for y, x in corners])


def read_grey(path: Path) -> Array:
    try:
        with open_image(path) as picture:
            grey = deep_grey(picture)
            return np.asarray(picture.convert("L"), float) if grey is None else grey
    except NotAnImageError:
        raise InputError(f"{path} is not a picture. Name a still one, such as a PNG or a JPEG.") from None


def seamless(square: Array) -> Array:
    """Take away the smoothest picture that explains the jumps between opposite borders.

    The model wraps the scene around, and those jumps would otherwise count as sharp edges.
    """
    jumps = np.zeros_like(square)
    for view, source in ((jumps, square), (jumps.T, square.T)):
        view[0] += source[-1] - source[0]
        view[-1] -= source[-1] - source[0]
    curvature = 2 * np.cos(2 * np.pi * np.fft.fftfreq(len(square))) - 2
    laplacian = curvature[:, None] + curvature
    laplacian[0, 0] = np.inf
    return square - np.fft.ifft2(np.fft.fft2(jumps) / laplacian).real
