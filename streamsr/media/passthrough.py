"""The streams that pass from the input to the output without being upscaled."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, Protocol

import av
from av.container import InputContainer
from av.stream import Stream


class AudioShape(NamedTuple):
    rate: int
    channels: int


class VideoRead(NamedTuple):
    """What a source has read of its video, to check an output against. None is not known."""

    frames: int | None = None  # That it has delivered.
    ends: tuple[float, float] | None = None  # When its packets are all decoded, and when they are all shown.


@dataclass(frozen=True, kw_only=True)
class PassthroughStreams:
    """A source's audio, subtitles, chapters and tags. Times are seconds on the source's clock."""

    container: InputContainer
    streams: Sequence[Stream]  # Those of the container that belong to the video's programme.
    video: int  # The index of the stream that is upscaled.
    covers: Mapping[int, av.Packet]  # By stream index.
    start: Fraction
    end: Fraction | None
    is_cut: bool
    take: Callable[[], tuple[int, av.Packet] | None]  # The next packet and its stream, if there is one yet.
    close: Callable[[], None]
    changing: Mapping[int, AudioShape] = field(default_factory=dict)  # For audio that cannot be copied whole.
    recorded: datetime | None = None  # By the camcorder's clock.
    video_read: Callable[[], VideoRead] = VideoRead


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
