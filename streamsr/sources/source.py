"""What every source offers, and what some can do besides."""

import logging
from collections.abc import Iterator
from fractions import Fraction
from typing import Protocol

import av

from streamsr.media.audio import AudioReader
from streamsr.media.passthrough import PassthroughInput
from streamsr.media.source_info import SourceInfo

log = logging.getLogger(__name__)


class Source(Protocol):
    @property
    def info(self) -> SourceInfo: ...

    @property
    def dropped(self) -> int:
        """How many frames the source itself has dropped so far, because newer ones came."""

    @property
    def passthrough(self) -> PassthroughInput | None:
        """What an output file can take over besides the frames, if anything."""

    def open_audio(self) -> AudioReader | None:
        """The main audio stream for one sink of a live run, if there is one. Ask before reading frames."""

    def frames(self) -> Iterator[av.VideoFrame]:
        """Upright, progressive, planar YUV frames of one size and format, with their colour tagged.

        Each has a `time_base`, and a `pts` later than the one before.
        """

    def interrupt(self) -> None:
        """End any wait for input, and `frames` with it. Any thread may call it."""

    def close(self) -> None: ...


class SeekableSource(Source, Protocol):
    """A source with a timeline of its own, which its frames keep whatever part is selected."""

    @property
    def start(self) -> Fraction:
        """Where the selected part begins on that timeline, in seconds."""

    @property
    def end(self) -> Fraction | None:
        """Where it ends, if a duration is selected."""

    @property
    def first_frame(self) -> av.VideoFrame: ...

    @property
    def bits(self) -> int:
        """The bit depth of the frames."""

    @property
    def seeks_quickly(self) -> bool:
        """Whether a later time is reached without reading all that comes before it."""

    @property
    def damaged(self) -> int:
        """How many frames could not be decoded, since the last seek."""

    def frames(self, *, warn_of_damage: bool = True) -> Iterator[av.VideoFrame]:
        """As for any source. With `warn_of_damage`, reaching the end calls `report_damage`."""

    def seek(self, time: Fraction) -> None:
        """Make `frames` begin again at this time, in the size and format that it had. A pipe refuses.

        Timestamps that had to be repaired may come out differently, unless `time` is `start` or earlier.
        """

    def report_damage(self, damaged: int) -> None:
        """Warn of this many damaged frames, and of a truncated file if reading has reached its end."""


def report_findings(info: SourceInfo) -> None:
    """Say what had to be judged or guessed. A run may open its source many times, so opening is silent."""
    if info.rate_is_guessed:
        log.warning("%s states no frame rate, so 25 fps is a guess. Pass --input-rate to set it.", info.name)
    if info.programme:
        log.warning("%s %s", info.name, info.programme)
    if info.lacks_aspect and not info.picture:
        log.warning(
            "%s states no aspect ratio, though video of its size seldom has square pixels. "
            "If it looks stretched, pass --aspect 4:3 or --aspect 16:9.",
            info.name,
        )
    if info.borders:
        log.info("%s %s", info.name, info.borders)
    if info.scan:
        log.info("%s %s", info.name, info.scan)


def frame_time(frame: av.VideoFrame) -> Fraction:
    return (frame.pts or 0) * Fraction(frame.time_base or 0)
