"""Noise that only the change from frame to frame gives away, and the changes that are no noise."""

import numpy as np
import pytest
from scipy import ndimage

from streamsr import Upscaler
from tests.damage import grain, grainy, levels, talking
from tests.footage import clip_luma
from tests.reconstruct.test_robust_and_refined import both, gains


def changes(upscale, frames):
    """The deviation from frame to frame in each plane, once the recursion has settled."""
    results = [levels(upscale(frame)) for frame in frames][6:]
    return np.array([np.diff([result[plane] for result in results], axis=0).std() for plane in range(3)])


@pytest.mark.parametrize(
    "settings", [{}, {"live_rate": 0.1}, {"method": "robust"}, {"quality": "fast"}], ids=str
)
def test_coarse_grain_changes_half_as_much_from_frame_to_frame(settings):
    frames = grainy(talking(1) * 14)
    assert (changes(Upscaler(**settings), frames) < changes(Upscaler(method="lanczos"), frames) / 2).all()


@pytest.mark.parametrize("size", [0.5, 1.0, 1.6])
@pytest.mark.parametrize("bars", [0, 24])
def test_grain_of_any_size_is_averaged_with_or_without_black_bars(size, bars):
    rng, clean, upscale = np.random.default_rng(0), talking(1)[0][0] * 0.7 + 40, Upscaler(1, "robust")
    for _ in range(14):
        frame = np.pad(clean + grain(rng, clean.shape, 5, size), ((bars, bars), (0, 0)), constant_values=16)
        result = upscale(np.rint(frame).astype(np.uint8))[bars : -bars or None]
    assert (result - clean).std() < 0.7 * 5


@both
@pytest.mark.parametrize(("cell", "reach"), [(6, 3), (12, 6)])
def test_a_scene_that_ripples_like_water_is_not_taken_for_grain(method, cell, reach):
    rng, scene = np.random.default_rng(0), clip_luma("bigbuckbunny", 12)[0][::2, ::2][:240, :360]
    truths = []
    for _ in range(6):
        moves = [ndimage.zoom(rng.normal(0, reach, np.floor_divide(scene.shape, cell)), cell) for _ in "yx"]
        rippled = ndimage.map_coordinates(scene, np.indices(scene.shape) + moves, mode="reflect")
        truths.append(ndimage.gaussian_filter(rippled, 0.8))
    assert gains(method, truths).min() > -0.5


@both
@pytest.mark.parametrize("length", [3, 7, 15])
def test_a_frame_that_motion_suddenly_blurs_is_not_harmed(method, length):
    for clip in (
        [truth[0] for truth in talking(10)],
        [luma[60:204, 200:440] for luma in clip_luma("bikes", 10)],
    ):
        clip[7] = np.rint(ndimage.uniform_filter1d(clip[7], length))
        assert gains(method, clip).min() > -0.5
