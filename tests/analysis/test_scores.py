import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from streamsr.analysis.scores import Scores, ssim
from streamsr.plugin import psnr
from tests.footage import clip_luma


@given(st.integers(7, 40), st.integers(7, 40), st.floats(0, 255), st.floats(0, 60), st.floats(0, 30))
def test_ssim_agrees_with_scikit_image(rows, columns, level, contrast, noise):
    chance = np.random.default_rng(rows)
    truth = chance.normal(level, contrast, (rows, columns)).clip(0, 255).astype(np.float32)
    result = chance.normal(truth, noise).clip(0, 255).astype(np.float32)
    expected = structural_similarity(result.astype(float), truth.astype(float), data_range=255)
    assert ssim(result, truth) == pytest.approx(expected, abs=1e-4)


def test_real_frames_score_as_in_scikit_image_without_their_border():
    truth, result = clip_luma("carphone_pristine", 2)
    scores = Scores(with_ssim=True)
    scores.add(result, truth)
    inner = truth[8:-8, 8:-8].astype(float), result[8:-8, 8:-8].astype(float)
    assert scores.psnr == pytest.approx(peak_signal_noise_ratio(*inner, data_range=255), abs=1e-4)
    assert scores.ssim == pytest.approx(structural_similarity(*inner, data_range=255), abs=1e-5)


def scores_of(*errors):
    scores, truth = Scores(), np.full((20, 20), 100, np.float32)
    for error in errors:
        scores.add(truth + error, truth)
    return scores


def test_halving_the_error_gains_six_decibels_and_quarters_the_flicker():
    ours, baseline = scores_of(1, -1, 1), scores_of(2, -2, 2)
    assert ours.gains_over(baseline) == pytest.approx([6.0206] * 3, abs=1e-3)
    assert ours.flicker_against(baseline) == pytest.approx(0.25)


def test_a_constant_error_does_not_flicker():
    assert scores_of(9, 9).flicker_against(scores_of(1, 2)) == 0


def test_perfect_and_single_frames_give_finite_or_missing_figures():
    assert scores_of(0).psnr == pytest.approx(78.13, abs=0.01)
    assert scores_of(1).flicker_against(scores_of(2)) is None


def test_psnr_of_bytes_does_not_wrap_and_leaves_out_the_border():
    truth = np.full((8, 8), 200, np.uint8)
    result = np.pad(truth[2:-2, 2:-2] - 51, 2)
    assert psnr(result, truth, border=2) == pytest.approx(20 * np.log10(5))
