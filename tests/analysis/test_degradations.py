import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.analysis.degradations import DEGRADATIONS, degrade
from streamsr.analysis.scores import luma_of
from tests.analysis.clips import frame_of
from tests.footage import psnr, shrink, texture

FORMATS = ["yuv420p", "yuv420p10le"]


@given(st.integers(8, 41), st.integers(8, 41), st.sampled_from([2, 3, 4]), st.sampled_from(FORMATS))
def test_area_is_the_rounded_box_mean_of_a_trimmed_original(rows, columns, scale, pixel_format):
    original = frame_of(texture((rows, columns)), pixel_format)
    ((small, truth),) = degrade([original], scale, DEGRADATIONS["area"])
    expected = luma_of(original)[: rows - rows % (2 * scale), : columns - columns % (2 * scale)]
    np.testing.assert_array_equal(luma_of(truth), expected)
    half_a_code = 0.5 if pixel_format == "yuv420p" else 0.125
    np.testing.assert_allclose(luma_of(small), shrink(expected, scale), atol=half_a_code + 1e-3)


def test_bicubic_spreads_a_line_by_the_stretched_kernel_of_keys():
    luma = np.full((16, 32), 64.0)
    luma[:, 16] += 128
    ((small, _),) = degrade([frame_of(luma)], 2, DEGRADATIONS["bicubic"])
    # The kernel with a = -0.5 at 1.75, 0.75, 0.25 and 1.25, halved.
    taps = np.array([-0.0234375, 0.2265625, 0.8671875, -0.0703125]) / 2
    np.testing.assert_allclose(luma_of(small)[4, 6:10], 64 + 128 * taps, atol=0.5)


@pytest.mark.parametrize("pixel_format", FORMATS)
def test_noise_has_a_variance_of_ten_grey_levels_and_differs_between_frames(pixel_format):
    flat = frame_of(np.full((256, 256), 100), pixel_format)
    first, second = (luma_of(small) for small, _ in degrade([flat, flat], 2, DEGRADATIONS["noisy"]))
    assert first.var() == pytest.approx(10, rel=0.05)
    assert (first - second).var() == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("pixel_format", FORMATS)
def test_h264_loses_a_little_and_keeps_each_frame_with_its_truth(pixel_format):
    originals = [frame_of(texture((64, 64), dx=3 * n), pixel_format, 2 * n) for n in range(60)]
    clean = degrade(originals, 2, DEGRADATIONS["bicubic"])
    coded = degrade(originals, 2, DEGRADATIONS["h264"])
    for index, ((expected, _), (small, truth)) in enumerate(zip(clean, coded, strict=True)):
        assert small.pts == truth.pts == 2 * index
        assert 29 < psnr(luma_of(small), luma_of(expected), border=0) < 55


def test_h264_holds_back_a_bounded_number_of_frames():
    originals = iter([frame_of(texture((32, 32))) for _ in range(200)])
    next(degrade(originals, 2, DEGRADATIONS["h264"]))
    assert len(list(originals)) > 130
