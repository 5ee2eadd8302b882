"""Fuses a moment into one picture, by any method."""

import logging
from collections.abc import Sequence
from itertools import chain, islice, zip_longest

import numpy as np
from PIL import Image

from streamsr.errors import UsageError
from streamsr.extension import registry
from streamsr.extension.components import Register, Setup, View, WindowMethod
from streamsr.kernels.workers import Workers
from streamsr.limits import check_output_size, check_scale
from streamsr.media.arrays import Plane
from streamsr.reconstruct.matching import Matcher, until_cut
from streamsr.settings.quantities import Crop
from streamsr.still.colour import Sighting, coloured
from streamsr.still.following import follow
from streamsr.still.moment import Frame, Moment

log = logging.getLogger(__name__)

# A recursive method is told that the frames come this many seconds apart.
_PERIOD = 1 / 25


class Fuser:
    """Checks the settings when it is made, before anything is read."""

    def __init__(
        self,
        scale: int,
        method: str,
        *,
        motion: str = registry.DEFAULT_MOTION,
        filters: Sequence[str] = (),
        threads: int | None = None,
    ) -> None:
        check_scale(scale)
        self._scale = scale
        self._method = registry.create("methods", method)
        self._motion = registry.create("motion", motion)
        self._filters = [registry.create("filters", spec) for spec in filters]
        self._workers = Workers(threads)

    def __call__(self, moment: Moment, count: int, crop: Crop | None = None) -> tuple[Image.Image, int]:
        """The picture, and how many frames went into it: at most `count`."""
        crop = _checked_crop(moment, crop)
        size = round(crop.width * self._scale * moment.pixel_aspect), crop.height * self._scale
        if moment.pixel_aspect < 1:  # Stretch the other side, and so lose nothing.
            size = crop.width * self._scale, round(crop.height * self._scale / moment.pixel_aspect)
        check_output_size(*size)
        shape = crop.height, crop.width
        setup = Setup(shape, self._scale, self._motion.start(shape, self._workers), self._workers)

        sightings = _sightings(moment, crop, setup.register, count)
        views = [sighting.view for sighting in sightings]
        if len(views) == 1 < count:
            log.warning("no other frame matches the chosen one, so there is no detail to gain.")
        estimate = _checked(self._reconstruct(views, setup), setup)
        for chosen in self._filters:
            estimate = _checked(chosen.start(setup)(estimate.copy(), views[0].luma), setup)

        picture = coloured(estimate, sightings, self._scale)
        return picture.resize(size, Image.Resampling.LANCZOS), len(views)

    def _reconstruct(self, views: Sequence[View], setup: Setup) -> Plane:
        reconstruct = self._method.start(setup)
        if isinstance(self._method, WindowMethod):
            return reconstruct(views)
        for index, view in enumerate(reversed(views)):
            estimate = reconstruct(view.luma, index * _PERIOD)
        return estimate


def _sightings(moment: Moment, crop: Crop, register: Register, count: int) -> list[Sighting]:
    """The chosen frame, then the nearest that match it. Where one side runs out, the other goes on."""
    chosen = moment.chosen.cut(crop)
    matcher = Matcher(chosen.luma, register)

    def sighted(frame: Frame) -> Sighting | None:
        view = matcher.view(frame.luma)
        return None if view is None else Sighting(frame, view)

    sides = [map(sighted, follow(chosen.luma, crop, side)) for side in (moment.earlier, moment.later)]
    in_turn = chain.from_iterable(
        zip_longest(*(until_cut(side) if moment.has_cuts else side for side in sides))
    )
    return [Sighting(chosen, matcher.own_view()), *islice(filter(None, in_turn), count - 1)]


def _checked_crop(moment: Moment, crop: Crop | None) -> Crop:
    width, height = moment.chosen.picture.size
    if crop and (crop.x + crop.width > width or crop.y + crop.height > height):
        raise UsageError(f"the crop {crop} does not fit in {moment.name}, which is {width}x{height}.")
    return crop or Crop(width, height, 0, 0)


def _checked(result: Plane, setup: Setup) -> Plane:
    if np.shape(result) != setup.output_shape:
        raise UsageError(f"a method or filter returned shape {np.shape(result)}, not {setup.output_shape}.")
    return np.ascontiguousarray(result, np.float32)
