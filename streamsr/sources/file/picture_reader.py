"""Decodes one picture, or an animated GIF, PNG or WebP."""

import logging
import math
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from io import BytesIO
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageCms

from streamsr.errors import InputError, UsageError
from streamsr.media.heif.photo import Photo
from streamsr.media.images import open_image
from streamsr.settings import Selection
from streamsr.sources.clock import DEFAULT_RATE
from streamsr.sources.file.delays import as_browsers_play
from streamsr.sources.file.gif import salvage
from streamsr.sources.file.inputs import Input
from streamsr.sources.file.picture_header import JPEG_END, PictureHeader
from streamsr.sources.file.video_reader import VideoReader

log = logging.getLogger(__name__)

_TICK = Fraction(1, 90000)
_HIGHEST_COMMON_RATE = 50
# By EXIF orientation: whether to swap the axes, and then the direction of the rows and of the columns.
_UPRIGHT = {
    2: (0, 1, -1),
    3: (0, -1, -1),
    4: (0, -1, 1),
    5: (1, 1, 1),
    6: (1, 1, -1),
    7: (1, -1, -1),
    8: (1, -1, 1),
}

# A 32-bit sample states no white, so it is taken to be the first of these that the brightest does not pass.
_WHITES = (255, 2**16 - 1, 2**24 - 1, 2**31 - 1, 2**32 - 1)
_SAMPLE_FORMAT, _UNSIGNED = 339, 1

Pixels = NDArray[Any]  # Rows of RGB or RGBA, in 8 or 16 bits.


class PictureReader:
    """A `Reader` of upright RGB frames, with alpha if any of them uses it."""

    stream = ends = programme = None
    repairs = 0
    zero = Fraction(0)
    seeks_quickly = rate_is_guessed = has_audio_or_subtitles = False

    def __init__(self, given: Input, header: PictureHeader, selection: Selection) -> None:
        assert given.path is not None
        self._input, self._path, self._header, self._name = given, given.path, header, given.name
        if selection.stream:
            raise UsageError(f"{given.name} is a picture, so it has no video stream {selection.stream}.")
        if header.pages > 1:
            log.warning("left out all but the first of the %d pages of %s.", header.pages, given.name)
        for extra in header.extras:
            log.warning("left out %s of %s.", extra, given.name)
        self.picture, self._to_srgb = header.info, None
        if header.is_cmyk:
            log.warning("%s is converted from CMYK to sRGB.", given.name)
            self.picture = replace(header.info, profile=b"")
        elif header.info.profile and not selection.keep.profile:
            self.picture, self._to_srgb = replace(header.info, profile=b""), self._srgb_transform()
        # Primaries and transfer, which a profile has made sRGB if it was applied.
        self._colour = b"" if self._to_srgb else header.info.png_colour.get(b"cICP", b"")[:2]
        # 8-bit YUV has fewer colours than 8-bit RGB.
        self._is_widened = selection.keep.rgb
        self.damaged = 0
        self.truncated_at: float | None = None
        self._still = None if header.info.is_animated else list(self._decoded())
        delays, self._has_alpha = [], False
        for pixels, delay in self._still or self._decoded():
            delays.append(delay)
            self._has_alpha |= bool((pixels[..., 3:] < np.iinfo(pixels.dtype).max).any())
        self.count, self.duration, self.rate = len(delays), float(sum(delays)), _rate_of(delays)
        if header.is_damaged:
            log.warning("%s is damaged: only %d of its frames could be found.", given.name, self.count)
        elif header.lacks_end and not header.info.is_animated:
            log.warning("%s is truncated, so the end of the picture may be missing.", given.name)
        elif header.lacks_end:
            self.truncated_at = self.duration

    def frames(self) -> Iterator[av.VideoFrame]:
        time = Fraction(0)
        for pixels, delay in self._still or self._decoded():
            frame = self._frame_of(pixels)
            frame.pts, frame.time_base = round(time / _TICK), _TICK
            time += delay
            frame.duration = round(time / _TICK) - frame.pts
            yield frame

    def passthrough(
        self, *, start: Fraction, end: Fraction | None, is_cut: bool, find_late_streams: bool = True
    ) -> None:
        return None

    def drop_unwanted_backlog(self) -> None:
        pass

    def read_passthrough_until(self, end: Fraction) -> None:
        pass

    def close(self) -> None:
        """A file is open only while `frames` runs."""

    def _decoded(self) -> Iterator[tuple[Pixels, Fraction]]:
        """Each frame and its delay. FFmpeg cannot read animated WebP, nor Pillow 16-bit colour."""
        info, kind = self._header.info, self._header.format
        if kind == "HEIF":
            return iter([(Photo(self._path).pixels(), 1 / DEFAULT_RATE)])
        if self._header.is_wide_grey:
            return iter([(self._wide_grey(), 1 / DEFAULT_RATE)])
        if self._header.is_damaged:
            return self._salvaged()
        if info.is_deep or kind == "GIF" or (kind == "PNG" and info.is_animated):
            return self._by_ffmpeg()
        return self._by_pillow() if info.is_animated else iter([(self._one_picture(), 1 / DEFAULT_RATE)])

    def _by_ffmpeg(self) -> Iterator[tuple[Pixels, Fraction]]:
        with closing(VideoReader(self._input, Selection())) as reader:
            missing = self._header.frames
            for frame in reader.frames():
                missing -= 1
                pixels = frame.to_ndarray(format="rgba64le" if self._header.info.is_deep else "rgba")
                yield (
                    self._upright(pixels),
                    frame.duration * Fraction(frame.time_base or 0) or 1 / DEFAULT_RATE,
                )
            self.damaged = max(reader.damaged, missing)

    def _salvaged(self) -> Iterator[tuple[Pixels, Fraction]]:
        """A frame that is lost leaves the one before on screen."""
        pixels, shown = None, Fraction(0)
        for frame, delay in salvage(self._path.read_bytes()):
            if frame is not None:
                if pixels is not None:
                    yield pixels, shown
                pixels, shown = frame.to_ndarray(format="rgba"), Fraction(0)
            shown += delay
        if pixels is not None:
            yield pixels, shown

    def _by_pillow(self) -> Iterator[tuple[Pixels, Fraction]]:
        time = Fraction(0)
        try:
            with Image.open(self._path, formats=[self._header.format]) as image:
                for number in range(getattr(image, "n_frames", 1)):
                    image.seek(number)
                    pixels = self._upright(np.asarray(image.convert("RGBA")))
                    delay = as_browsers_play(Fraction(image.info.get("duration", 0)) / 1000)
                    yield pixels, delay
                    time += delay
        except (OSError, EOFError, RuntimeError) as error:
            if not time:
                raise InputError(f"cannot read {self._name}: the picture is damaged ({error}).") from error
            self.truncated_at = float(time)

    def _one_picture(self) -> Pixels:
        is_cut_jpeg = self._header.lacks_end and self._header.format != "PNG"
        with open_image(self._path, ending=JPEG_END * is_cut_jpeg) as stored:
            image: Image.Image = stored
            if self._header.is_cmyk and self._header.info.profile:
                with suppress(ImageCms.PyCMSError):
                    profile, srgb = BytesIO(self._header.info.profile), ImageCms.createProfile("sRGB")
                    image = ImageCms.profileToProfile(stored, profile, srgb, outputMode="RGB") or stored
            pixels = np.asarray(image.convert("RGBA"))
        return pixels if self._header.format == "TIFF" else self._upright(pixels)  # Pillow turns a TIFF.

    def _wide_grey(self) -> Pixels:
        with open_image(self._path) as image:
            samples, kind = np.asarray(image), getattr(image, "tag_v2", {}).get(_SAMPLE_FORMAT, (_UNSIGNED,))
        if samples.dtype.kind == "i" and kind[0] == _UNSIGNED:  # Pillow reads it as signed.
            samples = samples.view(np.uint32)
        samples = np.nan_to_num(samples, posinf=0, neginf=0)
        top = float(samples.max())
        is_unit = samples.dtype.kind == "f" and top < 2  # Filters overshoot a little.
        white = 1 if is_unit else next((white for white in _WHITES if top <= white), top)
        log.warning("%s is reduced to 16 bits, from 0 for black to %.10g for white.", self._name, white)
        grey = np.rint(np.clip(samples / white, 0, 1) * 0xFFFF).astype(np.uint16)
        return np.broadcast_to(grey[..., None], (*grey.shape, 3))

    def _upright(self, pixels: Pixels) -> Pixels:
        swaps, down, across = _UPRIGHT.get(self._header.orientation, (0, 1, 1))
        return (pixels.swapaxes(0, 1) if swaps else pixels)[::down, ::across]

    def _srgb_transform(self) -> ImageCms.ImageCmsTransform | None:
        info = self._header.info
        with suppress(ImageCms.PyCMSError, OSError):
            profile = ImageCms.getOpenProfile(BytesIO(info.profile))
            if "sRGB" in (profile.profile.profile_description or ""):
                return None
            if not info.is_grey and (not info.is_deep or self._header.format == "HEIF"):
                transform = ImageCms.buildTransform(profile, ImageCms.createProfile("sRGB"), "RGBA", "RGBA")
                log.warning("%s is converted to sRGB: the output cannot hold its colour profile.", self._name)
                return transform
        log.warning("left out the colour profile of %s: the output cannot hold it.", self._name)
        return None

    def _frame_of(self, pixels: Pixels) -> av.VideoFrame:
        if self._to_srgb:
            narrow = pixels if pixels.dtype == np.uint8 else (pixels >> 8).astype(np.uint8)
            pixels = np.asarray(self._to_srgb.point(Image.fromarray(narrow).convert("RGBA")))
        pixels = pixels if self._has_alpha else pixels[..., :3]
        if self._is_widened and pixels.dtype == np.uint8:
            pixels = pixels * np.uint16(257)
        formats = ("rgb24", "rgba") if pixels.dtype == np.uint8 else ("rgb48le", "rgba64le")
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), formats[self._has_alpha])
        if len(self._colour) == 2:
            frame.color_primaries, frame.color_trc = self._colour
        return frame


def _rate_of(delays: list[Fraction]) -> Fraction:
    """A constant rate that can show every frame, and if possible for just its delay."""
    step = math.gcd(*(round(delay / _TICK) for delay in delays)) * _TICK
    shortest = min(delays, default=1 / DEFAULT_RATE)
    return 1 / (step if step * _HIGHEST_COMMON_RATE >= 1 else shortest).limit_denominator(1000)
