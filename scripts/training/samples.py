"""Training samples: a clip is recorded as a camera and a codec would, and run through the real recursion."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from streamsr.extension.motion_field import MotionField
from streamsr.kernels.padding import padded
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane
from streamsr.media.frame import GREY, Frame
from streamsr.motion.blocks import Blocks, DenseBlocks
from streamsr.reconstruct.network.guide import Guide
from streamsr.reconstruct.network.inputs import Form, Inputs, colour_inputs, luma_inputs
from streamsr.reconstruct.recursion.colour import ColourRecursion, ColourState
from streamsr.reconstruct.recursion.luma import LumaRecursion, LumaState
from streamsr.reconstruct.recursion.merging import merged_colour, merged_luma
from streamsr.reconstruct.resampling import lanczos_axes, resample
from training.camera import Kind, Recording, record
from training.compression import Picture
from training.scenes import Material, crisp_pan, draw_clip, mastered, recoloured

# The side of a clip in input pixels, and of the middle that is kept: borders are far rarer in real frames.
_LUMA_SIDES = {2: (96, 80), 3: (80, 64), 4: (64, 48)}
_COLOUR_SIDES = 112, 48
_CRISP_SHARE = 0.17  # Of the clips. Without them the network spoils what the recursion does best.
_WORKERS = Workers(1)

Motion = Blocks | DenseBlocks


class Sample(NamedTuple):
    planes: np.ndarray  # As half floats: each group of the form's, with levels in place of steps.
    error: np.ndarray  # The ground truth minus what the network corrects, by phase.
    cues: Plane
    flat_trust: float
    amplitude: float
    kind: Kind
    has_future: bool


def phases(plane: Plane, side: int) -> Plane:
    return np.array([plane[y::side, x::side] for y in range(side) for x in range(side)])


def stacked(planes: tuple[Plane, ...], form: Form) -> Plane:
    """Steps are taken only once a sample has been mirrored. Half floats are finest near zero."""
    return np.concatenate(
        [
            phases(planes[plane], side) - (GREY if kind == "steps" else planes[base] if base >= 0 else 0)
            for kind, plane, side, base in form.groups
        ]
    )


def samples_of_clip(rng: Generator, form: Form, material: Material, kind: Kind) -> Iterator[Sample]:
    """Frames of a new clip as the forward recursion has them, and others with the backward one merged in."""
    side, kept = _COLOUR_SIDES if material.has_colour else _LUMA_SIDES[form.scale]
    truth, frames = _recorded(rng, side * form.scale, form.scale, material, kind)
    last, viewer = (
        len(frames) - 1,
        (_ColourViewer if material.has_colour else _LumaViewer)(frames[0], form.scale),
    )
    causal = {last - rng.integers(2), rng.integers(last // 2, last), rng.integers(1, last)}
    causal |= {0} if rng.random() < 0.15 else set()
    merged = {min(last // 2 + rng.integers(2), last - 1), rng.integers(last)}
    finer = DenseBlocks() if form.scale > 2 else Blocks()  # As in a run that looks ahead.
    backward = zip(range(last, -1, -1), viewer.states(frames[min(merged) :][::-1], finer), strict=False)
    later = {index: state.copied() for index, state in backward if index in merged}
    for has_future, chosen, motion in ((False, causal, Blocks()), (True, merged, finer)):
        for index, state in enumerate(viewer.states(frames[: max(chosen) + 1], motion)):
            if index in chosen:
                inputs, estimates = viewer.view(frames[index], state, later[index] if has_future else None)
                wanted = zip(_wanted(truth[index]), estimates, strict=True)
                errors = np.concatenate([phases(true - estimate, form.scale) for true, estimate in wanted])
                stacks = (_middle(stack, kept) for stack in (stacked(inputs.planes, form), errors))
                yield Sample(*stacks, inputs.cues, inputs.flat_trust, inputs.amplitude, kind, has_future)


def _recorded(rng: Generator, side: int, scale: int, material: Material, kind: Kind) -> Recording:
    draw = crisp_pan if rng.random() < _CRISP_SHARE else draw_clip
    # At a larger scale the recursion takes more frames to settle.
    scene = draw(rng, side, int(rng.integers(8, 8 + 8 * scale)), material)
    while np.atleast_3d(scene[-1])[..., 0].std() < 10 and rng.random() < 0.7:  # Blank scenes teach little.
        scene = draw(rng, side, len(scene), material)
    if rng.random() < (0.55 if draw is crisp_pan else 0.25):
        scene = mastered(rng, scene)
    scene = recoloured(rng, scene) if material.has_colour else scene
    return record(rng, scene, scale, kind, draw is crisp_pan)


def _wanted(truth: Picture) -> Picture:
    return truth[1:] or truth


def _middle(stack: Plane, side: int) -> np.ndarray:
    start = (stack.shape[-1] - side) // 2
    return stack[:, start : start + side, start : start + side].astype(np.float16)


def _with_motion(frames: list[Frame], motion: Motion) -> Iterator[tuple[Frame, MotionField | None]]:
    register = motion.start(frames[0].luma.shape, _WORKERS)
    for before, frame in zip([None, *frames], frames, strict=False):
        yield frame, None if before is None else register(frame.luma, before.luma)


class _LumaViewer:
    """Runs the recursion over a clip, and gives what the network would get and correct in a frame."""

    def __init__(self, like: Frame, scale: int) -> None:
        self._recursion = LumaRecursion(like.luma.shape, scale, _WORKERS)
        shapes = self._recursion.state.estimate.shape, like.luma.shape
        self._spreads, self._zeros = (tuple(map(padded, shapes)) for _ in range(2))

    def states(self, frames: list[Frame], motion: Motion) -> Iterator[LumaState]:
        for frame, vectors in _with_motion(frames, motion):
            self._recursion.describe(frame.luma)
            yield self._recursion.advance(vectors, frame.field)

    def view(self, frame: Frame, state: LumaState, later: LumaState | None) -> tuple[Inputs, list[Plane]]:
        state = merged_luma(state, later, self._spreads, _WORKERS) if later else state
        return luma_inputs(state, self._zeros), [state.estimate]


class _ColourViewer:
    def __init__(self, like: Frame, scale: int) -> None:
        self._recursion = ColourRecursion(like.luma.shape, like.colour, _WORKERS)
        self._guide, self._axes = (
            Guide(like.luma.shape, like.colour, _WORKERS),
            lanczos_axes(2, like.colour.sites),
        )

    def states(self, frames: list[Frame], motion: Motion) -> Iterator[ColourState]:
        return (self._recursion.advance(frame, vectors) for frame, vectors in _with_motion(frames, motion))

    def view(self, frame: Frame, state: ColourState, later: ColourState | None) -> tuple[Inputs, list[Plane]]:
        state = merged_colour(state, later, _WORKERS) if later else state
        guide = self._guide(frame.luma, state.small_luma)
        enlarged = [resample(plane, np.empty_like(guide), self._axes) for plane in state.planes[:2]]
        return colour_inputs(state, guide, frame.colour, frame.field is not None), enlarged
