import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from streamsr.extension.motion_field import MotionField
from streamsr.kernels.workers import Workers
from streamsr.reconstruct.methods.camera import Camera
from streamsr.reconstruct.methods.lms_recursion import Recursion
from tests import lms_matrices as plain

shapes = st.tuples(st.integers(1, 7), st.integers(1, 37))
scales = st.sampled_from([2, 3, 4])
seeds = st.integers(0, 999)


def lopsided_camera(random, scale):
    kernel = random.random(scale + 2 * random.integers(0, 4, 2))
    return Camera(kernel / kernel.sum(), scale)


def holding(random, shape, camera, **settings):
    """A recursion whose whole estimate, rim included, is noise; and a copy of that."""
    recursion = Recursion(shape, camera, Workers(1), **settings)
    recursion._current[:] = random.uniform(0, 255, recursion._current.shape)
    return recursion, recursion._current.astype(float)


@given(shapes, scales, seeds, st.sampled_from([0, 0.004]))
def test_an_iteration_matches_the_matrices(shape, scale, seed, weight):
    random = np.random.default_rng(seed)
    camera, luma = lopsided_camera(random, scale), random.uniform(0, 255, shape).astype(np.float32)
    recursion, before = holding(random, shape, camera, step=3, regularisation=weight)
    recursion.correct(luma)
    d = plain.camera_matrix(camera.kernel, scale, shape, camera.reach)
    rough = ndimage.correlate(ndimage.correlate(before, plain.LAPLACIAN), plain.LAPLACIAN)
    descent = (d.T @ (luma.ravel() - d @ before.ravel())).reshape(before.shape) - weight * rough
    np.testing.assert_allclose(recursion._current, before + 3 * descent, atol=1e-3)


@given(shapes, scales, seeds)
def test_back_projection_is_the_transpose_of_the_camera(shape, scale, seed):
    random = np.random.default_rng(seed)
    camera, y = lopsided_camera(random, scale), random.uniform(0, 1, shape).astype(np.float32)
    forward, x = holding(random, shape, camera, step=1)
    forward.correct(np.zeros_like(y))
    observed = -forward._residual[:, ::scale]
    backward = Recursion(shape, camera, Workers(1), step=1)
    backward.correct(y)
    assert np.vdot(observed, y) == pytest.approx(np.vdot(x, backward._current), rel=1e-5)


@pytest.mark.parametrize("cubic", [False, True])
@given(shapes, scales, seeds, st.sampled_from([0, 0.1, 1, 40]), st.sampled_from([0, 3, 100]))
def test_the_warp_matches_plain_interpolation(cubic, shape, scale, seed, spread, pan):
    random = np.random.default_rng(seed)
    camera, block = lopsided_camera(random, scale), int(random.choice([1, 8]))
    grid = (2, *(-(-side // block) for side in shape))
    vectors = random.normal(0, spread, grid) + random.uniform(-pan, pan, (2, 1, 1))
    motion = MotionField(vectors.astype(np.float32), block)
    recursion, before = holding(random, shape, camera, step=1, cubic=cubic)
    recursion.move(motion)
    inner = scale * motion.resampled(np.add(shape, camera.reach), 1 / scale)
    dx, dy = (np.pad(part, (scale * camera.reach, 0), "edge") for part in inner)
    expected = plain.warp(before, dx, dy, plain.keys if cubic else plain.linear)
    np.testing.assert_allclose(recursion._current, expected, atol=0.05)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -1e30, 9e4])
def test_absurd_vectors_still_sample_the_picture(wild):
    recursion, _ = holding(np.random.default_rng(0), (9, 20), Camera.box(2), step=1)
    recursion.move(MotionField.translation(wild, wild))
    assert 0 <= recursion.estimate.min() < recursion.estimate.max() <= 255
