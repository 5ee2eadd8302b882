"""Finds the edges that stand alone, and measures how wide edges are (Nasonov 2011, §2.1.1 and §2.3.1)."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Plane
from streamsr_regularized.variation import gaussian

Mask = NDArray[np.bool_]

# Grey levels a pixel: a gentler slope is not an edge (2.2).
_LEAST_SLOPE = 4.0
# Pixels by which an edge may be misplaced: the thesis' ε.
_PLAY = 2
# Widths are measured on this many of the strongest edges, found at this blur (§3.1.4).
_STRONGEST, _SEARCH_BLUR = 50, 2.0
# Grey levels a pixel: lower than _LEAST_SLOPE, since a blurred edge is a gentle one.
_LEAST_MEASURABLE_SLOPE = 1.5
_PROFILE = np.linspace(-1, 1, 129, dtype=np.float32)


def basic_edge_distance(picture: Plane, cutoff: float) -> Plane:
    """Each pixel's distance to its nearest edge if that one is basic, else infinity.

    A basic edge has no other within 3·cutoff pixels, so its blur and its ringing can be told apart.
    """
    edges = _unmasked_edges(picture, cutoff)
    to_edge, half_gap = _distance_to(edges), 1.5 * cutoff
    # Erosion and dilation by discs, as thresholds on distance.
    reached = _distance_to(to_edge > half_gap) <= half_gap + _PLAY
    basic = edges & (_distance_to(~reached) > 2 * _PLAY)
    return np.where(_distance_to(basic) <= to_edge, to_edge, np.inf)


def edge_width(picture: Plane) -> float | None:
    """How wide the strongest edges are in pixels, or None if there is none.

    It is their lower quartile: a shadow or a thing out of focus says nothing of the camera's blur.
    """
    across, down, slope = _gradient(picture, _SEARCH_BLUR)
    # Peaks, or all fifty would lie side by side on one edge.
    peaks = slope >= np.maximum(cv2.dilate(slope, np.ones((9, 9), np.uint8)), _LEAST_MEASURABLE_SLOPE)
    y, x = np.nonzero(peaks)
    if not len(y):
        return None
    strongest = np.argsort(-slope[y, x], kind="stable")[:_STRONGEST, None]
    y, x = y[strongest], x[strongest]
    widths = np.full(y.shape, 3.0)
    # A profile must span its own edge and no other, so its length follows the width found so far.
    for _ in range(4):
        along = (1.25 * widths).clip(3, 40) * _PROFILE
        xs, ys = (
            (at + along * part[y, x] / slope[y, x]).astype(np.float32)
            for at, part in ((x, across), (y, down))
        )
        profiles = cv2.remap(picture, xs, ys, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        widths = 2 * _samples_in_mid_rise(profiles) * (along[:, 1:2] - along[:, :1])
    return float(np.quantile(widths, 0.25)) or None


def _samples_in_mid_rise(profiles: np.ndarray) -> np.ndarray:
    """How many samples of each rising profile lie between a quarter and three quarters of its rise."""
    middle, index = len(_PROFILE) // 2, np.arange(len(_PROFILE))
    foot = profiles[:, :middle].argmin(1, keepdims=True)
    top = middle + profiles[:, middle:].argmax(1, keepdims=True)
    low, high = (np.take_along_axis(profiles, end, 1) for end in (foot, top))
    rising = (abs(profiles - (low + high) / 2) < (high - low) / 4) & (foot <= index) & (index <= top)
    return rising.sum(1, keepdims=True)


def _unmasked_edges(picture: Plane, cutoff: float) -> Mask:
    """Canny's ridges, less those that a stronger slope nearby would mask (2.1)."""
    across, down, slope = _gradient(picture, cutoff / 2)
    around = np.pad(slope, 1, "edge")
    y, x = np.nonzero(slope >= np.maximum(_masking_level(slope, cutoff), _LEAST_SLOPE))
    # One step along the gradient, to the nearest of the eight neighbours.
    dy, dx = (np.rint(1.307 * part[y, x] / slope[y, x]).astype(int) for part in (down, across))
    edges = np.zeros(picture.shape, bool)
    edges[y, x] = (slope[y, x] > around[y + 1 - dy, x + 1 - dx]) & (
        slope[y, x] >= around[y + 1 + dy, x + 1 + dx]
    )
    return edges


def _masking_level(slope: Plane, cutoff: float) -> Plane:
    """The most of slope·exp(-distance²/2·cutoff²)/2 over the pixels around, one axis at a time."""
    level = slope * np.float32(0.5)
    for axes in ((0, 1), (1, 0)):
        source, target = level.copy().transpose(axes), level.transpose(axes)
        for distance in range(1, math.ceil(2.5 * cutoff) + 1):
            faded = source * math.exp(-0.5 * (distance / cutoff) ** 2)
            np.maximum(target[distance:], faded[:-distance], out=target[distance:])
            np.maximum(target[:-distance], faded[distance:], out=target[:-distance])
    return level


def _gradient(picture: Plane, blur: float) -> tuple[Plane, Plane, Plane]:
    """Across, down and its length."""
    smooth = np.pad(gaussian(picture, blur), 1, "edge")
    across, down = (smooth[1:-1, 2:] - smooth[1:-1, :-2]) / 2, (smooth[2:, 1:-1] - smooth[:-2, 1:-1]) / 2
    return across, down, np.sqrt(across * across + down * down)


def _distance_to(mask: Mask) -> Plane:
    if not mask.any():
        return np.full(mask.shape, np.inf, np.float32)
    distance = cv2.distanceTransform((~mask).astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    return np.asarray(distance, np.float32)
