import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsr_keyframe.clusters import partitions
from streamsr_keyframe.features import find_features, fit_homography, match
from streamsr_keyframe.matching import best_matches
from streamsr_keyframe.overlapped import overlapped_blocks
from streamsr_keyframe.reference import Layers
from tests.footage import texture


def test_sift_finds_a_known_shift():
    frame, reference = texture((96, 128), dx=5.5, dy=-3.25), texture((96, 128))
    homography, _ = fit_homography(match(find_features(frame), find_features(reference)))
    x, y, depth = homography @ (64, 48, 1)
    np.testing.assert_allclose((x / depth, y / depth), (69.5, 44.75), atol=0.1)


def test_clustering_parts_two_motions():
    points = np.random.default_rng(0).uniform(0, 100, (80, 2))
    points[40:, 0] += 200
    vectors = np.repeat([[4.0, 0], [0, -7]], 40, axis=0)
    _, (regions, homographies), *_ = partitions(np.hstack([points, vectors]), (100, 300))
    for column, expected in ((10, (4, 0)), (120, (4, 0)), (180, (0, -7)), (299, (0, -7))):
        np.testing.assert_allclose(homographies[regions[50, column]][:2, 2], expected, atol=1e-2)


def test_collinear_vectors_give_no_region():
    along = np.arange(20.0)
    assert not list(partitions(np.column_stack([along, 2 * along, along * 0, along * 0]), (50, 50)))


@given(radius=st.integers(1, 6), discs=st.booleans())
def test_gradient_matching_takes_each_half_from_the_mosaic_that_fits_it(radius, discs):
    frame, other = texture((20, 40)), texture((20, 40), seed=1)
    is_left = np.arange(40) < 20
    # A difference in brightness must not count.
    left = Layers(np.where(is_left, frame + 30, other), np.full_like(frame, 1))
    right = Layers(np.where(is_left, other, frame), np.full_like(frame, 2))
    *_, entry = best_matches(frame, [[left], [right]], [radius], discs=discs)
    assert entry.from_all
    assert (entry.layers.detail[:, :13] == 1).all() and (entry.layers.detail[:, 27:] == 2).all()


def test_overlapped_blocks_undo_a_whole_shift():
    low, detail = texture((70, 90)), texture((70, 90), seed=1)
    frame, expected = (np.roll(layer, (3, -5), axis=(0, 1)) for layer in (low, detail))
    for moved in overlapped_blocks(frame, Layers(low, detail)):
        np.testing.assert_allclose(moved.detail[24:48, 24:56], expected[24:48, 24:56], atol=1e-3)
