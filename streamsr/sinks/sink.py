"""What the pipeline needs of a sink."""

from dataclasses import dataclass
from typing import Protocol

import av


@dataclass(frozen=True)
class Delivery:
    """One upscaled frame. Every sink gets the same object, so none may change it or its frames."""

    frame: av.VideoFrame
    original: av.VideoFrame  # The frame that it was made from.
    index: int  # Counts the frames read from the source, so a gap shows a drop.
    captured: float  # Unix time when the original was read.


class Sink(Protocol):
    """Its constructor checks all that can be known at the start. `write` runs on a thread of its own."""

    def write(self, delivery: Delivery) -> None: ...

    def close(self, complete: bool) -> None:
        """Called once. `complete` is false when the run failed or was cut short."""
