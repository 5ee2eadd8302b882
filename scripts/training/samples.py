"""Training samples: a clip is recorded as a camera and a codec would, and run through the real recursion."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from streamsr.extension.components import Setup
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane
from streamsr.motion.blocks import Blocks
from streamsr.reconstruct.cues import amplitude, recursion_cues
from streamsr.reconstruct.robust import GatedRecursion
from training.camera import Kind, record, record_soft_lens, record_soft_master
from training.scenes import Material, crisp_pan, draw_clip, mastered

SIDES = {2: 96, 3: 80, 4: 64}  # Of a sample, in input pixels.
_CRISP_SHARE = 0.17  # Of the clips. Without them the network spoils what the recursion does best.
_BORDER = 8  # Cut off each sample, since borders are far rarer in real frames.


class Sample(NamedTuple):
    inputs: np.ndarray  # The network's channels, as half floats.
    cues: Plane
    amplitude: float
    error: np.ndarray  # The ground truth minus the recursion's estimate, by phase.
    kind: Kind


def phases(plane: Plane, scale: int) -> Plane:
    return np.array([plane[y::scale, x::scale] for y in range(scale) for x in range(scale)])


def channels(recursion: GatedRecursion, luma: Plane, scale: int) -> Plane:
    """What the kernels feed to the first layer."""
    return np.concatenate(
        [[luma, recursion.residual, recursion.trust], phases(recursion.estimate, scale) - luma]
    )


def samples_of_clip(rng: Generator, scale: int, material: Material, soft: Kind | None) -> list[Sample]:
    """A late frame of a new clip, when the recursion has settled, two others, and at times the first."""
    side, workers = SIDES[scale], Workers(1)
    draw = crisp_pan if rng.random() < _CRISP_SHARE else draw_clip
    scene = draw(rng, side * scale, int(rng.integers(8, 24)), material)
    while scene[-1].std() < 10 and rng.random() < 0.7:  # Blank scenes teach little.
        scene = draw(rng, side * scale, len(scene), material)
    if rng.random() < (0.55 if draw is crisp_pan else 0.25):
        scene = mastered(rng, scene)
    if soft is None:
        truth, frames, fields, kind = record(rng, scene, scale, draw is crisp_pan)
    else:
        recorder = record_soft_master if soft is Kind.SOFT_MASTER else record_soft_lens
        truth, frames, fields, kind = recorder(rng, scene, scale)
    recursion = GatedRecursion(Setup((side, side), scale, Blocks().start((side, side), workers), workers))
    last = len(frames) - 1
    chosen = {last - rng.integers(2), rng.integers(last // 2, last), rng.integers(1, last)}
    if rng.random() < 0.15:
        chosen.add(0)
    inner, samples = np.s_[:, _BORDER:-_BORDER, _BORDER:-_BORDER], []
    for index, (luma, field) in enumerate(zip(frames, fields, strict=True)):
        estimate = recursion.reconstruct_field(luma, 0.0, field)
        if index in chosen:
            inputs = channels(recursion, luma, scale)[inner].astype(np.float16)
            error = phases(truth[index] - estimate, scale)[inner].astype(np.float16)
            cues = recursion_cues(recursion)
            samples.append(Sample(inputs, cues, amplitude(recursion.detail), error, kind))
    return samples
