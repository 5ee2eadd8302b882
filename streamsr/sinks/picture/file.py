"""A file that holds one picture or an animation."""

import logging
from collections.abc import Callable
from contextlib import closing, suppress
from fractions import Fraction
from pathlib import Path

from streamsr.atomic import give_final_name
from streamsr.errors import StreamSRError, UsageError
from streamsr.limits import check_output_size
from streamsr.media.geometry import output_pixel_aspect
from streamsr.media.picture_info import TOO_SHORT_DELAY
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Encoding
from streamsr.sinks.picture.formats import PictureFormat
from streamsr.sinks.picture.gif import AnimatedGif, write_gif
from streamsr.sinks.picture.pixels import PixelConverter
from streamsr.sinks.picture.png import AnimatedPng, write_png
from streamsr.sinks.picture.stills import write_bmp, write_jpeg, write_tiff
from streamsr.sinks.picture.tags import held_tags, needs_srgb
from streamsr.sinks.picture.webp import AnimatedWebp, write_webp
from streamsr.sinks.picture.writer import AnimationWriter, Pixels, Target
from streamsr.sinks.sink import Delivery
from streamsr.sinks.unfinished import claim_unfinished, writing
from streamsr.sinks.video.hdr import carry_side_data

log = logging.getLogger(__name__)

_STILLS = {
    "PNG": write_png,
    "GIF": write_gif,
    "WebP": write_webp,
    "JPEG": write_jpeg,
    "TIFF": write_tiff,
    "BMP": write_bmp,
}
_ANIMATIONS: dict[str, Callable[[Target, Pixels], AnimationWriter]] = {
    "PNG": AnimatedPng,
    "GIF": AnimatedGif,
    "WebP": AnimatedWebp,
}


class PictureFileSink:
    """One frame makes a picture, and more make an animation. Neither can be resumed."""

    def __init__(
        self,
        path: Path,
        kind: PictureFormat,
        info: SourceInfo,
        size: tuple[int, int],
        encoding: Encoding,
        *,
        bits: int,
        overwrite: bool,
        unfinished: Path | None = None,
    ) -> None:
        self.kept: Path | None = None
        self._path, self._kind, self._info, self._overwrite = path, kind, info, overwrite
        self.size = _with_square_pixels(info, size, kind)
        quality = _quality(kind, encoding)
        if "animation" not in kind.holds and (info.live or (info.frames or 1) > 1):
            raise _not_animated(kind, info)
        picture = held_tags(info, kind, self.size, bits=bits)
        with writing(path):
            self._unfinished = claim_unfinished(path, unfinished)
            self._target = Target(self._unfinished.open("wb"), picture, quality)
        self._pixels = PixelConverter(info, picture, self.size, to_srgb=needs_srgb(info, kind))
        self._animation: AnimationWriter | None = None
        # A frame waits for the next, which tells its delay. Times are milliseconds from the first frame.
        self._waiting: Pixels | None = None
        self._start, self._since, self._until = Fraction(0), 0, 0
        self._dropped = 0
        self._has_failed = False

    def write(self, delivery: Delivery) -> None:
        frame, self._has_failed = delivery.frame, True
        tick = Fraction(frame.time_base or 0)
        time = (frame.pts or 0) * tick
        if self._waiting is None:
            self._start = time
        begins = self._milliseconds(time)
        self._until = self._milliseconds(time + (frame.duration * tick or 1 / self._info.rate))
        with writing(self._path):
            if self._waiting is None:
                carry_side_data(delivery.original, self._kind.title, {})
                self._waiting = self._pixels(frame)
            elif begins - self._since <= 1000 * TOO_SHORT_DELAY:
                self._dropped += 1
            else:
                self._add(self._waiting, begins)
                self._waiting = self._pixels(frame)
        self._has_failed = False

    def as_packet_sink(self) -> None:
        return None

    def as_truncatable(self) -> None:
        return None

    def close(self, complete: bool) -> None:
        try:
            with writing(self._path):
                with closing(self._target.file):
                    if self._waiting is None or self._has_failed:
                        return
                    self._finish(self._waiting)
                self.kept = self._unfinished
                if complete:
                    give_final_name(self._unfinished, self._path, overwrite=self._overwrite)
                    self.kept = self._path
        except StreamSRError:
            if not self._has_failed:  # Otherwise `write` has reported the cause.
                raise
        finally:
            if self.kept is None:
                with suppress(OSError):
                    self._unfinished.unlink()

    def _finish(self, last: Pixels) -> None:
        if self._dropped:
            log.warning("left out %d frames: browsers slow down an animation this fast.", self._dropped)
        if self._animation is None and not (
            self._target.picture.is_animated and "animation" in self._kind.holds
        ):
            _STILLS[self._kind.title](self._target, last)
            return
        shortest = int(1000 * TOO_SHORT_DELAY) + self._kind.delay_step
        self._add(last, max(self._until, self._since + shortest)).finish()

    def _add(self, pixels: Pixels, until: int) -> AnimationWriter:
        if "animation" not in self._kind.holds:
            raise _not_animated(self._kind, self._info)
        self._animation = self._animation or _ANIMATIONS[self._kind.title](self._target, pixels)
        self._animation.add(pixels, until - self._since)
        self._since = until
        return self._animation

    def _milliseconds(self, time: Fraction) -> int:
        step = self._kind.delay_step
        return round((time - self._start) * 1000 / step) * step


def _not_animated(kind: PictureFormat, info: SourceInfo) -> UsageError:
    return UsageError(
        f"{kind.title} holds one picture, and {info.name} has more. Write .gif, .webp, .png or a folder, "
        "or use streamsr still."
    )


def _with_square_pixels(info: SourceInfo, size: tuple[int, int], kind: PictureFormat) -> tuple[int, int]:
    """Browsers know no sample aspect ratio, so one side is stretched."""
    aspect = float(output_pixel_aspect(info, *size))
    width, height = round(size[0] * max(aspect, 1)), round(size[1] / min(aspect, 1))
    check_output_size(width, height)
    if max(width, height) > kind.longest_side:
        raise UsageError(f"{kind.title} holds at most {kind.longest_side} pixels a side. Write a .png.")
    return width, height


def _quality(kind: PictureFormat, encoding: Encoding) -> int | None:
    given = encoding.options.get("quality") if "quality" in kind.holds else None
    if encoding != Encoding(options={} if given is None else {"quality": given}):
        only = " Use --encoder-option quality=N." if "quality" in kind.holds else ""
        raise UsageError(f"{kind.title} takes none of the settings of a video encoder.{only}")
    if given is not None and given not in map(str, range(1, 101)):
        raise UsageError(f"{kind.title} takes a quality from 1 to 100, not {given!r}.")
    return None if given is None else int(given)
