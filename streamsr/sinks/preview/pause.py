"""The frame that a paused tab holds, which follows the look and the timeline."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import replace
from functools import partial

from streamsr.settings import Upscaling
from streamsr.sinks.moment import Moment
from streamsr.sinks.preview.run import Run, in_background


class Pause:
    """Lives on the server's event loop, from a tab's pause until it resumes or leaves."""

    def __init__(self, run: Run, moment: Moment) -> None:
        self._run, self._moment = run, moment
        self._time: float | None = None  # To go to, and then so many steps.
        self._steps = 0
        self._look: Upscaling | None = None  # That of the last rendering begun.
        self._is_stale, self._is_rendering, self._has_ended = asyncio.Event(), False, False
        self._is_stale.set()
        if run.timeline:
            run.timeline.pause(self)

    @property
    def is_pending(self) -> bool:
        return self._is_rendering or self._is_stale.is_set()

    def seek(self, time: float) -> None:
        self._time, self._steps = time, 0
        self._is_stale.set()

    def step(self, frames: int) -> None:
        self._steps += frames
        self._is_stale.set()

    def follow_look(self) -> None:
        if self._run.tuning and self._run.tuning.chosen != self._look:
            self._is_stale.set()

    def end(self) -> None:
        self._has_ended = True
        if self._run.timeline:
            self._run.timeline.resume(self, (self._moment.time if self._time is None else self._time) or 0.0)

    async def renderings(self) -> AsyncIterator[Moment]:
        """Wait for a change, then yield a quick draft, and the frame with all its history."""
        await self._is_stale.wait()
        self._is_stale.clear()
        if (tuning := self._run.tuning) is None:
            return
        # At the pause itself, the tab has a better frame than a draft.
        needs_draft = self._look is not None or self._time is not None or self._steps
        self._look, self._is_rendering = tuning.chosen, True
        try:
            await self._move()
            render = partial(tuning.render, self._moment, self._look)
            # A draft is finished even if a newer change waits, or a drag would show nothing until it ends.
            passes = (
                [partial(render, is_draft=True, is_wanted=lambda: not self._has_ended)] if needs_draft else []
            )
            for each in [*passes, partial(render, is_draft=False, is_wanted=self._is_current)]:
                if rendered := await in_background(each):
                    yield rendered
        finally:
            self._is_rendering = False

    def _is_current(self) -> bool:
        return not (self._has_ended or self._is_stale.is_set())

    async def _move(self) -> None:
        time, steps, self._time, self._steps = self._time, self._steps, None, 0
        if self._run.timeline and (time is not None or steps):
            self._moment = replace(self._moment, time=self._moment.time if time is None else time)
            found = await in_background(partial(self._run.timeline.find, self._moment.time or 0.0, steps))
            self._moment = replace(self._moment, time=found)
