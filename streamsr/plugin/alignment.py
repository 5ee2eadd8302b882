"""SIFT correspondences between two images, and the geometry of the homographies fitted to them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]  # One row of x and y for each.
Homography = NDArray[np.float64]  # 3×3, applied to columns (x, y, 1).


class Features(NamedTuple):
    """An image's SIFT keypoints (Lowe 2004) and their descriptors."""

    points: Points
    descriptors: NDArray[Any]

    @classmethod
    def find(cls, image: NDArray[Any], limit: int) -> "Features":
        """The `limit` strongest in a plane of 0..255. SIFT needs about 250 bytes a pixel."""
        import cv2

        sift = cv2.SIFT.create(limit, enable_precise_upscale=True)
        keypoints, descriptors = sift.detectAndCompute(np.rint(image).clip(0, 255).astype(np.uint8), None)
        if not keypoints:
            return cls(np.empty((0, 2)), np.empty((0, 128), np.float32))
        return cls(np.array([keypoint.pt for keypoint in keypoints]), descriptors)

    def match(self, other: "Features", *, ratio: float, mutual: bool = False) -> tuple[Points, Points]:
        """Corresponding points here and in `other`: nearest neighbours within `ratio` of the next nearest.

        With `mutual`, each must also be the other's nearest.
        """
        if min(len(self.points), len(other.points)) < 2:
            return np.empty((0, 2)), np.empty((0, 2))
        ours, theirs = self.descriptors, other.descriptors
        # Several times as fast as cv2.BFMatcher, and exact, since the descriptors are small whole numbers.
        squared = ours @ (-2 * theirs.T)
        squared += (ours**2).sum(axis=1)[:, None]
        squared += (theirs**2).sum(axis=1)
        rows, nearest = np.arange(len(ours)), squared.argmin(axis=1)
        best = squared[rows, nearest]
        allowed = best <= squared.min(axis=0)[nearest] if mutual else True
        squared[rows, nearest] = np.inf
        kept = allowed & (best < ratio**2 * squared.min(axis=1))
        return self.points[kept], other.points[nearest[kept]]


def resize_homography(source: tuple[int, ...], target: tuple[int, ...]) -> Homography:
    """The homography from a grid of `source` rows and columns to a `target` with the same outer edges."""
    down, across = target[0] / source[0], target[1] / source[1]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def homography_zoom(homography: Homography, shape: tuple[int, ...]) -> float:
    """How many times the homography magnifies lengths at the centre of a grid of this shape."""
    depth = homography[2] @ (shape[1] / 2, shape[0] / 2, 1)
    return float(abs(np.linalg.det(homography) / depth**3) ** 0.5)
