"""Changes the look of a live run, and upscales a paused frame again."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import av

from streamsr.errors import UsageError
from streamsr.extension.options import spec_name
from streamsr.extension.roles import live_methods
from streamsr.media.source_info import SourceInfo
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.reconstruct.methods.quality import takes_quality
from streamsr.settings import Upscaling
from streamsr.settings.declaration import read_group
from streamsr.sinks.moment import Moment
from streamsr.sources.file.player import SAME_TIME, Player

# The history of a draft, in frames. More is closer to the final frame, and makes a slider slower.
_DRAFT_HISTORY = 4


class Tuner:
    """The preview's `Tuning`. History is read from the `player`, or else from the moment."""

    def __init__(self, stage: UpscaleStage, info: SourceInfo, player: Player | None) -> None:
        self.chosen = self._first = stage.settings
        self.methods = live_methods(stage.method)
        self._stage, self._info, self._player = stage, info, player
        self._quality = self.chosen.quality  # It outlasts a method that has none.
        self._applying = threading.Lock()

    @property
    def is_pending(self) -> bool:
        return self.chosen != self._stage.settings

    def choose(self, changes: Mapping[str, object]) -> None:
        values: dict[str, Any] = read_group(Upscaling, changes)
        method = values.get("method", self.chosen.method)
        # Names only: an option could make a method read a file of the page's choosing.
        if "method" in values and method not in self.methods:
            raise UsageError("that method is not on offer.")
        if "method" in values and method == spec_name(self._first.method):
            method = self._first.method  # With its options.
        if "quality" in values and not takes_quality(method):
            method = "auto"
        self._quality = values.get("quality", self._quality)
        quality = self._quality if takes_quality(method) else None
        values.update(method=method, quality=quality)
        self.chosen = replace(self.chosen, **values)

    def apply(self) -> None:
        with self._applying:
            wanted = self.chosen
            try:
                self._stage.change(wanted)
            except Exception:
                self.chosen = self._stage.settings if self.chosen == wanted else self.chosen
                raise

    def render(
        self, moment: Moment, look: Upscaling, *, is_draft: bool, is_wanted: Callable[[], bool]
    ) -> Moment | None:
        stage = UpscaleStage(look, self._info)
        history = min(stage.history, _DRAFT_HISTORY) if is_draft else stage.history
        with self._frames_around(moment, history) as frames:
            for is_earlier, frame in frames:
                if not is_wanted():
                    return None
                if not is_earlier:
                    stage.follow_with(
                        [each for _, each in islice(frames, 0 if is_draft else stage.lookahead)]
                    )
                    break
                stage.prime(frame)
            else:
                return None
        (result,) = stage.push(frame) + stage.flush()
        made = {"method": stage.method, "running": stage.running, "sharpening": stage.sharpening}
        return replace(moment, delivery=replace(moment.delivery, frame=result, original=frame), made=made)

    @contextmanager
    def _frames_around(self, moment: Moment, history: int) -> Iterator[Iterator[tuple[bool, av.VideoFrame]]]:
        """Each with whether it comes before the moment."""
        if self._player is None or moment.time is None:
            earlier = moment.earlier[max(len(moment.earlier) - history, 0) :]
            yield iter([*((True, frame) for frame in earlier), (False, moment.delivery.original)])
            return
        with self._player.frames_from(moment.time - history / float(self._info.rate)) as frames:
            yield ((time < moment.time - SAME_TIME, frame) for time, frame in frames)
