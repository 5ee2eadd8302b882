import numpy as np
import pytest
from scipy import ndimage
from skimage.metrics import structural_similarity

from streamsr_regularized.edges import basic_edge_distance
from streamsr_regularized.metrics import BasicEdges, Ringing
from streamsr_regularized.similarity import global_ssim
from tests.footage import texture


def steps(*columns):
    row = 60 + 60 * sum(np.clip(np.arange(96) - column + 0.5, 0, 1) for column in columns)
    return np.tile(row.astype(np.float32), (48, 1))


def with_halos(picture):
    offset = np.arange(96) - 48
    return picture + np.float32(20) * np.sign(offset) * (abs(abs(offset) - 5) < 2)


def test_global_similarity_is_ssim_with_one_window():
    first, second = texture((15, 15)), texture((15, 15), dx=0.7) + 9
    expected = structural_similarity(first, second, win_size=15, data_range=255, use_sample_covariance=False)
    assert global_ssim(first, second) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("gap", "basic"), [(8, False), (12, False), (14, True), (30, True)])
def test_an_edge_is_basic_only_if_no_other_is_within_three_cutoffs(gap, basic):
    for picture in (steps(30, 30 + gap), steps(30, 30 + gap).T.copy()):
        assert (basic_edge_distance(picture, 4) == 0).sum() == (2 * 48 if basic else 0)


def test_blur_lowers_the_edge_score_and_halos_lower_the_halo_score():
    truth = steps(48)
    # A step of one height has no variance along its edge, so let it grow downwards.
    truth = 60 + (truth - 60) * np.linspace(0.6, 1.4, 48, dtype=np.float32)[:, None]
    assert list(BasicEdges()(truth, truth, 4).values()) == pytest.approx([1, 1])
    blurred, rung = (
        BasicEdges()(p, truth, 4) for p in (ndimage.gaussian_filter(truth, 2), with_halos(truth))
    )
    assert blurred["Edge SSIM"] < blurred["Halo SSIM"]
    assert rung["Halo SSIM"] < rung["Edge SSIM"]


def test_halos_turn_the_ringing_verdict():
    truth = steps(48)
    assert Ringing()(truth, truth, 4)["Ringing level"] <= -1
    assert Ringing()(with_halos(truth), truth, 4)["Ringing level"] >= 1


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (40, 40)])
def test_a_picture_without_edges_has_no_scores(shape):
    flat = np.full(shape, 90, np.uint8)
    assert {*BasicEdges()(flat, flat, 2).values(), *Ringing()(flat, flat, 2).values()} == {None}
