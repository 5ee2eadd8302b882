"""Short clips of ground truth: layers that move over each other, screens, and cuts of real footage.

A frame is luma alone, or has Y, U and V along a third axis, as the material does.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from numpy.random import Generator
from scipy.signal import firwin

from streamsr.media.arrays import Plane
from streamsr.media.planes import planes_of
from training import textures

Shot = list[np.ndarray]  # Consecutive frames of real footage, as uint8.

_DRAWN = (textures.dead_leaves,) * 4 + (textures.sand, textures.cartoon, textures.facades, textures.lettering)
_SHOT_FRAMES, _SHOTS_PER_FILE = 48, 8


class Material(NamedTuple):
    """The real pictures that scenes are made of."""

    photographs: list[np.ndarray]
    footage: list[list[Shot]]

    @property
    def has_colour(self) -> bool:
        return self.photographs[0].ndim == 3

    def drawing(self, rng: Generator, kind: Callable[[Generator], Plane]) -> Plane:
        grey = textures.drawn(kind, int(rng.integers(textures.VARIANTS)))
        return textures.painted(rng, grey) if self.has_colour else grey


def read_shots(folder: Path, has_colour: bool) -> Iterator[list[Shot]]:
    """For each video in the folder, a few shots spread over its length."""
    for path in sorted(folder.iterdir()):
        try:
            with av.open(path.resolve()) as container:
                shots = []
                for part in range(_SHOTS_PER_FILE):
                    if container.duration:
                        container.seek(container.duration * part // _SHOTS_PER_FILE)
                    frames = islice(container.decode(video=0), _SHOT_FRAMES)
                    planar = (planes_of(frame.reformat(format="yuv444p")) for frame in frames)
                    shots.append([np.dstack(planes) if has_colour else planes[0].copy() for planes in planar])
        except (av.FFmpegError, IndexError):
            print(f"Skipping {path.name!r}, which is not a video.")
            continue
        if any(shots):
            yield [shot for shot in shots if shot]


def draw_clip(rng: Generator, side: int, length: int, material: Material) -> list[Plane]:
    if length > 3 and rng.random() < 0.08:
        after = int(rng.integers(1, 4))
        return draw_clip(rng, side, 3, material) + draw_clip(rng, side, after, material)
    kind = rng.random()
    if kind < 0.07:
        frames = _screen(rng, side, length, material)
    elif kind < 0.3 and material.footage:
        shots = material.footage[rng.integers(len(material.footage))]
        frames = _filmed(rng, side, length, shots[rng.integers(len(shots))])
        turns, mirror = rng.integers(4), rng.choice([-1, 1])
        frames = [np.rot90(frame, turns)[::mirror].copy() for frame in frames]
    else:
        frames = _layers(rng, side, length, material)
    gain, grain = rng.uniform(0.5, 1.15), rng.choice([0, 0, rng.uniform(0.3, 1.5)])
    gain *= -1 if rng.random() < 0.08 else 1
    fade = rng.normal(0, 0.01) if rng.random() < 0.15 else 0
    shaded = [(frame - 128) * np.float32(gain * (1 + fade * time)) + 128 for time, frame in enumerate(frames)]
    noisy = [f + np.float32(grain) * rng.standard_normal(f.shape, np.float32) if grain else f for f in shaded]
    return [np.rint(frame).clip(0, 255) for frame in noisy]


def crisp_pan(rng: Generator, side: int, length: int, material: Material) -> list[Plane]:
    """A slow pan over detail down to the single pixel, which the recursion recovers best by itself."""
    kind, zoom = rng.random(), rng.uniform(2, 4.2)
    if kind < 0.7:
        zoom = rng.uniform(2.2, 5)
        picture = _photograph(rng, material, side * zoom / 2)
    else:
        drawn = (textures.dead_leaves, textures.facades, textures.facades, textures.sand, textures.screen)
        picture = material.drawing(rng, drawn[rng.integers(len(drawn))])
        zoom *= 1.3
    picture = cv2.resize(picture, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
    picture = cv2.GaussianBlur(picture, (0, 0), zoom * rng.uniform(0.05, 0.4))
    path = _Path(rng, picture, side, zoom, stillness=0)
    path.velocity = rng.normal(size=2) * rng.uniform(0.3, 2)
    gain, grain = np.float32(rng.uniform(0.5, 1.1)), np.float32(rng.uniform(0, 2))
    views = [(path.view(picture, time) - 128) * gain + 128 for time in range(length)]
    return [
        np.rint(view + grain * rng.standard_normal(view.shape, np.float32)).clip(0, 255) for view in views
    ]


def recoloured(rng: Generator, frames: list[Plane]) -> list[Plane]:
    """Other hues and saturations, and chroma as soft as cameras and codecs mostly leave it."""
    turn = rng.choice([0, rng.uniform(0, 2 * np.pi)])
    gain = rng.uniform(0.5, 1.6) if rng.random() < 0.93 else rng.choice([0, 0.1])
    mix = gain * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    matrix, blur = (
        np.column_stack([mix, 128 - 128 * mix.sum(axis=1)]),
        rng.choice([0.1, rng.uniform(0.5, 2.5)]),
    )
    chromas = (cv2.GaussianBlur(cv2.transform(frame[..., 1:], matrix), (0, 0), blur) for frame in frames)
    return [
        np.dstack([frame[..., 0], chroma.clip(0, 255)]) for frame, chroma in zip(frames, chromas, strict=True)
    ]


def mastered(rng: Generator, frames: list[Plane]) -> list[Plane]:
    """As cameras and studios deliver video: sharpened up to some frequency, with nothing above it.

    The network would otherwise take the missing frequencies for a soft lens, and sharpen too much.
    """
    cutoffs = rng.uniform(0.28, 0.46) + rng.normal(0, 0.04, 2)  # Cycles a pixel, across and down.
    reach, boost = rng.integers(5, 12), rng.choice([0, rng.uniform(0, 0.25)])
    across, down = (
        np.convolve(firwin(2 * reach + 1, min(cutoff, 0.49), fs=1), [-boost, 1 + 2 * boost, -boost])
        for cutoff in cutoffs
    )
    return [np.rint(cv2.sepFilter2D(frame, -1, across, down)).clip(0, 255) for frame in frames]


def _screen(rng: Generator, side: int, length: int, material: Material) -> list[Plane]:
    page = material.drawing(rng, textures.screen)
    page = np.roll(page, rng.integers(textures.SIDE, size=2), (0, 1))
    scroll = rng.choice([0, 0, rng.integers(1, 12)])
    return [page.take(np.arange(side) + scroll * time, 0, mode="wrap")[:, :side] for time in range(length)]


class _Path:
    """A view that drifts, shakes, turns and zooms over a picture."""

    def __init__(self, rng: Generator, picture: Plane, side: int, zoom: float, stillness: float) -> None:
        moving = rng.random() >= stillness
        self._side, self._zoom = side, zoom
        slack = np.maximum(np.array(picture.shape[1::-1]) - side * zoom, 0) / 2
        self._centre = np.array(picture.shape[1::-1]) / 2 + rng.uniform(-slack, slack)
        self._angle = rng.integers(4) * 90 + (rng.uniform(-45, 45) if rng.random() < 0.3 else 0)
        self.velocity = moving * rng.normal(size=2) * np.exp(rng.uniform(np.log(0.15), np.log(9)))
        self._shake = moving * rng.normal(size=(64, 2)).cumsum(0) * rng.choice([0.02, 0.15, 0.6])
        self._spin, self._growth = moving * rng.normal(0, [0.25, 0.004]) * rng.choice([0.1, 1])

    def view(self, picture: Plane, time: int) -> Plane:
        middle = (self._side / 2, self._side / 2)
        zoom = self._zoom * np.exp(self._growth * time)
        matrix = cv2.getRotationMatrix2D(middle, self._angle + self._spin * time, zoom)
        matrix[:, 2] += self._centre - middle + self._zoom * (self.velocity * time + self._shake[time])
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(picture, matrix, (self._side,) * 2, flags=flags, borderMode=cv2.BORDER_REFLECT)


def _softness(rng: Generator) -> float:
    """The blur of the truth itself, in its own pixels: mostly crisp, at times out of focus."""
    return rng.uniform(0.18, 0.5) if rng.random() < 0.7 else rng.uniform(0.5, 1.2)


def _photograph(rng: Generator, material: Material, span: float) -> Plane:
    """The busier of two parts of a photograph, with room for a view `span` wide to move in."""
    picture = material.photographs[rng.integers(len(material.photographs))]
    size = np.minimum(int(1.3 * span), picture.shape[:2])
    corners = rng.integers(picture.shape[:2] - size + 1, size=(2, 2))
    parts = [picture[y : y + size[0], x : x + size[1]].astype(np.float32) for y, x in corners]
    return max(parts, key=lambda part: abs(np.diff(part[::8], axis=1)).mean())


def _layer(
    rng: Generator, side: int, length: int, material: Material, stillness: float
) -> tuple[_Path, list[Plane]]:
    if rng.random() < 0.76:
        zoom = rng.uniform(2, 4.5)
        picture = _photograph(rng, material, side * zoom / 2)
        picture = cv2.resize(picture, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        blur = np.sqrt(max((zoom * _softness(rng)) ** 2 - 0.8, 0.05))
    else:
        picture = material.drawing(rng, _DRAWN[rng.integers(len(_DRAWN))])
        zoom = rng.uniform(1.8, 3)
        blur = zoom * _softness(rng)
    picture = cv2.GaussianBlur(picture, (0, 0), blur)
    path = _Path(rng, picture, side, zoom, stillness)
    frames = [path.view(picture, time) for time in range(length)]
    if np.hypot(*path.velocity) > 2 and rng.random() < 0.6:
        streak, reach = np.zeros((15, 15), np.uint8), (path.velocity * 4).clip(-96, 96).astype(int)
        cv2.line(streak, 112 - reach, 112 + reach, 255, 1, cv2.LINE_AA, 4)
        frames = [cv2.filter2D(frame, -1, streak / streak.sum()) for frame in frames]
    return path, frames


def _layers(rng: Generator, side: int, length: int, material: Material) -> list[Plane]:
    _, frames = _layer(rng, side, length, material, stillness=0.25)
    for _ in range(rng.choice([0, 0, 1, 1, 2])):
        path, front = _layer(rng, side, length, material, stillness=0.05)
        blobs = cv2.resize(
            rng.normal(-0.3, 1, (rng.integers(3, 9),) * 2),
            (textures.SIDE,) * 2,
            interpolation=cv2.INTER_CUBIC,
        )
        mask = (blobs * 25).clip(0, 1).astype(np.float32)
        covers = (path.view(mask, time) for time in range(length))
        frames = [cv2.blendLinear(b, f, 1 - c, c) for b, f, c in zip(frames, front, covers, strict=True)]
    if rng.random() < 0.35:
        frames = _ripple(rng, frames)
    return frames


def _ripple(rng: Generator, frames: list[Plane]) -> list[Plane]:
    """Bend the scene a little more in each frame, as leaves, cloth and faces do."""
    side, cells = len(frames[0]), rng.integers(4, 20)
    grid = np.stack(np.meshgrid(*[np.arange(side, dtype=np.float32)] * 2), axis=-1)
    drift = rng.normal(0, rng.uniform(0.1, 0.6), (cells, cells, 2)).astype(np.float32)
    drift = cv2.resize(drift, (side, side), interpolation=cv2.INTER_CUBIC)
    return [
        cv2.remap(
            frame,
            grid + drift * np.float32(5 * np.sin(time / 5)),
            None,
            cv2.INTER_CUBIC,
            None,
            cv2.BORDER_REFLECT,
        )
        for time, frame in enumerate(frames)
    ]


def _filmed(rng: Generator, side: int, length: int, shot: Shot) -> list[Plane]:
    """A square of real footage, mostly shrunk so that its own compression is not taken for detail."""
    rows, columns = shot[0].shape[:2]
    span = min(int(side * rng.choice([1, rng.uniform(1.2, 2), rng.uniform(1.8, 3.2)])), rows, columns)
    corners = rng.integers(0, [rows - span + 1, columns - span + 1], (3, 2))
    top, left = max(corners, key=lambda c: shot[0][c[0] : c[0] + span : 4, c[1] : c[1] + span : 4].std())
    order = shot + shot[-2:0:-1]
    start, stride = rng.integers(len(order)), rng.choice([1, 1, 2])
    squares = [
        order[(start + stride * t) % len(order)][top : top + span, left : left + span] for t in range(length)
    ]
    if span > 1.5 * side and rng.random() < 0.5:
        path = _Path(rng, squares[0], side, 0.9 * span / side, stillness=0)
        return [
            path.view(cv2.GaussianBlur(s.astype(np.float32), (0, 0), 0.3 * span / side), t)
            for t, s in enumerate(squares)
        ]
    return [
        cv2.resize(square.astype(np.float32), (side, side), interpolation=cv2.INTER_AREA)
        for square in squares
    ]
