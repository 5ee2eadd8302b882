"""Makes low-resolution video from an original, which is then the ground truth."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from PIL import Image

from streamsr.errors import UsageError
from streamsr.media.planes import copy_tags, planes_of, working_layout

# A small frame and its truth.
Pair = tuple[av.VideoFrame, av.VideoFrame]

# x264 spends its bits by the frame rate. One rate for all keeps scores comparable between clips.
_CODING_RATE = 25


@dataclass(frozen=True)
class Degradation:
    description: str
    kernel: Image.Resampling
    noise_variance: float = 0.0  # In squared 8-bit grey levels.
    crf: int | None = None


DEGRADATIONS = {
    "area": Degradation("area mean", Image.Resampling.BOX),
    "bicubic": Degradation("bicubic", Image.Resampling.BICUBIC),
    "noisy": Degradation("area mean, then noise", Image.Resampling.BOX, noise_variance=10.0),
    "h264": Degradation("bicubic, then H.264", Image.Resampling.BICUBIC, crf=23),
}


def degradation_named(name: str) -> Degradation:
    if name.lower() not in DEGRADATIONS:
        raise UsageError(f"there is no degradation {name!r}. Choose from {', '.join(DEGRADATIONS)}.")
    return DEGRADATIONS[name.lower()]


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


def degrade(originals: Iterable[av.VideoFrame], scale: int, how: Degradation) -> Iterator[Pair]:
    """Downscale 4:2:0 frames. The ground truth is trimmed so that the small chroma has a whole size."""
    noise = np.random.default_rng(0)
    step = 2 * scale
    truths = (cut(f, 0, 0, f.width // step * step, f.height // step * step) for f in originals)
    pairs = ((_downscale(truth, scale, how, noise), truth) for truth in truths)
    return pairs if how.crf is None else _compress(pairs, how.crf)


def _downscale(
    truth: av.VideoFrame, scale: int, how: Degradation, noise: np.random.Generator
) -> av.VideoFrame:
    layout = working_layout(truth.format.name)
    small = av.VideoFrame(truth.width // scale, truth.height // scale, layout.name)
    copy_tags(truth, small)
    for large, plane in zip(planes_of(truth), planes_of(small), strict=True):
        values = np.asarray(Image.fromarray(large.astype(np.float32)).resize(plane.shape[::-1], how.kernel))
        if how.noise_variance:
            values = values + noise.normal(0, layout.level * how.noise_variance**0.5, plane.shape)
        plane[:] = np.rint(values).clip(0, layout.peak)
    return small


def _compress(pairs: Iterator[Pair], crf: int) -> Iterator[Pair]:
    """Pass the small frames through H.264. Their truths wait for as long as the encoder looks ahead."""
    first = next(pairs, None)
    if first is None:
        return
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.width, encoder.height, encoder.pix_fmt = first[0].width, first[0].height, first[0].format.name
    encoder.framerate, encoder.time_base = Fraction(_CODING_RATE), Fraction(1, _CODING_RATE)
    encoder.options = {"crf": str(crf)}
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
        for small in decoder.decode(packet):
            copy_tags(waiting[0], small)
            yield small, waiting.popleft()
