"""What the pipeline needs of a source."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, Protocol

import av


@dataclass(frozen=True)
class SourceInfo:
    """Known once a source is open. It describes the frames that `Source.frames` yields."""

    name: str  # Safe to print: it holds no password.
    width: int
    height: int
    rate: Fraction  # Nominal frames a second.
    frames: int | None = None  # An estimate, for the progress bar.
    live: bool = False  # It runs at its own pace, and cannot be made to wait.
    pixel_aspect: Fraction = Fraction(1)
    chroma_siting: Literal["left", "center", "topleft"] = "left"


class Source(Protocol):
    @property
    def info(self) -> SourceInfo: ...

    def frames(self) -> Iterator[av.VideoFrame]:
        """Upright, progressive, planar YUV frames of one size and format, with their colour tagged.

        Each has a `time_base`, and a `pts` later than the one before.
        """

    def close(self) -> None: ...
