"""Reads and writes the user's image files with Pillow."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, UnidentifiedImageError

from streamsr.errors import InputError, StreamSRError
from streamsr.limits import MAX_INPUT_LONG_SIDE, MAX_INPUT_SHORT_SIDE, check_input_size
from streamsr.media.heif.items import is_heif
from streamsr.media.heif.photo import Photo
from streamsr.media.srgb import differs_from_srgb, to_srgb

log = logging.getLogger(__name__)


class NotAnImageError(InputError):
    """The file is in none of the formats that were asked for."""


@contextmanager
def open_image(
    path: Path, *, formats: tuple[str, ...] | None = None, any_size: bool = False, ending: bytes = b""
) -> Iterator[Image.Image]:
    """The image as stored, with its size checked. Decode it inside the block, which names any damage.

    `ending` is read after the file's own bytes. A HEIC or AVIF photo is always accepted, and is upright.
    """
    if is_heif(path):
        yield _image_of(Photo(path), path)
        return
    try:
        file = BytesIO(path.read_bytes() + ending) if ending else path
        # Pillow warns of odd tags, which do no harm, and of sizes that are checked here anyway.
        with warnings.catch_warnings(action="ignore"), Image.open(file, formats=formats) as stored:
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


def save_image(image: Image.Image, file: BinaryIO, kind: str, **options: Any) -> None:
    """Given a real file, Pillow writes past Python, and does not notice when a full disk cuts that short."""
    encoded = BytesIO()
    image.save(encoded, kind, **options)
    file.write(encoded.getbuffer())


def _image_of(photo: Photo, path: Path) -> Image.Image:
    pixels = photo.pixels()
    if not photo.profile and differs_from_srgb(photo.primaries, photo.transfer):
        log.warning("%s is converted from HDR or a wide gamut to sRGB.", path)
        pixels = to_srgb(pixels, photo.primaries, photo.transfer)
    if photo.is_deep:
        pixels = np.rint(pixels / np.float32(257)).astype(np.uint8)
    image = Image.fromarray(pixels)
    if photo.profile and not photo.is_grey:
        image.info["icc_profile"] = photo.profile
    return image


def deep_grey(image: Image.Image) -> np.ndarray | None:
    """16-bit grey as levels from 0 to 255, where Pillow would clip it. None for any other image."""
    return np.asarray(image) / 257 if image.mode.startswith("I") else None
