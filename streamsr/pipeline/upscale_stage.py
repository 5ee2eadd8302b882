"""The upscaling stage: what to do to each frame, and the doing of it."""

from dataclasses import dataclass

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from streamsr.errors import UsageError
from streamsr.extension import registry
from streamsr.extension.options import spec_name
from streamsr.limits import check_scale
from streamsr.media.geometry import plan_size
from streamsr.media.planes import copy_tags, planes_of
from streamsr.media.source_info import SourceInfo
from streamsr.quantities import Size
from streamsr.upscaler import Upscaler

# A recursion runs other kernels on its first, second and later frames.
_WARMING_FRAMES = 3


@dataclass(frozen=True)
class Recipe:
    """How to upscale, as plain values that can be stored or sent to another process."""

    scale: int | None = None
    size: Size | None = None
    method: str = registry.DEFAULT_METHOD
    motion: str = registry.DEFAULT_MOTION
    filters: tuple[str, ...] = ()
    threads: int | None = None

    def check(self) -> None:
        """Refuse what is wrong whatever the source."""
        if self.scale is not None:
            check_scale(self.scale)
        if self.scale is not None and self.size is not None:
            raise UsageError("--scale and --size both set the size. Give one of them.")
        for kind, spec in self.components():
            registry.create(kind, spec)

    def components(self) -> list[tuple[registry.Kind, str]]:
        parts: list[tuple[registry.Kind, str]] = [("methods", self.method), ("motion", self.motion)]
        return parts + [("filters", spec) for spec in self.filters]


def is_slow(kind: registry.Kind, spec: str) -> bool:
    return bool(getattr(registry.create(kind, spec), "slow", False))


class Enlarger:
    """Follows a recipe on one source: upscales by `scale`, then resamples to `size` if that differs."""

    def __init__(self, recipe: Recipe, info: SourceInfo, *, live: bool = False) -> None:
        self.scale, width, height = plan_size(info, recipe.scale, recipe.size)
        self.size = (width, height)
        self.method = spec_name(recipe.method)
        self._recipe, self._info, self._live = recipe, info, live
        self._upscaler = self._upscaler_for(recipe.method)
        self._resampler = VideoReformatter()
        self._latest: av.VideoFrame | None = None

    @property
    def running(self) -> str:
        return self._upscaler.running

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        self._latest = frame
        large = self._upscaler(frame)
        if (large.width, large.height) == self.size:
            return large
        result = self._resampler.reformat(large, *self.size, interpolation="LANCZOS", threads=1)
        copy_tags(large, result)
        return result

    def warm(self, frame: av.VideoFrame) -> None:
        self._latest = frame
        _warm(self._upscaler, frame)

    def switch(self, name: str) -> None:
        """Warm another method on the caller's thread, while the old one carries on, then hand over to it."""
        # The method that the run began with keeps its options.
        spec = self._recipe.method if name == spec_name(self._recipe.method) else name
        upscaler = self._upscaler_for(spec)
        if self._latest is not None:
            _warm(upscaler, self._latest)
        self._upscaler, self.method = upscaler, name

    def _upscaler_for(self, method: str) -> Upscaler:
        return Upscaler(
            self.scale,
            method,
            motion=self._recipe.motion,
            filters=self._recipe.filters,
            threads=self._recipe.threads,
            live_rate=float(self._info.rate) if self._live else None,
            chroma_siting=self._info.chroma_siting,
        )


def _warm(upscaler: Upscaler, like: av.VideoFrame) -> None:
    """Load or compile the kernels on a short pan across this frame, and forget it."""
    for shift in range(_WARMING_FRAMES):
        dummy = av.VideoFrame(like.width, like.height, like.format.name)
        for plane, given in zip(planes_of(dummy), planes_of(like), strict=True):
            plane[:] = np.roll(given, shift, axis=1)
        upscaler(dummy)
    upscaler.reset()
