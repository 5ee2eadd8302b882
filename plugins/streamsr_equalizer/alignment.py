"""Puts a sharp picture on the grid of a degraded one, to a fraction of a pixel."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Features, InputError, Plane, homography_zoom, resize_homography

# Takes a pixel (x, y, 1) of the degraded picture to its place in the sharp one.
Homography = NDArray[np.float64]

# Aligned pictures that correlate less than this show different things.
LEAST_CORRELATION = 0.8
# In degraded pixels: pictures this close to sharing their framing do share it, and need no resampling.
SAME_FRAMING = 0.1
# In degraded pixels: less overlap than this, each way, cannot fix a filter.
LEAST_SIDE = 32
# The longest side at which features are sought and the alignment is refined.
WORKING_SIDE = 1280
# SIFT gives only a first guess, so it may be lenient: its ratio test, and RANSAC's tolerance in pixels.
RATIO, INLIER_DISTANCE = 0.75, 2.0
LEAST_MATCHES, MOST_FEATURES = 8, 3000


class Pair(NamedTuple):
    """The part that both pictures show. `sharp` is a whole number of times as large as `degraded`."""

    sharp: Plane
    degraded: Plane
    region: tuple[slice, slice]  # Where that part lies in the whole degraded picture.

    @property
    def scale(self) -> int:
        return len(self.sharp) // len(self.degraded)


def align(sharp: Plane, degraded: Plane, scale: int | None = None) -> Pair:
    """Without a `scale`, take the whole number up to 4 that is nearest to the pictures' own ratio."""
    if min(*sharp.shape, *degraded.shape) < LEAST_SIDE:
        raise InputError(f"both pictures must be at least {LEAST_SIDE} pixels a side.")
    if min(sharp.std(), degraded.std()) < 1:
        raise InputError("one of the pictures is blank. Use a scene with edges in all directions.")
    homography = _register(sharp, degraded)
    region = _overlap(homography, sharp.shape, degraded.shape)
    zoom = homography_zoom(homography, degraded.shape)
    if zoom < 0.9:
        raise InputError(
            "the sharp picture has fewer pixels across the scene than the degraded one. Name it first."
        )
    scale = scale or min(round(zoom), 4)
    fine = _resample(sharp, homography, degraded.shape, scale)
    rows, columns = (slice(span.start * scale, span.stop * scale) for span in region)
    return Pair(fine[rows, columns], degraded[region], region)


def correlation(first: Plane, second: Plane) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(np.mean(first * second) / max(first.std() * second.std(), 1e-6))


def _register(sharp: Plane, degraded: Plane) -> Homography:
    """Refine two guesses, the same framing and SIFT's, and keep the better."""
    stretch = resize_homography(degraded.shape, sharp.shape)
    small = _reduced(degraded)
    to_small = resize_homography(degraded.shape, small.shape)
    best, chosen = LEAST_CORRELATION, None
    for guess in (stretch, _by_features(sharp, degraded)):
        if guess is not None:
            score, refined = _refine(sharp, small, guess @ np.linalg.inv(to_small))
            if score > best:
                best, chosen = score, refined @ to_small
    if chosen is None:
        raise InputError(
            "the two pictures could not be aligned. They must show the same flat or distant scene."
        )
    corners = _corners(degraded.shape)
    apart = abs(_apply(np.linalg.inv(stretch) @ chosen, corners) - corners).max()
    return stretch if apart < SAME_FRAMING else chosen


def _by_features(sharp: Plane, degraded: Plane) -> Homography | None:
    ours, theirs = _features(degraded).match(_features(sharp), ratio=RATIO)
    if len(ours) < LEAST_MATCHES:
        return None
    # Fitted backwards, so that the tolerance is in degraded pixels.
    found, _ = cv2.findHomography(theirs, ours, cv2.RANSAC, INLIER_DISTANCE)
    return None if found is None or np.linalg.cond(found) > 1e12 else np.linalg.inv(found).astype(float)


def _features(picture: Plane) -> Features:
    """SIFT features at full contrast, so that a dim recording has as many as its chart."""
    small = _reduced(picture)
    found = Features.find((small - small.min()) * (255 / max(float(np.ptp(small)), 1)), MOST_FEATURES)
    return found._replace(points=_apply(resize_homography(small.shape, picture.shape), found.points))


def _refine(sharp: Plane, degraded: Plane, guess: Homography) -> tuple[float, Homography]:
    """Maximise the correlation, which exposure does not affect (Evangelidis and Psarakis 2008)."""
    try:
        rows, columns = _overlap(guess, sharp.shape, degraded.shape)
        template = degraded[rows, columns]
        inwards = np.array([[1, 0, columns.start], [0, 1, rows.start], [0, 0, 1.0]])
        seen = _resample(sharp, guess @ inwards, template.shape, 1)
        # Blur spreads what lies outside the overlap into its edge.
        inside = np.pad(np.ones(np.subtract(template.shape, 8), np.uint8), 4)
        until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 40, 1e-7)
        score, warp = cv2.findTransformECC(
            template, seen, np.eye(3, dtype=np.float32), cv2.MOTION_HOMOGRAPHY, until, inside, 5
        )
    except (cv2.error, InputError):  # How OpenCV says that it did not converge, or no overlap.
        return 0.0, guess
    return score, guess @ inwards @ warp @ np.linalg.inv(inwards)


def _resample(sharp: Plane, homography: Homography, shape: tuple[int, ...], scale: int) -> Plane:
    fine = (shape[0] * scale, shape[1] * scale)
    homography = homography @ resize_homography(fine, shape)
    zoom = homography_zoom(homography, fine)
    if zoom > 1.05:
        size = [max(round(side / zoom), 1) for side in sharp.shape]
        homography = resize_homography(sharp.shape, tuple(size)) @ homography
        sharp = np.asarray(cv2.resize(sharp, size[::-1], interpolation=cv2.INTER_AREA), np.float32)
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LANCZOS4
    warped = cv2.warpPerspective(sharp, homography, fine[::-1], flags=flags, borderMode=cv2.BORDER_REFLECT)
    return np.asarray(warped, np.float32)


def _overlap(
    homography: Homography, sharp: tuple[int, ...], degraded: tuple[int, ...]
) -> tuple[slice, slice]:
    """An upright rectangle of the degraded picture that the sharp one covers."""
    corners = _apply(np.linalg.inv(homography).astype(float), _corners(sharp)) + 0.5
    (left, top), (right, bottom) = np.rint(np.sort(corners, axis=0)[1:3].clip(0, degraded[::-1])).astype(int)
    if min(right - left, bottom - top) < LEAST_SIDE:
        raise InputError("the two pictures overlap too little.")
    return slice(top, bottom), slice(left, right)


def _reduced(picture: Plane) -> Plane:
    size = [max(round(side * min(1, WORKING_SIDE / max(picture.shape))), 1) for side in picture.shape]
    return np.asarray(cv2.resize(picture, size[::-1], interpolation=cv2.INTER_AREA), np.float32)


def _corners(shape: tuple[int, ...]) -> NDArray[np.float64]:
    return np.array([[0, 0], [shape[1], 0], [0, shape[0]], [shape[1], shape[0]]]) - 0.5


def _apply(homography: Homography, points: NDArray[np.float64]) -> NDArray[np.float64]:
    moved = points @ homography[:, :2].T + homography[:, 2]
    return moved[:, :2] / moved[:, 2:]
