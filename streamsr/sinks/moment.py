"""A frame as the preview holds it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import av

from streamsr.sinks.sink import Delivery


@dataclass(frozen=True)
class Moment:
    """A delivery, and what it takes to upscale its original again with another look."""

    delivery: Delivery
    time: float | None = None  # Seconds on the timeline, if the run has one.
    earlier: tuple[av.VideoFrame, ...] = ()  # Otherwise, the originals just before it.
    made: Mapping[str, object] = field(default_factory=dict)  # How it was upscaled again, for the page.
