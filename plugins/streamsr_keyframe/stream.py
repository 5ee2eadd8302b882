"""Chooses the references, and the kernel, for each frame of a video."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streamsr.plugin import Plane, Setup
from streamsr_keyframe.downscaling import Kernel
from streamsr_keyframe.key_video import KeyVideo
from streamsr_keyframe.photograph import Photograph
from streamsr_keyframe.recognition import is_same_picture, recognise_kernel
from streamsr_keyframe.reference import Reference
from streamsr_keyframe.restoration import Origin, Settings, restore

log = logging.getLogger(__name__)

# Frames after which the kernel is judged again, until a key frame settles it.
REVIEW_EVERY = 30


class Stream:
    def __init__(
        self, sources: Sequence[Plane | Path], settings: Settings, kernel: Kernel | None, setup: Setup
    ) -> None:
        reframe = settings.align == "flow"
        self._videos = [KeyVideo(source, setup) for source in sources if isinstance(source, Path)]
        self._photographs = [
            Photograph(s, setup, reframe=reframe) for s in sources if not isinstance(s, Path)
        ]
        self._settings, self._setup = settings, setup
        self._origin = Origin(kernel or "lanczos")
        self._recognises = kernel is None
        self._until_review = 0
        self._is_first = True

    def __call__(self, luma: Plane, time: float) -> Plane:
        for key in filter(None, [video.advance(time) for video in self._videos]):
            kernel = self._kernel(luma, [key], aligned=True)
            if is_same_picture(luma, key.small(kernel)):
                self._origin = Origin(kernel, float(np.mean((luma - key.small(kernel)) ** 2)))
                return key.sharp
        sources: list[KeyVideo | Photograph] = [*self._videos, *self._photographs]
        references = [view for source in sources for view in source.views(luma)]
        if self._is_first and not self._videos and not any(each.in_sight for each in self._photographs):
            log.warning("the first frame matches no reference. Frames are only interpolated until one does.")
        self._is_first = False
        if references and self._origin.noise is None and self._until_review <= 0:
            self._origin = Origin(self._kernel(luma, references, aligned=False))
            self._until_review = REVIEW_EVERY
        self._until_review -= 1
        return restore(luma, references, self._origin, self._settings, self._setup)

    def _kernel(self, luma: Plane, references: Sequence[Reference], *, aligned: bool) -> Kernel:
        found = recognise_kernel(luma, references, aligned=aligned) if self._recognises else None
        return found or self._origin.kernel
