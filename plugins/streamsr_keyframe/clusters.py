"""Regions of like motion, by clustering the SIFT vectors (Ferreira 2015, §5.1)."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from streamsr_keyframe.features import Homography, Matches, fit_homography

MOST_CLUSTERS = 20
# In pixels: points that spread less than this from a line fix no homography.
LEAST_SPREAD = 0.5


class Partition(NamedTuple):
    regions: NDArray[np.uint8]  # For each pixel, the number of its homography.
    homographies: list[Homography]


def partitions(matches: Matches, shape: tuple[int, ...]) -> Iterator[Partition]:
    """The frame cut into 1, 2, ... regions, until the vectors run out."""
    for count in range(1, MOST_CLUSTERS + 1):
        clusters = _usable_clusters(matches, count)
        if not clusters:
            return
        matches = np.vstack(clusters)
        fits = [fit for fit in map(fit_homography, clusters) if fit is not None]
        regions = _regions([inliers for _, inliers in fits], shape)
        if regions is not None:
            yield Partition(regions, [homography for homography, _ in fits])


def inscribed_radius(partition: Partition) -> int:
    """The radius of the largest disc that fits in every region."""
    masks = (np.pad(partition.regions == number, 1) for number in range(len(partition.homographies)))
    depths = (cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 3).max() for mask in masks)
    return int(min(depth for depth in depths if depth > 0))


def _usable_clusters(matches: Matches, count: int) -> list[Matches]:
    """Ward's clusters, after deleting the vectors of any that cannot carry a homography."""
    from scipy.cluster.hierarchy import fcluster, linkage

    while len(matches) >= 4 * count:
        labels = fcluster(linkage(matches, "ward"), count, "maxclust")
        clusters = [matches[labels == label] for label in np.unique(labels)]
        usable = [cluster for cluster in clusters if _spans_a_plane(cluster[:, :2])]
        if len(usable) == len(clusters) or not usable:
            return usable
        matches = np.vstack(usable)
    return []


def _spans_a_plane(points: NDArray[np.float64]) -> bool:
    return len(points) >= 4 and np.linalg.eigvalsh(np.cov(points.T))[0] > LEAST_SPREAD**2


def _regions(clusters: list[Matches], shape: tuple[int, ...]) -> NDArray[np.uint8] | None:
    """Give each pixel to the nearest convex hull, leaving out the parts where hulls overlap."""
    owners, cover = np.zeros(shape, np.uint8), np.zeros(shape, np.uint8)
    for number, cluster in enumerate(clusters):
        hull = np.zeros(shape, np.uint8)
        cv2.fillConvexPoly(hull, cv2.convexHull(np.rint(cluster[:, :2]).astype(np.int32)), 1)
        cover += hull
        owners[hull > 0] = number
    seeds = cover == 1
    if not seeds.any():
        return None
    # The labels count the seed pixels in raster order, from 1.
    _, nearest = cv2.distanceTransformWithLabels(
        (~seeds).view(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    return owners[seeds][np.asarray(nearest, np.intp) - 1]
