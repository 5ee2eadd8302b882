"""What the page may know of the run, and do to it."""

import asyncio
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol, TypeVar

import av

from streamsr.media.source_info import SourceInfo
from streamsr.settings import Upscaling
from streamsr.sinks.moment import Moment

T = TypeVar("T")


class Tuning(Protocol):
    """The look of a live run. Each method may refuse with a StreamSRError."""

    @property
    def methods(self) -> Sequence[str]: ...

    @property
    def chosen(self) -> Upscaling: ...

    @property
    def is_pending(self) -> bool:
        """Whether the run has yet to take the chosen look."""

    def choose(self, changes: Mapping[str, object]) -> None:
        """Change the method, quality, sharpen or denoise of `chosen`, at once."""

    def apply(self) -> None:
        """Make the run take the chosen look, which may mean compiling."""

    def render(
        self, moment: Moment, look: Upscaling, *, is_draft: bool, is_wanted: Callable[[], bool]
    ) -> Moment | None:
        """Upscale it again, after its history. A draft has little history. None once it is not wanted."""


class Timeline(Protocol):
    """A file that plays for the preview alone. Times are seconds from the start of its selected part."""

    @property
    def info(self) -> SourceInfo: ...

    def time_of(self, played: av.VideoFrame) -> float: ...

    def find(self, time: float, steps: int) -> float: ...

    def pause(self, holder: object) -> None: ...

    def resume(self, holder: object, time: float) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Run:
    title: str
    pixel_aspect: Fraction
    status: Callable[[], Mapping[str, object]]
    look: Callable[[bool], Mapping[str, object] | None]  # Takes whether the tab is paused.
    tuning: Tuning | None
    timeline: Timeline | None
    start: float  # Of the timeline, as a player counts.


async def in_background(work: Callable[[], T]) -> T:
    """Not in an executor, whose threads would hold up Ctrl-C while a method compiles."""
    done: Future[T] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, name="streamsr-tuning", daemon=True).start()
    return await asyncio.wrap_future(done)
