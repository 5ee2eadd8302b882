"""Training samples: a clip is degraded as a camera and a codec would, and run through the real recursion."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import av
import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from streamsr.extension.components import Setup
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane
from streamsr.media.planes import planes_of
from streamsr.motion.blocks import Blocks
from streamsr.reconstruct.robust import GatedRecursion
from training.scenes import Shot, crisp_pan, draw_clip, mastered

SIDES = {2: 96, 3: 80, 4: 64}  # Of a sample, in input pixels.
_CRISP_SHARE = 0.26  # Of the clips. Without them the network spoils what the recursion does best.
_BORDER = 8  # Cut off each sample, since borders are far rarer in real frames.
_SHRINKERS = (
    Image.Resampling.BOX,
    Image.Resampling.BICUBIC,
    Image.Resampling.LANCZOS,
    Image.Resampling.BILINEAR,
)


class Sample(NamedTuple):
    inputs: np.ndarray  # The network's channels, as half floats.
    energies: Plane
    error: np.ndarray  # The truth minus the recursion's estimate, by phase.


def phases(plane: Plane, scale: int) -> Plane:
    return np.array([plane[y::scale, x::scale] for y in range(scale) for x in range(scale)])


def channels(recursion: GatedRecursion, luma: Plane, scale: int) -> Plane:
    """What kernels/network.py feeds to the first layer."""
    return np.concatenate(
        [[luma, recursion.residual, recursion.trust], phases(recursion.estimate, scale) - luma]
    )


def _h264(frames: list[np.ndarray], crf: float, preset: str) -> list[np.ndarray]:
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.height, encoder.width = frames[0].shape
    encoder.pix_fmt, encoder.time_base, encoder.framerate = "yuv420p", Fraction(1, 25), Fraction(25)
    encoder.options = {"crf": f"{crf:.1f}", "preset": str(preset), "threads": "1"}
    decoder.thread_count, packets = 1, []
    for index, luma in enumerate(frames):
        grey = np.full((len(luma) // 2, luma.shape[1]), 128, np.uint8)
        frame = av.VideoFrame.from_ndarray(np.concatenate([luma, grey]), format="yuv420p")
        frame.pts = index
        packets += encoder.encode(frame)
    return [
        planes_of(f)[0].copy()
        for packet in [*packets, *encoder.encode(), None]
        for f in decoder.decode(packet)
    ]


def degrade(rng: Generator, truth: list[Plane], scale: int, is_crisp: bool) -> list[Plane]:
    # Heavy aliasing takes a sharp scene and a sharp camera, so the two are drawn together more often.
    shrinker = _SHRINKERS[rng.choice(4, p=[0.64, 0.32, 0.02, 0.02] if is_crisp else [0.4, 0.48, 0.06, 0.06])]
    if rng.random() < 0.08:
        blur = rng.uniform(0.15, 0.4) * scale
        truth = [cv2.GaussianBlur(frame, (0, 0), blur) for frame in truth]
    side = len(truth[0]) // scale
    noise = rng.choice([0, rng.uniform(0.5, 4.5), rng.uniform(4.5, 10)], p=[0.68, 0.28, 0.04])
    shrunk = [np.asarray(Image.fromarray(frame).resize((side, side), shrinker)) for frame in truth]
    frames = [np.rint(f + noise * rng.normal(size=f.shape)).clip(0, 255).astype(np.uint8) for f in shrunk]
    codec = rng.random()
    if codec < (0.15 if noise else 0.42):
        frames = _h264(frames, rng.triangular(14, 23, 34), rng.choice(["medium", "medium", "veryfast"]))
    elif codec > 0.94:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(45, 96))]
        frames = [cv2.imdecode(cv2.imencode(".jpg", f, quality)[1], cv2.IMREAD_GRAYSCALE) for f in frames]
    return [frame.astype(np.float32) for frame in frames]


def samples_of_clip(rng: Generator, scale: int, footage: Sequence[list[Shot]]) -> list[Sample]:
    """A late frame of a new clip, when the recursion has settled, any one other, and at times the first."""
    side, workers = SIDES[scale], Workers(1)
    draw = crisp_pan if rng.random() < _CRISP_SHARE else draw_clip
    truth = draw(rng, side * scale, int(rng.integers(8, 28)), footage)
    while truth[-1].std() < 10 and rng.random() < 0.8:  # Blank scenes teach little.
        truth = draw(rng, side * scale, len(truth), footage)
    if rng.random() < (0.55 if draw is crisp_pan else 0.2):
        truth = mastered(rng, truth)
    recursion = GatedRecursion(Setup((side, side), scale, Blocks().start((side, side), workers), workers))
    chosen, samples = {len(truth) - 1 - rng.integers(2), rng.integers(len(truth))}, []
    if rng.random() < 0.1:
        chosen.add(0)
    inner = np.s_[:, _BORDER:-_BORDER, _BORDER:-_BORDER]
    for index, luma in enumerate(degrade(rng, truth, scale, draw is crisp_pan)):
        estimate = recursion(luma, 0.0)
        if index in chosen:
            inputs, error = channels(recursion, luma, scale), phases(truth[index] - estimate, scale)
            samples.append(
                Sample(
                    inputs[inner].astype(np.float16), recursion.energies(), error[inner].astype(np.float16)
                )
            )
    return samples
