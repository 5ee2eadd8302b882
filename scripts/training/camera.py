"""From ground truth to what a user brings: a lens, film grain, a sensor, interlacing and a codec."""

from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

import av
import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from streamsr.extension.components import Field
from streamsr.media.arrays import Plane
from streamsr.media.planes import planes_of

_DOWNSCALERS = (
    Image.Resampling.BOX,
    Image.Resampling.BICUBIC,
    Image.Resampling.LANCZOS,
    Image.Resampling.BILINEAR,
)
_CODECS = {"none": 0.42, "libx264": 0.37, "mpeg2video": 0.14, "mpeg4": 0.03, "mjpeg": 0.04}
_TICK = Fraction(1, 25)


class Kind(IntEnum):
    """Training can draw each kind of clip more or less often."""

    CLEAN = 0
    COMPRESSED = 1
    SOFT_MASTER = 2
    SOFT_LENS = 3


class Recording(NamedTuple):
    truth: list[Plane]  # What the network is to give back.
    frames: list[Plane]
    fields: list[Field | None]
    kind: Kind


def record(rng: Generator, scene: list[Plane], scale: int, is_crisp: bool) -> Recording:
    is_interlaced = rng.random() < 0.11
    codec = rng.choice(list(_CODECS), p=list(_CODECS.values()))
    if is_interlaced:
        scene, codec = scene[: len(scene) // 2 * 2], rng.choice(["mpeg2video", "mpeg2video", "libx264"])
    truth, image = (scene, scene) if is_crisp else _through_lens(rng, scene, scale, codec != "none")
    # Heavy aliasing takes a sharp scene and a sharp camera, so the two are drawn together more often.
    odds = [0.6, 0.32, 0.06, 0.02] if is_crisp else [0.4, 0.46, 0.1, 0.04]
    downscaler = _DOWNSCALERS[rng.choice(4, p=[0.15, 0.4, 0.45, 0] if codec == "mpeg2video" else odds)]
    side = len(scene[0]) // scale
    frames = [np.asarray(Image.fromarray(frame).resize((side, side), downscaler)) for frame in image]
    if rng.random() < (0.3 if codec == "none" else 0.22):
        frames = _noisy(rng, frames)
    frames = [np.rint(frame).clip(0, 255).astype(np.uint8) for frame in frames]
    fields: list[Field | None] = [None] * len(frames)
    if is_interlaced:
        for top, bottom in zip(frames[::2], frames[1::2], strict=True):
            top[1::2] = bottom[1::2]
        frames = _deinterlaced(_compressed(rng, frames[::2], codec, is_interlaced))
        fields = ["top", "bottom"] * (len(frames) // 2)
    elif codec != "none":
        frames = _compressed(rng, frames, codec, is_interlaced)
    kind = Kind.CLEAN if codec == "none" else Kind.COMPRESSED
    return Recording(truth, [frame.astype(np.float32) for frame in frames], fields, kind)


def record_soft_master(rng: Generator, scene: list[Plane], scale: int) -> Recording:
    """Soft, streaked or once compressed footage, downscaled without loss: nothing in it is to be undone.

    It looks much like compressed input, and the network would sharpen it as such.
    """
    is_streaked = rng.random() < 0.45
    scene = _blurred(scene, rng.uniform(0.2, 0.5 if is_streaked else 1.0) * scale)
    if is_streaked:
        scene = _streaked(scene, rng.normal(size=2) * 60)
    if rng.random() < 0.35:
        size, strength = rng.uniform(0.35, 0.9) * scale, rng.uniform(0.4, 3.5)
        scene = [frame + _grain(rng, frame.shape, size, strength) for frame in scene]
    truth = [np.rint(frame).clip(0, 255).astype(np.uint8) for frame in scene]
    if rng.random() < 0.6:
        truth = _compressed(rng, truth, rng.choice(["libx264"] * 3 + ["mpeg2video"]), is_interlaced=False)
    truth = [frame.astype(np.float32) for frame in truth]
    size, downscaler = (len(scene[0]) // scale,) * 2, _DOWNSCALERS[rng.choice(3, p=[0.45, 0.45, 0.1])]
    frames = [np.rint(Image.fromarray(frame).resize(size, downscaler)).clip(0, 255) for frame in truth]
    return Recording(truth, frames, [None] * len(frames), Kind.SOFT_MASTER)


def record_soft_lens(rng: Generator, scene: list[Plane], scale: int) -> Recording:
    """A sharp scene through a cheap camera, whose blur is to be undone as far as soft masters allow."""
    size = (len(scene[0]) // scale,) * 2
    blurred = _blurred(scene, rng.uniform(0.5, 1.1) * scale)
    frames = [cv2.resize(frame, size, interpolation=cv2.INTER_AREA) for frame in blurred]
    strength = rng.uniform(0.5, 2.5)
    frames = [np.rint(f + _grain(rng, size, 0.0, strength)).clip(0, 255).astype(np.uint8) for f in frames]
    frames = _compressed(rng, frames, rng.choice(["libx264"] * 4 + ["mjpeg"]), is_interlaced=False)
    return Recording(scene, [f.astype(np.float32) for f in frames], [None] * len(frames), Kind.SOFT_LENS)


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
    if kind < 0.25 and rng.random() < 0.45:
        size, strength = rng.uniform(0.35, 0.9) * scale, rng.uniform(0.4, 3.5)
        scene = [frame + _grain(rng, frame.shape, size, strength) for frame in scene]
    truth = [np.rint(frame).clip(0, 255) for frame in scene]
    return truth, _blurred(truth, rest) if rest else truth


def _blurred(frames: list[Plane], sigma: float) -> list[Plane]:
    return [cv2.GaussianBlur(frame, (0, 0), sigma) for frame in frames]


def _streaked(frames: list[Plane], reach: np.ndarray) -> list[Plane]:
    """Motion blur that reaches this far each way, in sixteenths of a pixel."""
    streak, reach = np.zeros((17, 17), np.uint8), reach.clip(-112, 112).astype(int)
    cv2.line(streak, 128 - reach, 128 + reach, 255, 1, cv2.LINE_AA, 4)
    return [cv2.filter2D(frame, -1, streak / streak.sum()) for frame in frames]


def _grain(rng: Generator, shape: tuple[int, ...], size: float, strength: float) -> Plane:
    grain = rng.standard_normal(shape, np.float32)
    grain = cv2.GaussianBlur(grain, (0, 0), size) if size else grain
    return grain * np.float32(strength / grain.std())


def _noisy(rng: Generator, frames: list[Plane]) -> list[Plane]:
    strength = rng.uniform(0.7, 4.5) if rng.random() < 0.8 else rng.uniform(4.5, 10)
    size = rng.uniform(0.35, 0.55) if rng.random() < 0.25 else 0.0  # Demosaicing ties neighbours together.
    return [frame + _grain(rng, frame.shape, size, strength) for frame in frames]


def _as_video(lumas: list[np.ndarray]) -> list[av.VideoFrame]:
    grey = np.full((len(lumas[0]) // 2, lumas[0].shape[1]), 128, np.uint8)
    frames = [av.VideoFrame.from_ndarray(np.concatenate([luma, grey]), format="yuv420p") for luma in lumas]
    for index, frame in enumerate(frames):
        frame.pts, frame.time_base = index, _TICK
    return frames


def _compressed(rng: Generator, lumas: list[np.ndarray], codec: str, is_interlaced: bool) -> list[np.ndarray]:
    if codec == "mjpeg":
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(45, 96))]
        return [cv2.imdecode(cv2.imencode(".jpg", f, quality)[1], cv2.IMREAD_GRAYSCALE) for f in lumas]
    if codec == "libx264":
        crf = rng.triangular(14, 23, 28 if is_interlaced else 36)
        options = {"crf": f"{crf:.1f}", "preset": str(rng.choice(["medium", "medium", "veryfast"]))}
    else:
        step = str(rng.choice([2, 2, 3, 4, 5] if is_interlaced else [2, 3, 4, 4, 5, 6, 8]))
        options = {"qmin": step, "qmax": step, "bf": str(rng.choice([0, 2, 2])), "g": "15"}
    encoder = av.CodecContext.create(codec, "w")
    encoder.height, encoder.width = lumas[0].shape
    encoder.pix_fmt, encoder.time_base, encoder.framerate = "yuv420p", _TICK, 1 / _TICK
    encoder.options = options | {"threads": "1"} | ({"flags": "+ilme+ildct"} if is_interlaced else {})
    decoder = av.CodecContext.create(codec.replace("libx264", "h264"), "r")
    decoder.thread_count = 1
    packets = [packet for frame in [*_as_video(lumas), None] for packet in encoder.encode(frame)]
    return [planes_of(frame)[0].copy() for packet in [*packets, None] for frame in decoder.decode(packet)]


def _deinterlaced(lumas: list[np.ndarray]) -> list[np.ndarray]:
    graph, (rows, columns) = av.filter.Graph(), lumas[0].shape
    inlet = graph.add_buffer(width=columns, height=rows, format="yuv420p", time_base=_TICK)
    graph.link_nodes(inlet, graph.add("bwdif", "mode=send_field:parity=tff"), graph.add("buffersink"))
    graph.configure()
    for frame in [*_as_video(lumas), None]:
        graph.push(frame)
    return [planes_of(graph.pull())[0].copy() for _ in range(2 * len(lumas))]
