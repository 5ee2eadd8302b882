"""The blur that a user names: box, gaussian, or a file in the format of docs/methods/lms.md."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from streamsr.errors import UsageError
from streamsr.media.calibration import read_calibration
from streamsr.reconstruct.methods.camera import Camera

_LARGEST_SCALE = 8
_WIDEST_KERNEL = 33  # Input pixels. The work grows with its square.
_SUM_TOLERANCE = 0.02  # Lets through taps that were rounded to a few digits.
_LARGEST_MAGNITUDE = 20  # The sum of |taps|, far past that of any blur with negative lobes.


def named_blur(blur: str | Path, sigma: float | None = None) -> Callable[[int], Camera]:
    """Check the name or read the file at once, and return what gives the camera for a scale."""
    name = blur.lower() if isinstance(blur, str) else None
    if name == "gaussian":
        return partial(Camera.gaussian, sigma=sigma)
    if sigma is not None:
        raise UsageError("sigma is the width of the gaussian blur. Choose that blur, or leave sigma out.")
    if name == "box":
        return Camera.box
    path = os.path.expanduser(blur)  # noqa: PTH111 - Path's own raises for an unknown user.
    if not os.path.lexists(path):
        raise UsageError(f"blur must be box, gaussian or a calibration file, and there is no file {path!r}.")
    return read_blur(Path(path)).at_scale


def read_blur(path: Path) -> Camera:
    return read_calibration(path, _camera_of)


def _camera_of(document: dict[str, Any]) -> Camera:
    blur = document.get("blur")
    if not isinstance(blur, dict):
        raise ValueError('it has no "blur" object')
    scale, rows = blur.get("scale"), blur.get("kernel")
    if not isinstance(scale, float) or scale not in range(1, _LARGEST_SCALE + 1):
        raise ValueError(f'"scale" must be a whole number from 1 to {_LARGEST_SCALE}')
    if not _is_table(rows):
        raise ValueError('"kernel" must be rows of numbers, all of one length')
    kernel, scale = np.array(rows), int(scale)
    if any((side - scale) % 2 for side in kernel.shape):
        raise ValueError(f"at scale {scale} the kernel's sides must be {'odd' if scale % 2 else 'even'}")
    if max(kernel.shape) > _WIDEST_KERNEL * scale:
        raise ValueError(f"the kernel is wider than {_WIDEST_KERNEL} input pixels")
    if not abs(kernel).max() <= _LARGEST_MAGNITUDE or abs(kernel).sum() > _LARGEST_MAGNITUDE:
        raise ValueError("the kernel's values are too large, or not finite; they must sum to 1")
    if abs(kernel.sum() - 1) > _SUM_TOLERANCE:
        raise ValueError(f"the kernel sums to {kernel.sum():.4g}, not 1")
    return Camera(kernel / kernel.sum(), scale)


def _is_table(rows: Any) -> bool:
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) and row for row in rows):
        return False
    return all(len(row) == len(rows[0]) and all(isinstance(tap, float) for tap in row) for row in rows)
