from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from streamsr import Upscaler
from streamsr.extension import registry
from streamsr.plugin import MotionField, Setup, UsageError, View, Workers, enlarge
from streamsr_regularized.camera import Camera
from streamsr_regularized.noise import frame_noise, window_noise
from streamsr_regularized.priors import Prior, default_weight
from tests.footage import clip_luma, psnr, shrink, texture

WORKERS = Workers(1)
METHODS = ["btv", "btv-multi", "weighted-median", "tv-blend"]
FUSING = ["btv-multi", "weighted-median"]
FILTERS = [
    "dering",
    "dering:form=strip",
    "dering:form=global",
    "dering:form=blind",
    "sharpen",
    "sharpen:sigma=2,split=true",
]


def started(spec, shape, scale=2):
    return registry.create("methods", spec).start(Setup(shape, scale, None, WORKERS))


def view(luma, dx=0.0, dy=0.0, match=1.0):
    return View(luma, MotionField.translation(dx, dy), np.full(luma.shape, match, np.float32))


def burst(count, scale=2):
    shifts = [(0, 0), *np.random.default_rng(0).uniform(-2, 2, (count - 1, 2))]
    return [view(shrink(texture((96, 96), *np.multiply(shift, scale)), scale), *shift) for shift in shifts]


def scene():
    return clip_luma("carphone_pristine", 1)[0][24:120, 40:136].copy()


@given(st.integers(1, 6), st.integers(1, 6), st.integers(2, 4), st.floats(0.1, 1))
def test_the_camera_and_its_adjoint_agree_in_inner_products(rows, columns, scale, blur):
    rng, camera = np.random.default_rng(0), Camera((rows, columns), scale, blur, WORKERS)
    luma = rng.random((rows, columns), np.float32)
    sharp = rng.random(camera.first_guess(luma).shape, np.float32)
    moving = View(luma, MotionField(rng.normal(size=(2, rows, columns)).astype(np.float32)), luma)
    samples, pulls = camera.samples_of([view(luma), moving]), np.zeros(camera.blurred_shape, np.float32)
    forward = np.vdot(camera.sample(camera.blur(sharp), samples.places), samples.values)
    camera.add_sample_adjoint(samples.values, samples.places, pulls)
    assert np.vdot(sharp, camera.blur_adjoint(pulls)) == pytest.approx(forward, rel=1e-4)


@pytest.mark.parametrize(("name", "radius"), [("btv", 1), ("btv", 3), ("tv", 1), ("laplacian", 1)])
def test_a_priors_gradient_is_the_slope_of_the_thesis_functional(name, radius):
    def functional(z):
        if name == "laplacian":
            return (ndimage.laplace(z, mode="nearest") ** 2).sum()
        padded = np.pad(z, 3, constant_values=np.nan)
        shifts = [
            s for s in product(range(-radius, radius + 1), repeat=2) if name == "btv" or sum(np.abs(s)) == 1
        ]
        decay = 0.8 if name == "btv" else 1
        return sum(
            decay ** (abs(a) + abs(b)) * np.nansum(abs(np.roll(padded, (a, b), (0, 1)) - padded))
            for a, b in shifts
        )

    rng = np.random.default_rng(0)
    picture, nudge = rng.permutation(35).reshape(5, 7).astype(np.float32), rng.uniform(0, 1e-5, (5, 7))
    gradient = np.zeros_like(picture)
    Prior(name, radius, 0.5, 1e-3, WORKERS).add_gradient(picture, gradient)
    slope = (functional(picture + nudge) - functional(picture - nudge)) / 2
    assert np.vdot(gradient, nudge) == pytest.approx(0.5 * slope, rel=1e-3)


def test_lambda_passes_through_the_thesis_tables():
    assert [default_weight("btv", 1, "l2", 3, noise) for noise in (0, 10)] == pytest.approx([0.371, 5.25])


@pytest.mark.parametrize("solver", ["accelerated", "subgradient"])
@pytest.mark.parametrize("norm", ["l2", "l1"])
@pytest.mark.parametrize("prior", ["mixed", "btv", "btv,radius=2", "btv,radius=3", "tv", "laplacian"])
def test_every_prior_norm_and_solver_undoes_a_soft_lens(prior, norm, solver):
    small = shrink(ndimage.gaussian_filter(scene(), 0.9), 2)
    result = started(f"btv:prior={prior},norm={norm},solver={solver},blur=0.6", small.shape)(small, 0)
    assert psnr(result, scene()) > psnr(enlarge(small, 2), scene()) + 1


def test_the_l1_norm_rejects_impulses():
    small = shrink(scene(), 2)
    small[np.random.default_rng(0).random(small.shape) < 0.02] = 255
    l1, l2 = (
        started(f"btv:norm={n},lambda=0.3,solver=subgradient", small.shape)(small, 0) for n in ("l1", "l2")
    )
    assert psnr(l1, scene()) > psnr(l2, scene()) + 2


def test_a_searched_lambda_beats_lanczos_and_excludes_a_given_one():
    small = shrink(scene(), 2)
    assert (
        psnr(started("btv:search=true", small.shape)(small, 0), scene())
        > psnr(enlarge(small, 2), scene()) + 0.3
    )
    with pytest.raises(UsageError, match="only one"):
        started("btv:search=true,lambda=1", small.shape)


def test_one_view_gives_the_single_frame_result():
    small = shrink(scene(), 2)
    assert_array_equal(
        started("btv-multi", small.shape)([view(small)]), started("btv", small.shape)(small, 0)
    )


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("method", FUSING)
def test_more_views_give_more_detail(method, scale):
    views = burst(30, scale)
    one, eight, thirty = (
        psnr(started(method, views[0].luma.shape, scale)(views[:n]), texture((96, 96))) for n in (1, 8, 30)
    )
    assert one + 0.5 < eight < thirty


@pytest.mark.parametrize("method", FUSING)
def test_pixels_that_do_not_match_have_no_say(method):
    small = shrink(scene(), 2)
    results = [
        started(method, small.shape)([view(small), *[view(other, 0.3, 0.4, 0)] * 7])
        for other in (small, 255 - small)
    ]
    assert_allclose(*results, atol=1e-3)


@pytest.mark.parametrize("method", FUSING)
def test_wrong_motion_that_passes_for_a_match_leaves_no_ghost(method):
    small = shrink(scene(), 2)
    alone, fused = (started(method, small.shape)([view(small), *[view(small, 1.5, -1)] * n]) for n in (0, 7))
    assert psnr(fused, scene()) > psnr(alone, scene()) - 0.5


@pytest.mark.parametrize("method", FUSING)
def test_a_moving_object_and_a_cut_leave_no_ghost(method):
    upscale = Upscaler(2, method, threads=1)
    frames = [scene() for _ in range(6)] + [scene().T[::-1].copy()]
    for k, frame in enumerate(frames):
        frame[40:56, 12 * k : 12 * k + 16] = 240
        small = shrink(frame, 2)
        assert psnr(upscale(small / 255) * 255, frame) > psnr(enlarge(small, 2), frame)


@pytest.mark.parametrize("scale", [2, 4])
def test_descent_stays_stable_where_many_views_pile_up(scale):
    small = shrink(scene(), scale)[:12, :12].copy()
    match = (np.indices(small.shape).sum(0) % 5 == 0).astype(np.float32)
    views = [view(small), *[View(small, MotionField.translation(0.5 / scale, 0.5 / scale), match)] * 30]
    result = started("btv-multi:refine=false,iterations=300,blur=0.1", small.shape, scale)(views)
    assert abs(result - 128).max() < 400


@pytest.mark.parametrize("method", FUSING)
def test_motion_that_is_no_number_or_far_outside_is_ignored(method):
    small = shrink(scene(), 2)
    result = started(method, small.shape)([view(small), view(small, np.nan, 0), view(small, 1e9, -1e9)])
    assert psnr(result, scene()) > psnr(enlarge(small, 2), scene())


def test_noise_is_told_from_texture():
    rng, detail = np.random.default_rng(0), texture((96, 96))
    assert frame_noise(100 + rng.normal(0, 5, (96, 96)).astype(np.float32)) == pytest.approx(5, rel=0.15)
    views = [view(detail + rng.normal(0, 1, detail.shape).astype(np.float32)) for _ in range(4)]
    assert window_noise(views) == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("method", [*METHODS, "tv-blend:sharp=sinc,smooth=bilinear,local=false"])
def test_a_ramp_stays_on_the_centre_aligned_grid(method, scale):
    truth = np.indices((24 * scale,) * 2).sum(0, np.float32) * 4 / scale + 20
    upscale = Upscaler(scale, method, threads=1)
    result = [upscale(shrink(truth, scale) / 255) for _ in range(2)][-1] * 255
    assert abs(result - truth)[6 * scale : -6 * scale, 6 * scale : -6 * scale].max() < 0.2


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (2, 1), (3, 5), (17, 19)])
@pytest.mark.parametrize("scale", [2, 3, 4])
def test_everything_keeps_a_flat_colour_and_stays_finite_at_tiny_sizes(shape, scale):
    flat, rough = np.full((*shape, 3), (40, 90, 200), np.uint8), np.random.default_rng(0).random(shape)
    for method in (*METHODS, "btv:search=true", "btv:solver=subgradient"):
        upscale = Upscaler(
            scale, method, motion="tv-flow", filters=FILTERS if method == "btv" else (), threads=1
        )
        for _ in range(2):
            assert_array_equal(upscale(flat), flat.repeat(scale, 0).repeat(scale, 1))
        upscale.reset()
        for _ in range(2):
            assert upscale(rough).mean() == pytest.approx(rough.mean(), abs=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_threads_do_not_change_the_result(method):
    filters = FILTERS if method == "btv" else ()
    pair = [Upscaler(3, method, motion="tv-flow", filters=filters, threads=threads) for threads in (1, 3)]
    for frame in clip_luma("carphone_pristine", 3):
        assert_array_equal(*(upscale(frame[50:83, 60:101] / 255) for upscale in pair))
