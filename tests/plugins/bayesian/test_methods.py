import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from streamsr import Upscaler
from streamsr.extension import registry
from streamsr.plugin import MotionField, Setup, View, Workers, enlarge
from streamsr_bayesian.levels import estimate_levels
from streamsr_bayesian.model import Model
from tests.footage import clip_luma, psnr, shrink, texture

METHODS = ["closed-form", "inla", "inla-map", "dft-closed-form", "dft-inla"]
SHIFTS = [(0, 0), (0.5, 0.1), (-3.1, 1.5), (2.45, -0.55), (0.25, 4.7), (-0.7, -0.3)]


def view(luma, dx=0.0, dy=0.0):
    return View(luma.astype(np.float32), MotionField.translation(dx, dy), np.ones(luma.shape, np.float32))


def shaken(scale=2, noise=0.0, blur=0.0):
    """A scene that does not wrap, and views of it with known shifts."""
    rng = np.random.default_rng(0)
    scenes = [texture((200, 240), dx * scale, dy * scale)[:120, :156] for dx, dy in SHIFTS]
    frames = [shrink(ndimage.gaussian_filter(scene, blur * scale), scale) for scene in scenes]
    pairs = zip(frames, SHIFTS, strict=True)
    return scenes[0], [view(luma + rng.normal(0, noise, luma.shape), *shift) for luma, shift in pairs]


def fuse(spec, views, scale=2, threads=1):
    setup = Setup(views[0].luma.shape, scale, None, Workers(threads))
    return registry.create("methods", spec).start(setup)(views)


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("name", METHODS)
def test_shifted_frames_give_more_than_one_frame_can(name, scale):
    truth, views = shaken(scale)
    gain = psnr(fuse(name, views, scale), truth) - psnr(fuse(name, views[:1], scale), truth)
    assert gain > (0.2 if name.startswith("dft") else 0.8)


def test_the_border_is_no_worse_than_interpolation():
    truth, views = shaken()
    rim = np.pad(np.zeros((114, 150), bool), 3, constant_values=True)
    assert np.std((fuse("inla", views) - truth)[rim]) < np.std((enlarge(views[0].luma, 2) - truth)[rim])


@pytest.mark.parametrize("name", METHODS)
def test_real_video_gains_on_lanczos(name):
    truths = [frame[:144, :176] for frame in clip_luma("carphone_pristine", 6)]
    upscale = Upscaler(2, name, threads=1)
    results = [upscale(shrink(truth, 2).round().astype(np.uint8)) for truth in truths]
    assert psnr(results[-1], truths[-1]) > psnr(enlarge(shrink(truths[-1], 2), 2), truths[-1]) + 0.3


def test_an_object_that_the_translation_misses_leaves_no_ghost_and_the_rest_still_gains():
    truth, views = shaken()
    for other in views[1:]:
        other.luma[20:34, 20:34] += 60  # And its match does not say so.
    fused, alone = fuse("inla", views), fuse("inla", views[:1])
    there, elsewhere = np.s_[30:80, 30:80], np.s_[:, 100:]
    assert psnr(fused[there], truth[there], 0) > psnr(alone[there], truth[there], 0) - 0.3
    assert psnr(fused[elsewhere], truth[elsewhere]) > psnr(alone[elsewhere], truth[elsewhere]) + 2


def test_each_region_follows_its_own_motion():
    truth, right = shaken()
    views = []
    for moved, (dx, dy) in zip(right, SHIFTS, strict=True):
        luma, vectors = moved.luma.copy(), np.zeros((2, 60, 78), np.float32) + np.float32([[[dx]], [[dy]]])
        luma[:, :39] = shrink(texture((200, 240), -2 * dx, -2 * dy), 2)[:60, :39]
        vectors[:, :, :39] = -vectors[:, :, 39:]
        views.append(View(luma, MotionField(vectors), moved.match))
    fused, alone = fuse("closed-form", views), fuse("closed-form", views[:1])
    for side in (np.s_[:, :50], np.s_[:, 110:]):
        assert psnr(fused[side], truth[side]) > psnr(alone[side], truth[side]) + 2


def test_naming_the_lens_blur_undoes_it():
    truth, views = shaken(blur=0.5)
    assert psnr(fuse("inla:blur=0.5", views), truth) > psnr(fuse("inla", views), truth) + 1


@pytest.mark.parametrize("noise", [3, 8, 16])
def test_noise_is_told_from_texture(noise):
    levels = estimate_levels(shaken(noise=noise)[1], Model(2, order=2), None, None)
    assert levels.variance**0.5 == pytest.approx(noise, rel=0.1)


@given(
    st.sampled_from(METHODS), st.integers(1, 40), st.integers(1, 40), st.integers(2, 4), st.integers(0, 255)
)
def test_a_flat_picture_of_any_size_stays_flat(name, rows, columns, scale, level):
    flat = np.full((rows, columns), level)
    result = fuse(name, [view(flat), view(flat, 0.3, -50)], scale)
    assert result.shape == (rows * scale, columns * scale)
    np.testing.assert_allclose(result, level, atol=1e-3)


def test_threads_do_not_change_the_result():
    views = shaken(noise=2)[1] * 5
    np.testing.assert_array_equal(fuse("inla", views, threads=3), fuse("inla", views))


def test_working_memory_does_not_grow_with_the_picture():
    def working_memory(side):
        views = [view(texture((side, side)))] * 2
        tracemalloc.start()
        result = fuse("closed-form", views)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - result.nbytes

    working_memory(640)  # The thread's work space keeps as many rows as any earlier test needed.
    assert working_memory(640) < 1.5 * working_memory(256)
