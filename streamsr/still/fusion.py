"""Fuses a moment into one picture, by any method."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, islice, zip_longest

import numpy as np
from PIL import Image

from streamsr.conversion import array_of, frame_of
from streamsr.errors import UsageError
from streamsr.extension.components import Reconstruct, Register, Setup, View, WindowMethod
from streamsr.limits import SCALES, check_output_size
from streamsr.media.arrays import Plane
from streamsr.media.frame import Frame
from streamsr.reconstruct.chain import Components
from streamsr.reconstruct.look.finishing import Look
from streamsr.reconstruct.look.sharpening import default_sharpen
from streamsr.reconstruct.methods.adapter import WithColour
from streamsr.reconstruct.methods.matching import Matcher, until_cut
from streamsr.settings import Upscaling
from streamsr.settings.quantities import Crop
from streamsr.still.following import follow
from streamsr.still.moment import Frame as Photograph
from streamsr.still.moment import Moment

log = logging.getLogger(__name__)

# A recursive method is told that the frames come this many seconds apart.
_PERIOD = 1 / 25


@dataclass(frozen=True)
class _Match:
    """A frame that matches the chosen one."""

    photograph: Photograph
    view: View
    offset: int  # In frames from the chosen one.

    def record(self, number: int) -> Frame:
        frame = frame_of(np.asarray(self.photograph.picture)[..., ::-1], self.photograph.matrix)
        return replace(frame, luma=self.view.luma, time=number * _PERIOD, number=number)


class Fuser:
    """Checks the settings when it is made, before anything is read."""

    def __init__(self, settings: Upscaling) -> None:
        keywords = {key: value for key, value in settings.keywords().items() if key not in Look._fields}
        self._components = Components(settings.scale or SCALES[0], settings.method, **keywords)
        sharpen = default_sharpen(settings.method) if settings.sharpen is None else settings.sharpen
        self._look = Look(sharpen, settings.denoise)

    def __call__(self, moment: Moment, most: int, crop: Crop | None = None) -> tuple[Image.Image, int]:
        """The picture, and how many frames went into it: at most `most`."""
        crop, scale = _checked_crop(moment, crop), self._components.scale
        size = round(crop.width * scale * moment.pixel_aspect), crop.height * scale
        if moment.pixel_aspect < 1:  # Stretch the other side, and so lose nothing.
            size = crop.width * scale, round(crop.height * scale / moment.pixel_aspect)
        check_output_size(*size)
        given = frame_of(np.asarray(moment.chosen.cut(crop).picture)[..., ::-1], moment.chosen.matrix)
        setup = self._components.setup(given, may_wait=True)
        matches = _matches(moment, crop, setup.register, most)
        if len(matches) == 1 < most:
            log.warning("no other frame matches the chosen one, so there is no detail to gain.")
        given = replace(given, luma=matches[0].view.luma)
        result = self._components.finisher(setup)(self._fuse(matches, setup), given, self._look)
        picture = Image.fromarray(array_of(result, np.dtype(np.uint8), setup.workers)[..., ::-1])
        return picture.resize(size, Image.Resampling.LANCZOS), len(matches)

    def _fuse(self, matches: Sequence[_Match], setup: Setup) -> Frame:
        method, chosen = self._components.method, self._components.chosen
        if isinstance(chosen, WindowMethod):
            method = WithColour(_Fused(chosen.start(setup)([match.view for match in matches])))
        # A method that cannot look ahead gets the chosen frame last, after the others from far to near.
        order = sorted(matches, key=lambda match: match.offset) if setup.lookahead else matches[::-1]
        stream = method.start_stream(setup)

        def results() -> Iterator[Frame]:
            for number, match in enumerate(order):
                yield from stream.push(match.record(number))
            yield from stream.flush()

        for match, result in zip(order, results(), strict=False):
            if match.offset == 0:
                return result
        raise UsageError(f"the method {self._components.name} returned fewer frames than it was given.")


@dataclass(frozen=True)
class _Fused:
    """A method whose result is known, so that it gets its colour as any other does."""

    estimate: Plane

    def start(self, setup: Setup) -> Reconstruct:
        return lambda luma, time: self.estimate


def _matches(moment: Moment, crop: Crop, register: Register, most: int) -> list[_Match]:
    """The chosen frame, then the nearest that match it. Where one side runs out, the other goes on."""
    chosen = moment.chosen.cut(crop)
    matcher = Matcher(chosen.luma, register)

    def matched(photograph: Photograph, offset: int) -> _Match | None:
        view = matcher.view(photograph.luma)
        return None if view is None else _Match(photograph, view, offset)

    sides = [
        map(matched, follow(chosen.luma, crop, side), count(step, step))
        for side, step in ((moment.earlier, -1), (moment.later, 1))
    ]
    in_turn = chain.from_iterable(
        zip_longest(*(until_cut(side) if moment.has_cuts else side for side in sides))
    )
    return [_Match(chosen, matcher.own_view(), 0), *islice(filter(None, in_turn), most - 1)]


def _checked_crop(moment: Moment, crop: Crop | None) -> Crop:
    width, height = moment.chosen.picture.size
    if crop and (crop.x + crop.width > width or crop.y + crop.height > height):
        raise UsageError(f"the crop {crop} does not fit in {moment.name}, which is {width}x{height}.")
    return crop or Crop(width, height, 0, 0)
