"""Which part of a source to read."""

import math
from dataclasses import dataclass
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
