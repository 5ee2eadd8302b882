"""Reads the user's image files with Pillow."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from streamsr.errors import InputError, StreamSRError
from streamsr.limits import MAX_INPUT_LONG_SIDE, MAX_INPUT_SHORT_SIDE, check_input_size


class NotAnImageError(InputError):
    """The file is in none of the formats that were asked for."""


@contextmanager
def open_image(
    path: Path, *, formats: tuple[str, ...] | None = None, any_size: bool = False
) -> Iterator[Image.Image]:
    """The image as stored, with its size checked. Decode it inside the block, which names any damage."""
    try:
        # Pillow warns of odd tags, which do no harm, and of sizes that are checked here anyway.
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=formats) as stored:
            if not any_size:
                check_input_size(*stored.size, str(path))
            yield stored
    except StreamSRError:
        raise
    except UnidentifiedImageError as error:
        raise NotAnImageError(f"{path} is not a JPEG, PNG, TIFF, WebP or BMP picture.") from error
    except Image.DecompressionBombError as error:
        limit = "" if any_size else f", past the limit of {MAX_INPUT_LONG_SIDE}x{MAX_INPUT_SHORT_SIDE}"
        raise InputError(f"cannot read {path}: it has too many pixels{limit}. Reduce it.") from error
    except (OSError, ValueError, SyntaxError) as error:
        cause = isinstance(error, OSError) and error.strerror
        cause = cause or f"the picture is damaged ({error})"
        raise InputError(f"cannot read {path}: {cause}.") from error


def deep_grey(image: Image.Image) -> np.ndarray | None:
    """16-bit grey as levels from 0 to 255, where Pillow would clip it. None for any other image."""
    return np.asarray(image) / 257 if image.mode.startswith("I") else None
