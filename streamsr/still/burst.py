"""A burst of photographs."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from streamsr.errors import InputError
from streamsr.media.heif.items import SUFFIXES as HEIF_SUFFIXES
from streamsr.media.images import deep_grey, open_image
from streamsr.still.moment import Frame, Moment

log = logging.getLogger(__name__)

_SUFFIXES = (
    ".jpg",
    ".jpeg",
    ".png",
    ".tif",
    ".tiff",
    ".webp",
    ".bmp",
    ".pgm",
    ".ppm",
    ".jp2",
    ".tga",
    *HEIF_SUFFIXES,
)
_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "BMP", "PPM", "JPEG2000", "TGA")


def photographs_in(folder: Path) -> list[Path]:
    """In order of name, with 2.jpg before 10.jpg."""
    try:
        found = [p for p in folder.iterdir() if p.suffix.lower() in _SUFFIXES and not p.name.startswith(".")]
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}.") from error
    if not found:
        raise InputError(f"{folder} is a folder with no pictures in it.")
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path.name.casefold()))


def burst_moment(paths: Sequence[Path], chosen: int, count: int) -> Moment:
    """One of the photographs, with enough on either side to make up `count` if half of them are bad."""
    frame = _read(paths[chosen])
    sides = paths[:chosen][::-1], paths[chosen + 1 :]
    earlier, later = (_usable(side[: 2 * count], frame.picture.size) for side in sides)
    return Moment(str(paths[chosen]), frame, earlier, later, has_cuts=False)


def _usable(paths: Sequence[Path], size: tuple[int, int]) -> Iterator[Frame]:
    for path in paths:
        try:
            frame = _read(path)
        except InputError as error:
            log.warning("%s It is left out.", error)
            continue
        if frame.picture.size == size:
            yield frame
        else:
            log.warning("%s is %dx%d, not %dx%d. It is left out.", path, *frame.picture.size, *size)


def _read(path: Path) -> Frame:
    with open_image(path, formats=_FORMATS) as stored:
        picture = ImageOps.exif_transpose(stored)
        if picture.mode not in ("RGB", "RGBA", "P"):
            picture.info.pop("icc_profile", None)  # It would not describe RGB.
        if (grey := deep_grey(picture)) is not None:
            picture = Image.fromarray(grey.astype(np.float32) + 0.5)
        picture = picture.convert("RGB")
        return Frame(picture, np.array(picture.convert("F"), np.float32))
