"""The default method."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import ceil, floor
from time import perf_counter
from typing import ClassVar, get_args

from streamsr.extension.components import Setup, Stream
from streamsr.kernels.resample import mix_rows
from streamsr.media.arrays import Plane
from streamsr.media.frame import Frame
from streamsr.reconstruct.corrected import CorrectedLuma, correction_of
from streamsr.reconstruct.methods.governor import Governor
from streamsr.reconstruct.methods.lanczos import LanczosStream
from streamsr.reconstruct.methods.refined import Refined, Size
from streamsr.reconstruct.methods.robust import RecursiveStream, Render, Unrefined
from streamsr.reconstruct.recursion.forward import HISTORY, ForwardRecursion

log = logging.getLogger(__name__)

LEVELS = ("lanczos", "robust", "refined:size=tiny", "refined", "refined:size=large")
_SIZES: tuple[Size, ...] = get_args(Size)
_LANCZOS, _ROBUST, _FIRST_NETWORK = range(3)
# Seconds of video below the top level after which the user is told. A shorter spell is only a busy machine.
_TELLING_SECONDS = 5.0


@dataclass(frozen=True)
class Auto:
    """For files, refined. Live, the best of refined, its tiny size, robust and lanczos that keeps up."""

    history: ClassVar[int] = HISTORY

    size: Size = "small"  # The largest network that may run. Users choose it with `quality`.

    @property
    def lookahead(self) -> int:
        return Refined(self.size).lookahead

    def start_stream(self, setup: Setup) -> Stream:
        return Ladder(setup, self.size, setup.live_rate) if setup.live_rate else _TopLevel(setup, self.size)


class _TopLevel(RecursiveStream):
    def __init__(self, setup: Setup, size: Size) -> None:
        super().__init__(setup, Refined(size).renderer(setup))
        self.running = LEVELS[_FIRST_NETWORK + _SIZES.index(size)]


class Ladder:
    """The networks build on the recursions of `robust`, so a step between them loses no history."""

    def __init__(self, setup: Setup, size: Size, rate: float) -> None:
        self._setup, self._lanczos = setup, LanczosStream(setup)
        self._recursion: ForwardRecursion | None = None
        self._renderers: dict[int, Render] = {_ROBUST: Unrefined(setup)}
        for level, each in enumerate(_SIZES[: _SIZES.index(size) + 1], _FIRST_NETWORK):
            self._renderers[level] = Refined(each).renderer(setup)
        self._corrected = CorrectedLuma(setup), CorrectedLuma(setup)
        self._governor = Governor(max(self._renderers) + 1, rate, enough=_FIRST_NETWORK)
        self._frames_down, self._frames_to_tell = 0, ceil(_TELLING_SECONDS * rate)
        self._has_begun = False

    @property
    def running(self) -> str:
        return LEVELS[self._governor.level]

    def push(self, frame: Frame, into: tuple[Plane, ...] = ()) -> Iterator[Frame]:
        """Between two levels, both run and their results are mixed."""
        if not self._has_begun:
            yield self._begin(frame)
            return
        position = self._governor.position
        lower, upper = floor(position), ceil(position)
        results, costs = self._run(frame, range(lower, upper + 1), into if lower == upper else ())
        # The recursion's estimate must stay as it is, so the mix goes into the other.
        mixed, other = (upper, lower) if lower == _ROBUST else (lower, upper)
        result = results[mixed]
        if mixed != other:
            result = self._mix(results[other], result, abs(position - other))
        handed_over = perf_counter()
        yield result
        # The caller has now sharpened and converted the frame, which takes of the same time.
        finishing = perf_counter() - handed_over
        self._governor.observe({level: cost + finishing for level, cost in costs.items()})
        self._tell_of_a_long_step_down()

    def flush(self) -> Iterable[Frame]:
        return []

    def _begin(self, frame: Frame) -> Frame:
        """Run all that a step down needs, or fresh memory would stall it when time is already short."""
        self._has_begun, top = True, self._governor.level
        results, _ = self._run(frame, range(top + 1), ())
        return self._mix(results[top], results[top], 0.0)

    def _mix(self, base: Frame, result: Frame, share: float) -> Frame:
        """It may overwrite the planes of `result`."""
        bases, planes = (
            (correct(each.luma, correction_of(each)), *each.chroma)
            for correct, each in zip(self._corrected, (base, result), strict=True)
        )
        for own, plane in zip(bases, planes, strict=True):
            self._setup.workers.bands(mix_rows, len(plane), own, plane, share)
        return Frame(luma=planes[0], chroma=planes[1:])

    def _tell_of_a_long_step_down(self) -> None:
        self._frames_down = self._frames_down + 1 if self._governor.level < max(self._renderers) else 0
        if self._frames_down == self._frames_to_tell:
            self._frames_to_tell = -1
            advice = "A smaller frame or a lower frame rate leaves time for a better one."
            log.info("auto has stepped down to the method %s to keep up. %s", self.running, advice)

    def _run(
        self, frame: Frame, levels: range, into: tuple[Plane, ...]
    ) -> tuple[dict[int, Frame], dict[int, float]]:
        """The result at each level, and the seconds that it would take alone."""
        results, costs = {}, {}
        if _LANCZOS in levels:
            started = perf_counter()
            (results[_LANCZOS],) = self._lanczos.push(frame, into)
            costs[_LANCZOS] = perf_counter() - started
        if levels[-1] == _LANCZOS:
            self._recursion = None
            return results, costs
        started = perf_counter()
        self._recursion = self._recursion or ForwardRecursion(self._setup)
        (states,) = self._recursion.push(frame)
        shared = perf_counter() - started
        for level in range(max(levels[0], _ROBUST), levels.stop):
            started = perf_counter()
            results[level] = self._renderers[level](states, into)
            costs[level] = shared + perf_counter() - started
        return results, costs
