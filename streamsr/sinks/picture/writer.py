"""What the writers of the picture formats share."""

from dataclasses import dataclass
from typing import Any, BinaryIO, Protocol

import numpy as np
from numpy.typing import NDArray

from streamsr.media.picture_info import PictureInfo

Pixels = NDArray[Any]  # Rows of grey or RGB pixels, which may end in alpha. 8 or 16 bits.
Region = tuple[slice, slice]


@dataclass(frozen=True)
class Target:
    file: BinaryIO
    picture: PictureInfo
    quality: int | None  # From 1 to 100, if the user gave one.


class AnimationWriter(Protocol):
    """Writes each frame as it comes, so memory does not grow with their number."""

    def add(self, pixels: Pixels, milliseconds: int) -> None: ...

    def finish(self) -> None: ...


def region_of(changed: NDArray[Any]) -> Region:
    """The rectangle around what has changed. It is never empty, and begins at an even place as WebP needs."""
    rows, columns = (np.flatnonzero(changed.any(axis)) for axis in (1, 0))
    if not rows.size:
        return slice(0, 1), slice(0, 1)
    return slice(int(rows[0]) & ~1, int(rows[-1]) + 1), slice(int(columns[0]) & ~1, int(columns[-1]) + 1)


def changed_region(pixels: Pixels, before: Pixels | None) -> Region:
    return region_of(np.ones(pixels.shape[:2], bool) if before is None else (pixels != before).any(axis=2))
