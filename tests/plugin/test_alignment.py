import cv2
import numpy as np
import pytest

from streamsr.plugin import Features, homography_zoom, resize_homography
from tests.footage import texture


@pytest.mark.parametrize("mutual", [False, True])
def test_matches_are_those_of_opencv(mutual):
    ours, theirs = (Features.find(texture((96, 128), dx=dx), 200) for dx in (0, 5.5))
    matcher = cv2.BFMatcher()
    back = [match.trainIdx for match in matcher.match(theirs.descriptors, ours.descriptors)]
    pairs = [
        (best.queryIdx, best.trainIdx)
        for best, second in matcher.knnMatch(ours.descriptors, theirs.descriptors, k=2)
        if best.distance < 0.95 * second.distance and (not mutual or back[best.trainIdx] == best.queryIdx)
    ]
    points, targets = ours.match(theirs, ratio=0.95, mutual=mutual)
    np.testing.assert_array_equal(points, ours.points[[a for a, _ in pairs]])
    np.testing.assert_array_equal(targets, theirs.points[[b for _, b in pairs]])
    np.testing.assert_allclose(np.median(points - targets, axis=0), (5.5, 0), atol=0.1)


def test_a_blank_image_matches_nothing():
    blank = Features.find(np.zeros((40, 40)), 200)
    assert [points.shape for points in blank.match(blank, ratio=0.7)] == [(0, 2), (0, 2)]


def test_resizing_keeps_the_outer_edges_and_zooms_by_the_root_of_the_area():
    homography = resize_homography((10, 20), (20, 160))
    np.testing.assert_allclose(homography @ (-0.5, -0.5, 1), (-0.5, -0.5, 1))
    np.testing.assert_allclose(homography @ (19.5, 9.5, 1), (159.5, 19.5, 1))
    assert homography_zoom(homography, (10, 20)) == pytest.approx(4)
