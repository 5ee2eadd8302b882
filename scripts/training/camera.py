"""From ground truth to what a user brings: a lens, film grain, a sensor, interlacing and a codec."""

from enum import IntEnum
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from streamsr.media.arrays import Plane
from streamsr.media.fields import Field
from streamsr.media.frame import ColourFormat, Frame
from training.compression import Picture, compressed, deinterlaced
from training.noise import grain, with_faint_noise, with_heavy_noise

_DOWNSCALERS = (
    Image.Resampling.BOX,
    Image.Resampling.BICUBIC,
    Image.Resampling.LANCZOS,
    Image.Resampling.BILINEAR,
)
_MARGIN = 8  # Room for a filter that is moved sideways.


class Kind(IntEnum):
    """Training can draw each kind of clip more or less often."""

    CLEAN = 0
    COMPRESSED = 1
    SOFT_MASTER = 2
    SOFT_LENS = 3
    NOISY = 4
    STARVED = 5  # Of bits.


_CODECS = {
    Kind.CLEAN: {"none": 1.0},
    Kind.COMPRESSED: {"libx264": 0.62, "mpeg2video": 0.24, "mpeg4": 0.07, "mjpeg": 0.07},
    Kind.NOISY: {"none": 0.15, "libx264": 0.4, "mpeg2video": 0.28, "mpeg4": 0.05, "mjpeg": 0.12},
    Kind.STARVED: {"libx264": 0.34, "mpeg2video": 0.1, "mpeg4": 0.34, "h263p": 0.14, "mjpeg": 0.08},
}


class Recording(NamedTuple):
    truth: list[Picture]  # What the network is to give back.
    frames: list[Frame]


def record(rng: Generator, scene: list[Plane], scale: int, kind: Kind, is_crisp: bool) -> Recording:
    if kind is Kind.SOFT_MASTER:
        return _record_soft_master(rng, scene, scale)
    if kind is Kind.SOFT_LENS:
        return _record_soft_lens(rng, scene, scale)
    codec = _codec(rng, kind)
    is_interlaced = rng.random() < {Kind.COMPRESSED: 0.17, Kind.NOISY: 0.12}.get(kind, 0)
    if is_interlaced:
        scene, codec = scene[: len(scene) // 2 * 2], str(rng.choice(["mpeg2video", "mpeg2video", "libx264"]))
    truth, image = (scene, scene) if is_crisp else _through_lens(rng, scene, scale, codec != "none")
    # Heavy aliasing takes a sharp scene and a sharp camera, so the two are drawn together more often.
    odds = [0.6, 0.32, 0.06, 0.02] if is_crisp else [0.4, 0.46, 0.1, 0.04]
    odds = [0.15, 0.4, 0.45, 0] if codec == "mpeg2video" else odds
    odds = {Kind.NOISY: [0.15, 0.25, 0.05, 0.55], Kind.STARVED: [0.15, 0.6, 0.15, 0.1]}.get(kind, odds)
    colour = _colour(rng, codec)
    pictures = _sensed(rng, image, scale, colour, _DOWNSCALERS[rng.choice(4, p=odds)])
    if kind is Kind.NOISY:
        pictures = with_heavy_noise(rng, _smeared(rng, pictures) if rng.random() < 0.15 else pictures)
    elif rng.random() < (0.3 if codec == "none" else 0.22):
        pictures = with_faint_noise(rng, pictures)
    if is_interlaced:
        for top, bottom in zip(pictures[::2], pictures[1::2], strict=True):
            for woven, later in zip(top, bottom, strict=True):
                woven[1::2] = later[1::2]
        pictures = deinterlaced(compressed(rng, pictures[::2], codec, is_interlaced=True))
    elif codec != "none":
        pictures = compressed(rng, pictures, codec, is_heavy=kind is Kind.STARVED)
        if kind is not Kind.COMPRESSED and colour.subsampling == (2, 2) and rng.random() < 0.22:
            pictures = _compressed_again(rng, pictures)
    return _recording(rng, truth, pictures, colour, is_interlaced)


def _record_soft_master(rng: Generator, scene: list[Plane], scale: int) -> Recording:
    """Soft, streaked or once compressed footage, downscaled without loss: nothing in it is to be undone.

    It looks much like compressed input, and the network would sharpen it as such.
    """
    is_streaked = rng.random() < 0.45
    scene = _blurred(scene, rng.uniform(0.2, 0.5 if is_streaked else 1.0) * scale)
    if is_streaked:
        scene = _streaked(scene, rng.normal(size=2) * 60)
    if rng.random() < 0.35:
        size, strength = rng.uniform(0.35, 0.9) * scale, rng.uniform(0.4, 3.5)
        scene = [frame + grain(rng, frame.shape, size, strength) for frame in scene]
    colour = ColourFormat(subsampling=(2, 2), siting="left")
    truth = [[_rounded(plane) for plane in _planes(frame, colour)] for frame in scene]
    if rng.random() < 0.6:
        truth = compressed(rng, truth, str(rng.choice(["libx264"] * 3 + ["mpeg2video"])))
    downscaler = _DOWNSCALERS[rng.choice(3, p=[0.45, 0.45, 0.1])]
    pictures = [_downscaled(picture, scale, colour, downscaler, downscaler) for picture in truth]
    return Recording(truth, _frames(pictures, colour, is_interlaced=False))


def _record_soft_lens(rng: Generator, scene: list[Plane], scale: int) -> Recording:
    """A sharp scene through a cheap camera, whose blur is to be undone as far as soft masters allow."""
    codec = str(rng.choice(["libx264"] * 4 + ["mjpeg"]))
    colour, strength = _colour(rng, codec), rng.uniform(0.5, 2.5)
    pictures = _sensed(rng, _blurred(scene, rng.uniform(0.5, 1.1) * scale), scale, colour, _DOWNSCALERS[0])
    pictures = [[plane + grain(rng, plane.shape, 0.0, strength) for plane in picture] for picture in pictures]
    return _recording(rng, scene, compressed(rng, pictures, codec), colour, is_interlaced=False)


def _codec(rng: Generator, kind: Kind) -> str:
    return str(rng.choice(list(_CODECS[kind]), p=list(_CODECS[kind].values())))


def _colour(rng: Generator, codec: str) -> ColourFormat:
    if codec == "mjpeg":
        return ColourFormat(subsampling=(int(rng.integers(1, 3)), 2))
    if codec == "none" and rng.random() < 0.4:
        return ColourFormat(subsampling=(1, int(rng.integers(1, 3))), siting="left")
    return ColourFormat(subsampling=(2, 2), siting="left")


def _compressed_again(rng: Generator, pictures: list[Picture]) -> list[Picture]:
    """An upload of a file that was compressed before, perhaps with its blocks off the new grid."""
    shift = 2 * int(rng.choice([0, rng.integers(1, 4)]))

    def rolled(given: list[Picture], by: int) -> list[Picture]:
        return [[np.roll(p, by * len(p) // len(picture[0]), (0, 1)) for p in picture] for picture in given]

    return rolled(compressed(rng, rolled(pictures, shift), _codec(rng, Kind.COMPRESSED)), -shift)


def _smeared(rng: Generator, pictures: list[Picture]) -> list[Picture]:
    """A tape keeps little of colour's detail across the picture."""
    width = rng.uniform(0.6, 2.0)
    return [
        [luma, *(cv2.GaussianBlur(p, (0, 0), width, sigmaY=0.3) for p in chroma)]
        for luma, *chroma in pictures
    ]


def _sensed(
    rng: Generator, image: list[Plane], scale: int, colour: ColourFormat, downscaler: Image.Resampling
) -> list[Picture]:
    for_chroma = _DOWNSCALERS[rng.choice(4, p=[0.15, 0.6, 0.1, 0.15])]
    return [_downscaled(_planes(frame, colour), scale, colour, downscaler, for_chroma) for frame in image]


def _planes(frame: Plane, colour: ColourFormat) -> Picture:
    if frame.ndim == 2:
        return [frame]
    luma, *chroma = cv2.split(frame)
    bicubic = Image.Resampling.BICUBIC
    return [luma, *(_resized(plane, colour.subsampling, 0.5, colour.sites[1], bicubic) for plane in chroma)]


def _downscaled(
    picture: Picture,
    scale: int,
    colour: ColourFormat,
    for_luma: Image.Resampling,
    for_chroma: Image.Resampling,
) -> Picture:
    (luma, *chroma), steps, site = picture, (scale, scale), colour.sites[1]
    return [
        _resized(luma, steps, 0.5, 0.5, for_luma),
        *(_resized(p, steps, site, site, for_chroma) for p in chroma),
    ]


def _resized(
    plane: Plane, steps: tuple[int, int], source_site: float, target_site: float, kernel: Image.Resampling
) -> Plane:
    """Downscale by `steps`, down and across. The sites say how far across its cell a sample lies."""
    (rows, columns), left = plane.shape, _MARGIN + (target_site - 0.5) * steps[1] - (source_site - 0.5)
    wider = Image.fromarray(cv2.copyMakeBorder(plane, 0, 0, _MARGIN, _MARGIN, cv2.BORDER_REPLICATE))
    return np.array(
        wider.resize((columns // steps[1], rows // steps[0]), kernel, (left, 0, left + columns, rows))
    )


def _recording(
    rng: Generator, truth: list[Plane], pictures: list[Picture], colour: ColourFormat, is_interlaced: bool
) -> Recording:
    if len(pictures[0]) > 1 and rng.random() < 0.1:  # Decoded to RGB, as OpenCV and browsers hand video over.
        size, way = pictures[0][0].shape[::-1], int(rng.choice([cv2.INTER_NEAREST, cv2.INTER_LINEAR]))
        pictures, colour = (
            [[cv2.resize(p, size, interpolation=way) for p in picture] for picture in pictures],
            ColourFormat(),
        )
    return Recording([_planes(frame, colour) for frame in truth], _frames(pictures, colour, is_interlaced))


def _frames(pictures: list[Picture], colour: ColourFormat, is_interlaced: bool) -> list[Frame]:
    fields: tuple[Field | None, ...] = ("top", "bottom") if is_interlaced else (None, None)
    return [
        Frame(
            luma=_rounded(luma), chroma=tuple(map(_rounded, chroma)), colour=colour, field=fields[index % 2]
        )
        for index, (luma, *chroma) in enumerate(pictures)
    ]


def _rounded(plane: Plane) -> Plane:
    return np.rint(plane).clip(0, 255).astype(np.float32)


def _through_lens(
    rng: Generator, scene: list[Plane], scale: int, is_compressed: bool
) -> tuple[list[Plane], list[Plane]]:
    """The ground truth, and the image on the sensor.

    Most blur is part of the truth. A blind network cannot tell a soft lens from a soft scene, and would
    harm the second by undoing the first.
    """
    kind, rest = rng.random(), 0.0
    if kind < 0.17:
        blur = rng.uniform(0.3, 1.2) * scale
        kept = rng.uniform(0.72, 1) if is_compressed else 1.0
        scene, rest = _blurred(scene, blur * kept), blur * (1 - kept**2) ** 0.5
        if rng.random() < 0.33:  # A camera's own sharpening, with its halos.
            boost, wider = np.float32(rng.uniform(0.3, 1.2)), _blurred(scene, rng.uniform(0.6, 1.2) * scale)
            scene = [frame + boost * (frame - wide) for frame, wide in zip(scene, wider, strict=True)]
    elif kind < 0.25:
        reach = rng.normal(size=2) * 45
        scene = _streaked(_blurred(scene, rng.uniform(0.3, 1)), reach)
    elif kind < 0.29:
        rest = rng.uniform(0.15, 0.35) * scale
    elif kind < 0.35:  # A jolt blurs a few frames.
        scene = [_streaked([f], rng.normal(size=2) * 45)[0] if rng.random() < 0.3 else f for f in scene]
    if kind < 0.25 and rng.random() < 0.45:
        size, strength = rng.uniform(0.35, 0.9) * scale, rng.uniform(0.4, 3.5)
        scene = [frame + grain(rng, frame.shape, size, strength) for frame in scene]
    truth = [np.rint(frame).clip(0, 255) for frame in scene]
    return truth, _blurred(truth, rest) if rest else truth


def _blurred(frames: list[Plane], sigma: float) -> list[Plane]:
    return [cv2.GaussianBlur(frame, (0, 0), sigma) for frame in frames]


def _streaked(frames: list[Plane], reach: np.ndarray) -> list[Plane]:
    """Motion blur that reaches this far each way, in sixteenths of a pixel."""
    streak, reach = np.zeros((17, 17), np.uint8), reach.clip(-112, 112).astype(int)
    cv2.line(streak, 128 - reach, 128 + reach, 255, 1, cv2.LINE_AA, 4)
    return [cv2.filter2D(frame, -1, streak / streak.sum()) for frame in frames]
