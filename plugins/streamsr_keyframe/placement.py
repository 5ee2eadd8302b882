"""Puts a photograph of any size, framing and exposure on the output's grid."""

import cv2
import numpy as np
from PIL import Image

from streamsr.plugin import Features, Plane, homography_zoom, resize_homography
from streamsr_keyframe.downscaling import downscale
from streamsr_keyframe.features import Homography, fit_homography, match
from streamsr_keyframe.flow import find_flow, follow

# Fewer matches than this agree on a homography by chance.
LEAST_INLIERS = 10
# As a share of the picture's width: alignment takes up a smaller difference in framing by itself.
SAME_FRAMING = 0.02
# A tone curve is used only if it leaves at most this share of the difference in brightness.
TONE_GAIN = 0.7
# In grey levels: a curve that leaves more was fitted between different things.
MOST_MISFIT = 6


def stretched(photograph: Plane, shape: tuple[int, ...]) -> Plane | None:
    """The whole photograph at the output's size, if it has that shape."""
    if abs(photograph.shape[0] * shape[1] / (photograph.shape[1] * shape[0]) - 1) > SAME_FRAMING:
        return None
    return _resize(photograph, shape)


def locate(frame: Features, photograph: Features) -> Homography | None:
    """From the output's pixels to the photograph's."""
    matches = match(photograph, frame)  # Backwards, so that the tolerance is in output pixels.
    fit = fit_homography(matches)
    if fit is None or len(fit[1]) < LEAST_INLIERS:
        return None
    return np.linalg.inv(fit[0]).astype(float)


def has_same_framing(homography: Homography, photograph: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    corners = np.array([[[0.0, 0], [1, 0], [0, 1], [1, 1]]])
    placed = cv2.perspectiveTransform(corners * shape[::-1], homography) / photograph[::-1]
    return bool(abs(placed - corners).max() < SAME_FRAMING)


def warped(photograph: Plane, homography: Homography, shape: tuple[int, ...]) -> tuple[Plane, Plane]:
    """The photograph as the camera would see it, and 1 where it covers the view, else 0."""
    zoom = homography_zoom(homography, shape)
    if zoom > 1.05:  # Warping does not anti-alias.
        size = tuple(max(round(side / zoom), 1) for side in photograph.shape)
        homography = resize_homography(photograph.shape, size) @ homography
        photograph = _resize(photograph, size)
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LANCZOS4
    view = cv2.warpPerspective(
        photograph, homography, shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
    cover = cv2.warpPerspective(np.ones_like(photograph), homography, shape[::-1], flags=cv2.WARP_INVERSE_MAP)
    return np.asarray(view, np.float32), np.asarray(cover, np.float32)


def exposed_like(view: Plane, luma: Plane, cover: Plane | None = None) -> Plane:
    """`view` through the tone curve that gives it the frame's exposure, range and gamma."""
    scale = len(view) // len(luma)
    small = downscale(view, scale, "lanczos")
    seen = np.ones(luma.shape, bool) if cover is None else cover[::scale, ::scale] > 0.99
    if seen.sum() < 64 or min(small[seen].std(), luma[seen].std()) < 1:
        return view
    levelled = (small - small[seen].mean()) * (luma[seen].std() / small[seen].std()) + luma[seen].mean()
    # Blurred alike, so that a difference in sharpness is not taken for one in contrast.
    theirs, ours = (
        np.asarray(cv2.GaussianBlur(picture, (0, 0), 1.5)[seen][:: 1 + seen.sum() // 20_000], float)
        for picture in (follow(small, find_flow(luma, levelled)), luma)
    )
    low, high = np.percentile(theirs, (0.5, 99.5))
    if high - low < 4:
        return view
    weights = np.ones_like(ours)
    for _ in range(5):  # Reweighting leaves out whatever has moved.
        curve, _ = np.polynomial.Polynomial.fit(theirs, ours, 3, w=weights, full=True)
        misfit = abs(curve(theirs) - ours)
        weights = 1 / (1 + (misfit / (2 * np.median(misfit) + 0.1)) ** 2)
    if np.median(misfit) + 0.25 > min(TONE_GAIN * np.median(abs(theirs - ours)), MOST_MISFIT):
        return view
    # A cubic runs wild past its data, so the curve goes on in a straight line.
    held = view.clip(low, high)
    return np.asarray(curve(held) + (view - held) * (curve(high) - curve(low)) / (high - low), np.float32)


def _resize(picture: Plane, shape: tuple[int, ...]) -> Plane:
    return np.array(Image.fromarray(picture).resize((shape[1], shape[0]), Image.Resampling.LANCZOS))
