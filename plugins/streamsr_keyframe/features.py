"""SIFT correspondences and the homographies that they give (Ferreira 2015, §3.1)."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import Features

# One row per match: x and y in the frame, then the displacement into the reference.
Matches = NDArray[np.float64]
Homography = NDArray[np.float64]

# A match must be this much nearer than the next best.
RATIO = 0.7
# In pixels: how far an inlier may lie from where the homography puts it.
INLIER_DISTANCE = 3.0
# Bounds the table of distances between two pictures' descriptors.
MOST_FEATURES = 5000
# SIFT needs about 250 bytes a pixel, so larger pictures are searched at this many pixels.
MOST_PIXELS = 2_100_000


def find_features(picture: NDArray[Any]) -> Features:
    zoom = min(1.0, (MOST_PIXELS / picture.size) ** 0.5)
    if zoom < 1:
        picture = cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    found = Features.find(picture, MOST_FEATURES)
    return found._replace(points=(found.points + 0.5) / zoom - 0.5)


def match(frame: Features, reference: Features) -> Matches:
    """The pairs that are each other's nearest neighbour, and clearly so."""
    points, targets = frame.match(reference, ratio=RATIO, mutual=True)
    # SIFT repeats a point for each of its orientations.
    return np.unique(np.hstack([points, targets - points]), axis=0)


def fit_homography(matches: Matches) -> tuple[Homography, Matches] | None:
    """From frame to reference, with its inliers. None where the matches are too few or fold the picture."""
    if len(matches) < 4:
        return None
    points = matches[:, :2]
    found, inliers = cv2.findHomography(points, points + matches[:, 2:], cv2.RANSAC, INLIER_DISTANCE)
    if found is None or inliers.sum() < 4:
        return None
    homography, kept = np.asarray(found, np.float64), matches[inliers.ravel() > 0]
    # The Jacobian's determinant is det(H)/w³, and is negative where the picture is mirrored.
    depths = kept[:, :2] @ homography[2, :2] + homography[2, 2]
    return (homography, kept) if (np.linalg.det(homography) * depths > 0).all() else None
