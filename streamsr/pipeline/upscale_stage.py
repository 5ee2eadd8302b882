"""The pipeline stage that upscales each frame and resizes it to the output size."""

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from streamsr.extension import registry
from streamsr.extension.options import spec_name
from streamsr.media.alpha import add_alpha, bleed, has_alpha
from streamsr.media.geometry import plan_size
from streamsr.media.planes import copy_tags, planes_of
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Upscaling
from streamsr.upscaler import Upscaler

# A recursion runs other kernels on its first, second and later frames.
_WARMING_FRAMES = 3


def components_of(settings: Upscaling) -> list[tuple[registry.Kind, str]]:
    parts: list[tuple[registry.Kind, str]] = [("methods", settings.method), ("motion", settings.motion)]
    return parts + [("filters", spec) for spec in settings.filters]


def check_components(settings: Upscaling) -> None:
    """Refuse an unknown name or option before any source is opened."""
    for kind, spec in components_of(settings):
        registry.create(kind, spec)


def slow_components(settings: Upscaling) -> list[str]:
    """Those that declare `slow`, which is optional in a plugin."""
    return [
        spec for kind, spec in components_of(settings) if getattr(registry.create(kind, spec), "slow", False)
    ]


class UpscaleStage:
    """Upscales one source's frames by `scale`, then resamples to `size` if that differs."""

    def __init__(self, settings: Upscaling, info: SourceInfo, *, live: bool = False) -> None:
        self.scale, width, height = plan_size(info, settings.scale, settings.size)
        self.size = (width, height)
        self.method = spec_name(settings.method)
        self._settings, self._info, self._live = settings, info, live
        self._upscaler = self._upscaler_for(settings.method)
        self._resampler = VideoReformatter()
        self._latest: av.VideoFrame | None = None

    @property
    def running(self) -> str:
        return self._upscaler.running

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        if has_alpha(frame.format):
            return add_alpha(self._upscale(bleed(frame)), frame)
        return self._upscale(frame)

    def _upscale(self, frame: av.VideoFrame) -> av.VideoFrame:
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
        spec = self._settings.method if name == spec_name(self._settings.method) else name
        upscaler = self._upscaler_for(spec)
        if self._latest is not None:
            _warm(upscaler, self._latest)
        self._upscaler, self.method = upscaler, name

    def _upscaler_for(self, method: str) -> Upscaler:
        return Upscaler(
            self.scale,
            method,
            **self._settings.keywords(),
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
