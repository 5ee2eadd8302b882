"""What the integer path may cost the picture."""

from functools import partial

import numpy as np
import pytest

from streamsr import Upscaler
from streamsr.reconstruct.network import inference
from tests.footage import clip_luma, psnr, shrink


@pytest.fixture(params=["byte pairs", "dot products"])
def both_ways(request, monkeypatch):
    return partial(_both_ways, monkeypatch, request.param)


def _both_ways(monkeypatch, integers, scale, size, frames, kept=-1):
    """The last result, or those that are `kept`, in floats and in integers, in grey levels."""
    results = []
    for arithmetic in ("floats", integers):
        monkeypatch.setattr(inference, "ARITHMETIC", arithmetic)
        upscale = Upscaler(scale, f"refined:size={size}", threads=1)
        results.append([255 * upscale(np.float32(frame / 255)) for frame in frames][kept])
    assert not np.array_equal(*results)
    return results


@pytest.mark.parametrize("size", ["tiny", "small", "large"])
@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("contrast", [1, 0.15])
def test_integers_lose_at_most_a_tenth_of_a_decibel(both_ways, scale, size, contrast):
    truths = [luma[:144, :168] * contrast for luma in clip_luma("carphone_pristine", 24)[:5]]
    floats, integers = both_ways(scale, size, [shrink(truth, scale) for truth in truths])
    assert psnr(integers, truths[-1]) > psnr(floats, truths[-1]) - 0.1


def test_a_small_sharp_object_in_an_empty_frame_is_not_clipped(both_ways):
    truths = [np.full((480, 640), 110, np.float32) for _ in range(4)]
    for truth, luma in zip(truths, clip_luma("carphone_pristine", 24), strict=False):
        truth[200:232, 300:332] = luma[50:82, 120:152]
    results = both_ways(2, "small", [shrink(truth, 2) for truth in truths], slice(None))
    # Over so few pixels, rounding moves one frame's score by a tenth of a decibel either way.
    floats, integers = (np.mean(list(map(psnr, result, truths))) for result in results)
    assert integers > floats - 0.1


@pytest.mark.parametrize("change", ["cut", "object"])
def test_a_frame_that_is_suddenly_sharper_than_those_before_loses_little(both_ways, change):
    sharp = clip_luma("carphone_pristine", 24)[0]
    truths = [np.tile(100 + 0.1 * sharp, (2, 2)) for _ in range(12)]
    if change == "cut":
        truths[-1] = np.tile(sharp[::-1], (2, 2))
    else:
        truths[-1][100:132, 200:232] = sharp[50:82, 120:152]
    results = both_ways(2, "small", [shrink(truth, 2) for truth in truths])
    floats, integers = (psnr(result, truths[-1]) for result in results)
    assert integers > floats - 0.2


@pytest.mark.parametrize("size", ["tiny", "small", "large"])
def test_a_10_bit_gradient_beside_sharp_detail_gets_no_bands(both_ways, size):
    def sky(columns):
        return 60 + 24 * (np.arange(columns) + 0.5) / columns

    ramp = np.tile(np.rint(4 * sky(176)) / 4, (64, 1))
    frames = [np.vstack([ramp, luma]) for luma in clip_luma("carphone_pristine", 24)[:4]]
    _, integers = both_ways(2, size, frames)
    assert abs(integers - sky(352))[:64, 16:-16].max() < 0.25  # One step of 10 bits.
