"""What a file source needs of the thing that decodes it."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Protocol

import av
from av.video.stream import VideoStream

from streamsr.media.passthrough import PassthroughStreams
from streamsr.media.picture_info import PictureInfo


class Reader(Protocol):
    """Makes one pass over a video or an image sequence. Times are in seconds."""

    @property
    def stream(self) -> VideoStream | None: ...

    @property
    def zero(self) -> Fraction:
        """The time at which a player shows 0:00."""

    @property
    def duration(self) -> float | None: ...

    @property
    def count(self) -> int | None:
        """Of the frames in the whole file."""

    @property
    def rate(self) -> Fraction | None:
        """The nominal frame rate, where it is not the stream's."""

    @property
    def picture(self) -> PictureInfo | None: ...

    @property
    def seeks_quickly(self) -> bool: ...

    @property
    def rate_is_guessed(self) -> bool: ...

    @property
    def has_audio_or_subtitles(self) -> bool: ...

    @property
    def damaged(self) -> int:
        """How many frames could not be decoded so far."""

    @property
    def repairs(self) -> int:
        """In how many places its timestamps had to be repaired so far."""

    @property
    def ends(self) -> tuple[float, float] | None:
        """When the video's packets so far are all decoded, and all shown."""

    @property
    def programme(self) -> str | None:
        """As in `SourceInfo`."""

    @property
    def truncated_at(self) -> float | None:
        """Once the last frame is read: where the file broke off, if it did."""

    def frames(self) -> Iterator[av.VideoFrame]:
        """As decoded, from shortly before the selection's start."""

    def passthrough(
        self, *, start: Fraction, end: Fraction | None, is_cut: bool, find_late_streams: bool = True
    ) -> PassthroughStreams | None: ...

    def drop_unwanted_backlog(self) -> None:
        """Stop keeping the other streams' packets, unless `passthrough` has asked for them."""

    def read_passthrough_until(self, end: Fraction) -> None:
        """Read on for audio and subtitles that are stored after the last selected frame."""

    def close(self) -> None: ...
