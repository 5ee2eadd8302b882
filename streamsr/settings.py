"""The user's settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Literal

from streamsr.errors import UsageError
from streamsr.quantities import Crop


@dataclass(frozen=True)
class Selection:
    start: float | None = None  # Seconds, as a player counts them.
    duration: float | None = None
    crop: Crop | None = None
    stream: int | None = None  # Counts the video streams from 0, leaving out cover pictures.
    deinterlace: Literal["auto", "on", "off"] = "auto"

    def __post_init__(self) -> None:
        if self.start is not None and not 0 <= self.start < math.inf:
            raise UsageError(f"the start must be 0 or later, not {self.start:g}.")
        if self.duration is not None and not 0 < self.duration < math.inf:
            raise UsageError(f"the duration must be above 0, not {self.duration:g}.")
        if self.stream is not None and self.stream < 0:
            raise UsageError(f"video streams are counted from 0, so there is no stream {self.stream}.")
        if self.deinterlace not in ("auto", "on", "off"):
            raise UsageError(f"deinterlace must be auto, on or off, not {self.deinterlace!r}.")


@dataclass(frozen=True)
class Access:
    """How to reach a camera or a stream."""

    camera_size: tuple[int, int] | None = None
    camera_rate: Fraction | None = None
    timeout: float | None = 30.0  # Seconds without a frame before giving up; None waits for ever.
    key: Path | None = None
    server_key: Path | None = None


@dataclass(frozen=True)
class Encoding:
    codec: str | None = (
        None  # FFmpeg's name for an encoder or a format. By default, the container's usual one.
    )
    crf: float | None = None  # Lower is better and larger.
    options: Mapping[str, str] = field(default_factory=dict)  # The encoder's own, and pix_fmt.
