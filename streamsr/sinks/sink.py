"""What every sink offers, and what some can do besides."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import av


@dataclass(frozen=True)
class Delivery:
    """One upscaled frame. Every sink gets the same object, so none may change it or its frames."""

    frame: av.VideoFrame
    original: av.VideoFrame  # The frame that it was made from.
    index: int  # Counts the frames read from the source, so a gap shows a drop.
    captured: float  # Unix time when the original was read.
    origin: Fraction = Fraction(0)  # The frames' time 0 on the source's clock, which its audio keeps.


# Adds to one of a sink's own figures in the statistics, such as "dropped". Any thread may call it.
Count = Callable[[str, int], None]


class Sink(Protocol):
    """Its constructor checks all that can be known at the start. `write` runs on a thread of its own."""

    def write(self, delivery: Delivery) -> None: ...

    def close(self, complete: bool) -> None:
        """Called once. `complete` is false when the run failed or was cut short."""


@runtime_checkable
class WaitingSink(Sink, Protocol):
    """Its `write` and `close` may wait for another program, for any length of time."""

    def interrupt(self) -> None:
        """Make this wait, and any later one, fail. Another thread calls it."""


class FileSink(Sink, Protocol):
    @property
    def kept(self) -> Path | None:
        """After closing: where the playable result is, whole or unfinished."""

    @property
    def size(self) -> tuple[int, int] | None:
        """Of the frames that are written, once that is known."""


class Encoder(Protocol):
    @property
    def signature(self) -> str:
        """Packets of two open encoders can share a stream if this is the same."""

    def encode(self, frame: av.VideoFrame, start: Fraction, end: Fraction | None = None) -> list[av.Packet]:
        """The packets that are ready, timed from `start`. That and `end` are seconds on the frame's clock."""

    def flush(self) -> list[av.Packet]:
        """The packets still held. More frames may follow, and will not depend on the earlier ones."""


class PacketSink(Protocol):
    """A file that takes encoded packets in place of frames."""

    def begin(self, sample: av.VideoFrame, original: av.VideoFrame, continuing: str | None = None) -> Encoder:
        """Open the file's encoder for frames like `sample`, which was made from `original`.

        If it can, it takes the signature `continuing`.
        """

    def put(self, packets: Iterable[av.Packet]) -> None:
        """Add packets of that encoder, or of one with its signature."""


class TruncatableSink(Sink, Protocol):
    """A file that can be cut back to an earlier length and continued in place."""

    def mark(self) -> dict[str, Any]:
        """How far it has come, as JSON."""

    def truncate(self, mark: Mapping[str, Any]) -> bool:
        """Cut it back to a mark, if it reaches that far. An empty mark is its start."""


class OutputFile(FileSink, Protocol):
    """A file sink that declares its abilities. Each method gives None if it lacks that one."""

    def as_packet_sink(self) -> PacketSink | None: ...

    def as_truncatable(self) -> TruncatableSink | None: ...
