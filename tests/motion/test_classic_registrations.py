"""The registrations `global`, `horn-schunck` and `dis`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from streamsr.extension import registry
from streamsr.kernels.padding import padded
from streamsr.kernels.relaxation import relax
from streamsr.kernels.workers import Workers
from tests.footage import clip_luma, shrink, texture

each = pytest.mark.parametrize("name", ["global", "horn-schunck", "dis"])


def flow(name, frame, reference):
    register = registry.create("motion", name).start(frame.shape, Workers(1))
    return register(np.ascontiguousarray(frame), np.ascontiguousarray(reference)).resampled(frame.shape)


def miss(vectors, dx, dy):
    return np.hypot(vectors[0] - dx, vectors[1] - dy).mean()


@pytest.mark.parametrize(("name", "tolerance"), [("global", 0.01), ("horn-schunck", 0.1), ("dis", 0.08)])
@pytest.mark.parametrize(("dx", "dy"), [(0, 0), (0.25, -0.4), (-1.5, 0.1), (2.8, 3.3)])
def test_known_sub_pixel_motion_is_found_through_aliasing(name, tolerance, dx, dy):
    frame, reference = shrink(texture((150, 190), 2 * dx, 2 * dy), 2), shrink(texture((150, 190)), 2)
    assert miss(flow(name, frame, reference)[:, 8:-8, 8:-8], dx, dy) < tolerance


@each
@pytest.mark.parametrize(("dx", "dy"), [(24, -9), (-13, 20)])
def test_motion_of_many_pixels_is_found_in_real_footage(name, dx, dy):
    scene = shrink(clip_luma("bigbuckbunny", 1)[0], 3)
    frame, reference = scene[40 + dy :, 100 + dx :][:150, :220], scene[40:190, 100:320]
    assert miss(flow(name, frame, reference)[:, 30:-30, 30:-30], dx, dy) < 0.2


@pytest.mark.parametrize("name", ["horn-schunck", "dis"])
def test_dense_registrations_tell_two_motions_apart(name):
    frame = np.hstack([texture((64, 128), 1.5, 0)[:, :64], texture((64, 128), -1, 0.5)[:, 64:]])
    vectors = flow(name, frame, texture((64, 128)))[:, 8:-8]
    assert miss(vectors[..., 8:48], 1.5, 0) < 0.15
    assert miss(vectors[..., 80:-8], -1, 0.5) < 0.15


def test_global_ignores_a_change_of_exposure():
    assert miss(flow("global", texture((60, 80), 0.3, -1.2) + 25, texture((60, 80))), 0.3, -1.2) < 0.02


@each
@pytest.mark.parametrize("levels", [(0, 0), (255, 255), (16, 200)])
def test_flat_frames_do_not_move(name, levels):
    assert abs(flow(name, *(np.full((45, 70), level, np.float32) for level in levels))).max() < 0.01


@each
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 2), (2, 1), (3, 3), (7, 6), (1, 700), (700, 2), (15, 400), (41, 43)]
)
def test_unrelated_frames_of_any_size_give_finite_vectors(name, shape):
    vectors = flow(name, *np.random.default_rng(0).uniform(0, 255, (2, *shape)).astype(np.float32))
    assert vectors.shape == (2, *shape)
    assert vectors.dtype == np.float32
    assert np.isfinite(vectors).all()


@settings(max_examples=15)
@given(st.tuples(st.integers(1, 6), st.integers(1, 35)), st.integers(1, 4))
def test_relaxation_matches_the_plain_iteration(shape, iterations):
    u, v, gx, gy, offset = np.random.default_rng(0).normal(0, 3, (5, *shape)).astype(np.float32)
    start, spare = (padded(shape), padded(shape)), (padded(shape), padded(shape))
    start[0][:], start[1][:] = u, v
    relax(start, spare, (gx, gy, offset), 5.0, iterations)
    for _ in range(iterations):
        u, v = (ndimage.correlate(p, np.array([[1, 2, 1], [2, 0, 2], [1, 2, 1]]) / 12) for p in (u, v))
        error = (gx * u + gy * v + offset) / (gx**2 + gy**2 + 5)
        u, v = u - gx * error, v - gy * error
    np.testing.assert_allclose(spare if iterations % 2 else start, (u, v), atol=1e-4)


def test_global_takes_the_nearest_match_in_a_repeating_pattern():
    random = np.random.default_rng(0)
    for _ in range(10):
        frame, reference = (
            (shrink(np.tile(texture((9, 9), dx, 0), (4, 4)), 2) + random.normal(0, 3, (18, 18))).astype(
                np.float32
            )
            for dx in (1, 0)
        )
        assert miss(flow("global", frame, reference), 0.5, 0) < 0.25
