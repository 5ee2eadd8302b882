"""The streams that pass from the input to the output without being upscaled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Protocol

import av
from av.container import InputContainer


@dataclass(frozen=True)
class PassthroughStreams:
    """A source's audio, subtitles, chapters and tags. Times are seconds on the source's clock."""

    container: InputContainer
    video: int  # The index of the stream that is upscaled.
    covers: Mapping[int, av.Packet]  # By stream index.
    start: Fraction
    end: Fraction | None
    is_cut: bool
    take: Callable[[], tuple[int, av.Packet] | None]  # The next packet and its stream, if there is one yet.
    close: Callable[[], None]


class PassthroughInput(Protocol):
    """The file behind a source, from which an output takes over all but the frames."""

    @property
    def path(self) -> Path | None:
        """None if it has no name on this machine."""

    @property
    def bits(self) -> int:
        """The bit depth of its video."""

    @property
    def has_audio_or_subtitles(self) -> bool: ...

    def open_streams(self) -> PassthroughStreams | None:
        """Ask before reading frames, since a pipe cannot go back. An image sequence has none."""
