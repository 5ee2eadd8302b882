"""Follows one sharp picture through a video, and places it anew when the view has changed."""

from functools import cached_property

from streamsr.plugin import Features, Plane, Setup, enlarge
from streamsr_keyframe.features import find_features
from streamsr_keyframe.flow import find_flow, follow
from streamsr_keyframe.gradients import trust
from streamsr_keyframe.placement import exposed_like, has_same_framing, locate, stretched, warped
from streamsr_keyframe.reference import Reference

# Frames between checks of the placement. Placing costs as much as several frames.
CHECK_EVERY = 10
# The picture is placed anew when it serves less than this share of what it did.
WORN = 0.85
# A placement that serves less than this share of the frame has found nothing.
LEAST_SERVED = 0.1


class Photograph:
    """`reframe` is off for the thesis' alignments, which cope with any view of the output's size."""

    def __init__(self, picture: Plane, setup: Setup, *, reframe: bool) -> None:
        self._picture, self._scale, self._shape = picture, setup.scale, setup.output_shape
        self._reframe = reframe or picture.shape != self._shape
        self._views: list[Reference] = []
        self._served = 0.0
        self._frames = 0

    def views(self, luma: Plane) -> list[Reference]:
        """The references that it gives for this frame, which may be none."""
        if self._frames % CHECK_EVERY == 0 and (
            not self.in_sight or self._serves(luma) < WORN * self._served
        ):
            self._views = [Reference(view, self._scale) for view in self._place(luma)]
            self._served = self._serves(luma)
        self._frames += 1
        return self._views

    @property
    def in_sight(self) -> bool:
        return self._served >= LEAST_SERVED

    @cached_property
    def _features(self) -> Features:
        return find_features(self._picture)

    def _place(self, luma: Plane) -> list[Plane]:
        whole = stretched(self._picture, self._shape)
        found = locate(find_features(enlarge(luma, self._scale)), self._features) if self._reframe else None
        if found is None or (whole is not None and has_same_framing(found, self._picture.shape, self._shape)):
            return [] if whole is None else [exposed_like(whole, luma)]
        view, cover = warped(self._picture, found, self._shape)
        # A frame of the same camera may be in place already, and SIFT have followed something that moved.
        unmoved = [self._picture] if self._picture.shape == self._shape else []
        return [exposed_like(view, luma, cover), *(exposed_like(picture, luma) for picture in unmoved)]

    def _serves(self, luma: Plane) -> float:
        smalls = (view.small("lanczos") for view in self._views)
        return max((float(trust(luma, follow(s, find_flow(luma, s))).mean()) for s in smalls), default=0.0)
