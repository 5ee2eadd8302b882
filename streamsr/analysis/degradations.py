"""Makes low-resolution video from an original, which is then the ground truth."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain
from typing import Any, cast

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray
from PIL import Image

from streamsr.errors import UsageError
from streamsr.media.arrays import Plane
from streamsr.media.colour import Siting
from streamsr.media.frame import ColourFormat
from streamsr.media.planes import copy_tags, planes_of, working_layout

# A small frame and its truth.
Pair = tuple[av.VideoFrame, av.VideoFrame]

# x264 spends its bits by the frame rate. One rate for all keeps scores comparable between clips.
_CODING_RATE = 25
# Coarse noise is white noise blurred by a Gaussian of this many pixels.
_GRAIN_SIZE = 0.9
_MARGIN = 8  # Room for a filter that is moved sideways.


@dataclass(frozen=True)
class Degradation:
    description: str
    kernel: Image.Resampling  # For luma. Chroma's is bicubic.
    noise_variance: float = 0.0  # In squared 8-bit grey levels.
    # The deviation of coarse noise, which takes the place of white noise: in luma, and in chroma.
    grain: tuple[float, float] = (0.0, 0.0)
    codec: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)


_BOX, _BICUBIC, _BILINEAR = Image.Resampling.BOX, Image.Resampling.BICUBIC, Image.Resampling.BILINEAR
DEGRADATIONS = {
    "area": Degradation("area mean", _BOX),
    "bicubic": Degradation("bicubic", _BICUBIC),
    "noisy": Degradation("area mean, then noise", _BOX, noise_variance=10.0),
    "h264": Degradation("bicubic, then H.264", _BICUBIC, codec="libx264", options={"crf": "23"}),
    "phone": Degradation(
        "bicubic, then coarse MPEG-4",
        _BICUBIC,
        noise_variance=2.0,
        codec="mpeg4",
        options={"qmin": "9", "qmax": "9", "g": "12"},
    ),
    "dim": Degradation(
        "bilinear, then noise, colour blotches and H.264",
        _BILINEAR,
        noise_variance=25.0,
        grain=(0.0, 4.0),
        codec="libx264",
        options={"crf": "19"},
    ),
    "tape": Degradation(
        "bilinear, then coarse grain and MPEG-2",
        _BILINEAR,
        grain=(5.0, 4.0),
        codec="mpeg2video",
        options={"qmin": "2", "qmax": "2"},
    ),
}


def degradation_named(name: str) -> Degradation:
    if name.lower() not in DEGRADATIONS:
        raise UsageError(f"there is no degradation {name!r}. Choose from {', '.join(DEGRADATIONS)}.")
    return DEGRADATIONS[name.lower()]


def name_of(degradation: Degradation) -> str | None:
    return next((name for name, each in DEGRADATIONS.items() if each == degradation), None)


def as_420(frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """The frames in the formats that are scored: 4:2:0 with 8 bits, or with 10 where they have more."""
    converter = VideoReformatter()
    for frame in frames:
        deep = working_layout(frame.format.name).bits > 8
        yield converter.reformat(frame, format="yuv420p10le" if deep else "yuv420p", threads=1)


def cut(frame: av.VideoFrame, left: int, top: int, width: int, height: int) -> av.VideoFrame:
    """A part of a 4:2:0 frame. `left` and `top` must be even."""
    if (width, height) == (frame.width, frame.height):
        return frame
    part = av.VideoFrame(width, height, frame.format.name)
    copy_tags(frame, part)
    for whole, plane, step in zip(planes_of(frame), planes_of(part), (1, 2, 2), strict=True):
        plane[:] = whole[top // step :, left // step :][: plane.shape[0], : plane.shape[1]]
    return part


def degrade(
    originals: Iterable[av.VideoFrame], scale: int, how: Degradation, siting: Siting = "left"
) -> Iterator[Pair]:
    """Downscale 4:2:0 frames. The ground truth is trimmed so that the small chroma has a whole size."""
    noise = np.random.default_rng(0)
    step = 2 * scale
    truths = (cut(f, 0, 0, f.width // step * step, f.height // step * step) for f in originals)
    sites = ColourFormat(subsampling=(2, 2), siting=siting).sites
    pairs = ((_downscale(truth, scale, how, sites, noise), truth) for truth in truths)
    return pairs if how.codec is None else _compress(pairs, how.codec, how.options)


def _downscale(
    truth: av.VideoFrame, scale: int, how: Degradation, sites: tuple[float, float], noise: np.random.Generator
) -> av.VideoFrame:
    layout = working_layout(truth.format.name)
    small = av.VideoFrame(truth.width // scale, truth.height // scale, layout.name)
    copy_tags(truth, small)
    for index, (large, plane) in enumerate(zip(planes_of(truth), planes_of(small), strict=True)):
        values: NDArray[Any] = _resized(
            large, scale, *((_BICUBIC, sites) if index else (how.kernel, (0.5, 0.5)))
        )
        if deviation := how.grain[index > 0]:
            values = values + layout.level * deviation * _coarse_noise(noise, plane.shape)
        elif how.noise_variance:
            values = values + noise.normal(0, layout.level * how.noise_variance**0.5, plane.shape)
        plane[:] = np.rint(values).clip(0, layout.peak)
    return small


def _resized(plane: NDArray[Any], scale: int, kernel: Image.Resampling, sites: tuple[float, float]) -> Plane:
    """Samples lie at `sites` in their cells, before and after."""
    (rows, columns), margin = plane.shape, 0 if sites == (0.5, 0.5) else _MARGIN
    top, left = (margin + (site - 0.5) * (scale - 1) for site in sites)
    picture = Image.fromarray(np.pad(plane.astype(np.float32), margin, "edge"))
    return np.asarray(
        picture.resize((columns // scale, rows // scale), kernel, (left, top, left + columns, top + rows))
    )


def _coarse_noise(noise: np.random.Generator, shape: tuple[int, ...]) -> NDArray[Any]:
    import cv2

    grain = np.asarray(cv2.GaussianBlur(noise.normal(size=shape), (0, 0), _GRAIN_SIZE), np.float32)
    return grain / grain.std()


def _compress(pairs: Iterator[Pair], codec: str, options: Mapping[str, str]) -> Iterator[Pair]:
    """Pass the small frames through a codec. Their truths wait for as long as the encoder looks ahead."""
    first = next(pairs, None)
    if first is None:
        return
    encoder = cast(av.VideoCodecContext, av.CodecContext.create(codec, "w"))
    decoder = cast(av.VideoCodecContext, av.CodecContext.create(encoder.codec.canonical_name, "r"))
    encoder.width, encoder.height, pixels = first[0].width, first[0].height, first[0].format.name
    encoder.pix_fmt = pixels if codec == "libx264" else "yuv420p"  # The older codecs have 8 bits only.
    encoder.framerate, encoder.time_base = Fraction(_CODING_RATE), Fraction(1, _CODING_RATE)
    encoder.options = dict(options)
    encoder.thread_count = decoder.thread_count = 1
    waiting: deque[av.VideoFrame] = deque()

    def packets() -> Iterator[av.Packet | None]:
        for index, (small, truth) in enumerate(chain([first], pairs)):
            waiting.append(truth)
            small.pts, small.duration, small.time_base = index, 1, Fraction(1, _CODING_RATE)
            yield from encoder.encode(small)
        yield from encoder.encode(None)
        yield None

    for packet in packets():
        for decoded in decoder.decode(packet):
            small = decoded.reformat(format=pixels, threads=1)
            copy_tags(waiting[0], small)
            yield small, waiting.popleft()
