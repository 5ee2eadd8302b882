"""Fuses a moment into one picture, by any method."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest

from PIL import Image

from streamsr.errors import UsageError
from streamsr.extension import registry
from streamsr.extension.components import Reconstruct, Register, Setup, View, WindowMethod
from streamsr.kernels.workers import Workers
from streamsr.limits import SCALES, check_output_size, check_scale
from streamsr.media.arrays import Plane
from streamsr.reconstruct.chain import LumaChain
from streamsr.reconstruct.matching import Matcher, until_cut
from streamsr.reconstruct.quality import create_method
from streamsr.reconstruct.sharpening import Sharpen, default_sharpen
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
        sharpen: Sharpen | None = None,
        denoise: float = 1.0,
        quality: str | None = None,
        threads: int | None = None,
    ) -> None:
        check_scale(scale, allow_one=True)
        self._scale, self._denoise = scale, denoise
        self._sharpen = default_sharpen(method) if sharpen is None else sharpen
        self._method = create_method(method, quality)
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
        setup = Setup(
            shape, max(self._scale, SCALES[0]), self._motion.start(shape, self._workers), self._workers
        )

        sightings = _sightings(moment, crop, setup.register, count)
        views = [sighting.view for sighting in sightings]
        if len(views) == 1 < count:
            log.warning("no other frame matches the chosen one, so there is no detail to gain.")
        finish = LumaChain(setup, _Fused(self._reconstruct(views, setup)), self._filters, same_size=False)
        estimate = finish(views[0].luma, 0.0, None, sharpen=self._sharpen, denoise=self._denoise)

        picture = coloured(estimate, sightings, setup.scale)
        return picture.resize(size, Image.Resampling.LANCZOS), len(views)

    def _reconstruct(self, views: Sequence[View], setup: Setup) -> Plane:
        reconstruct = self._method.start(setup)
        if isinstance(self._method, WindowMethod):
            return reconstruct(views)
        for index, view in enumerate(reversed(views)):
            estimate = reconstruct(view.luma, index * _PERIOD)
        return estimate


@dataclass(frozen=True)
class _Fused:
    """A method whose result is known, so that a still gets the steps that follow one in a video."""

    estimate: Plane

    def start(self, setup: Setup) -> Reconstruct:
        return lambda luma, time: self.estimate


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
