"""The pipeline stage that upscales each frame and resizes it to the output size."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import av
from av.video.reformatter import VideoReformatter

from streamsr.extension import registry
from streamsr.extension.options import spec_name
from streamsr.media.alpha import add_alpha, bleed, has_alpha
from streamsr.media.fields import field_of
from streamsr.media.geometry import plan_size
from streamsr.media.planes import copy_tags
from streamsr.media.source_info import SourceInfo
from streamsr.pipeline.bands import needs_bands, upscale_in_bands
from streamsr.pipeline.warming import Warming, expect_kernels, warm
from streamsr.reconstruct.methods.quality import create_method
from streamsr.settings import Upscaling
from streamsr.upscaler import Upscaler


def components_of(settings: Upscaling) -> list[tuple[registry.Kind, str]]:
    parts: list[tuple[registry.Kind, str]] = [("methods", settings.method), ("motion", settings.motion)]
    return parts + [("filters", spec) for spec in settings.filters]


def new_upscaler(settings: Upscaling, scale: int = 2, **more: Any) -> Upscaler:
    return Upscaler(scale, settings.method, **settings.keywords(), **more)


def check_components(settings: Upscaling) -> None:
    """Refuse an unknown name, or what the method cannot honour, before any source is opened."""
    new_upscaler(settings)


def slow_components(settings: Upscaling) -> list[str]:
    """Those that declare `slow`, which is optional in a plugin."""
    made = (
        (spec, create_method(spec, settings.quality) if kind == "methods" else registry.create(kind, spec))
        for kind, spec in components_of(settings)
    )
    return [spec for spec, component in made if getattr(component, "slow", False)]


class UpscaleStage:
    """Upscales one source's frames by `scale`, then resamples to `size` if that differs."""

    def __init__(self, settings: Upscaling, info: SourceInfo, *, live: bool = False) -> None:
        self.scale, width, height = plan_size(info, settings.scale, settings.size, settings.least_scale)
        self.size = (width, height)
        self._settings = settings
        self._info, self._live = info, live
        self._upscaler = self._upscaler_for(settings)
        self._warming: Warming | None = None
        self._has_warmed_look = False
        expect_kernels(settings, live=live)
        self._resampler = VideoReformatter()
        self._latest: av.VideoFrame | None = None
        # The frames that the upscaler holds back. None stands for one whose result is not wanted.
        self._unanswered: deque[av.VideoFrame | None] = deque()
        self._following: Sequence[av.VideoFrame] = ()
        # A plugin may depend on where things lie in the frame, so it gets the whole.
        is_built_in = self.method in registry.BUILT_IN["methods"] and not settings.filters
        self._in_bands = is_built_in and not live and needs_bands(info)

    @property
    def method(self) -> str:
        return spec_name(self._settings.method)

    @property
    def running(self) -> str:
        return "lanczos" if self._is_cold else self._upscaler.running

    @property
    def _is_cold(self) -> bool:
        return self._warming is not None and self._warming.holds(self._upscaler)

    @property
    def settings(self) -> Upscaling:
        return self._settings

    @property
    def sharpening(self) -> float:
        return self._upscaler.sharpening

    @property
    def history(self) -> int:
        return self._upscaler.history

    @property
    def lookahead(self) -> int:
        return self._upscaler.lookahead

    def push(self, frame: av.VideoFrame) -> list[av.VideoFrame]:
        return self._push(frame, is_wanted=True)

    def flush(self) -> list[av.VideoFrame]:
        results = [result for frame in self._following for result in self._push(frame, is_wanted=False)]
        return results + self._finished([] if self._is_cold else self._upscaler.flush())

    def prime(self, frame: av.VideoFrame) -> None:
        """Take a frame from before the part of the video that is wanted, for the method's history."""
        self._push(frame, is_wanted=False)

    def follow_with(self, frames: Sequence[av.VideoFrame]) -> None:
        """Take the frames after that part, for the method's look-ahead. `flush` uses them."""
        self._following = frames

    def _push(self, frame: av.VideoFrame, *, is_wanted: bool) -> list[av.VideoFrame]:
        self._unanswered.append(frame if is_wanted else None)
        self._latest = opaque = bleed(frame) if has_alpha(frame.format) else frame
        if self._warming and self._is_cold:  # FFmpeg's scaler stands in while the kernels compile.
            self._warming.raise_failure()
            return self._finished([opaque])
        if self._in_bands:
            return self._finished([upscale_in_bands(self._upscaler, opaque, self.scale)])
        # From the time, which is the same wherever the run began.
        number = None if frame.time is None else round(frame.time * self._info.rate)
        return self._finished(self._upscaler.push(opaque, field=field_of(frame), number=number))

    def _finished(self, upscaled: list[av.VideoFrame]) -> list[av.VideoFrame]:
        results = []
        for large in upscaled:
            if (given := self._unanswered.popleft()) is not None:
                result = self._resized(large)
                results.append(add_alpha(result, given) if has_alpha(given.format) else result)
        return results

    def _resized(self, large: av.VideoFrame) -> av.VideoFrame:
        if (large.width, large.height) == self.size:
            return large
        result = self._resampler.reformat(large, *self.size, interpolation="LANCZOS", threads=1)
        copy_tags(large, result)
        return result

    def warm(self, frame: av.VideoFrame) -> None:
        self._latest, self._warming = frame, Warming(self._upscaler, frame, rehearses=self.method == "auto")
        self._warming.wait_unless_compiling()

    def change(self, settings: Upscaling) -> None:
        """Take another look. Its kernels are warmed on the caller's thread, while the old look carries on."""
        if (settings.method, settings.quality) != (self._settings.method, self._settings.quality):
            self._upscaler = self._warmed(settings)
        elif settings != self._settings:
            if not self._has_warmed_look:
                for denoise in (0.0, 1.0):
                    self._warmed(Upscaling(method="lanczos", sharpen=1.0, denoise=denoise, threads=1))
                self._has_warmed_look = True
            if settings.sharpen is not None:
                self._upscaler.sharpen = settings.sharpen
            self._upscaler.denoise = settings.denoise
        self._settings = settings

    def _warmed(self, settings: Upscaling) -> Upscaler:
        upscaler = self._upscaler_for(settings)
        if self._latest is not None:
            warm(upscaler, self._latest)
        return upscaler

    def _upscaler_for(self, settings: Upscaling) -> Upscaler:
        rate = float(self._info.rate) if self._live else None
        return new_upscaler(settings, self.scale, live_rate=rate, chroma_siting=self._info.chroma_siting)
