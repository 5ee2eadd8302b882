"""Alignment by dense optical flow, which is much cheaper than the thesis' mosaics."""

import cv2
import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane
from streamsr_keyframe.reference import Layers

# DIS refuses, or misreads, pictures with a shorter side than this.
LEAST_SIDE = 32
# Larger frames are followed at half size, or a quarter, which bounds the cost.
MOST_PIXELS = 300_000
# A weaker peak of phase correlation is chance.
LEAST_PEAK = 0.05
# In input pixels: DIS finds a shorter shift unaided.
SHORT_SHIFT = 4


def find_flow(frame: Plane, reference: Plane) -> Plane:
    """For each pixel of `frame`, the step (x, y) to its place in `reference`."""
    rows, columns = frame.shape
    if min(rows, columns) < LEAST_SIDE:
        return np.zeros((rows, columns, 2), np.float32)
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    halvings = int(np.ceil(np.log2(frame.size / MOST_PIXELS) / 2))
    search.setFinestScale(max(0, min(halvings, int(np.log2(min(rows, columns) / LEAST_SIDE)))))
    search.setVariationalRefinementIterations(0)  # It would add half to the cost, for 0.1 dB.
    flow = search.calc(_bytes(frame), _bytes(reference), _pan(frame, reference))  # type: ignore[arg-type]
    return np.asarray(flow, np.float32)


def follow(picture: Plane, flow: Plane) -> Plane:
    """`picture`, which may be a whole number of times as large as the flow, moved onto the frame."""
    return _remap(picture, _places(flow, picture.shape), cv2.INTER_LANCZOS4, cv2.BORDER_REPLICATE)


def follow_layers(layers: Layers, flow: Plane) -> Layers:
    places = _places(flow, layers.low.shape)
    # Only the detail is fine enough to need the longer kernel.
    return Layers(
        _remap(layers.low, places, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE),
        _remap(layers.detail, places, cv2.INTER_LANCZOS4, cv2.BORDER_CONSTANT),
    )


def _bytes(picture: Plane) -> NDArray[np.uint8]:
    return np.rint(picture).clip(0, 255).astype(np.uint8)


def _pan(frame: Plane, reference: Plane) -> Plane | None:
    """A first guess for when the whole picture has moved far."""
    window = cv2.createHanningWindow(frame.shape[::-1], cv2.CV_32F)
    shift, peak = cv2.phaseCorrelate(frame * window, reference * window)
    if peak > LEAST_PEAK and np.linalg.norm(shift) > SHORT_SHIFT:
        return np.full((*frame.shape, 2), shift, np.float32)
    return None


def _places(flow: Plane, shape: tuple[int, ...]) -> Plane:
    rows, columns = shape
    places = np.asarray(cv2.resize(flow * (rows / len(flow)), (columns, rows)), np.float32)
    places[..., 0] += np.arange(columns, dtype=np.float32)
    places[..., 1] += np.arange(rows, dtype=np.float32)[:, None]
    return places


def _remap(picture: Plane, places: Plane, interpolation: int, border: int) -> Plane:
    moved = cv2.remap(picture, places, None, interpolation, borderMode=border)
    return np.asarray(moved, np.float32)
