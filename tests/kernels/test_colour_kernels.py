"""The kernels of the colour recursion, of the look-ahead and of BGR arrays, against plain numpy."""

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamsr.conversion import array_of, frame_of
from streamsr.kernels.colour import blend_colour, predict_colour
from streamsr.kernels.merge import LEAST_WEIGHT, merge_colour, merge_luma
from streamsr.kernels.tiles import PHASES, TILE_WORK_ROWS
from streamsr.kernels.workers import Workers
from streamsr.reconstruct.recursion import taps
from tests.kernels import gated_twins as twins
from tests.kernels.planes import extended, in_two_bands, noise, poisoned, scales, seeds, shapes


def planes(shape, seed, *spreads):
    return np.array([noise(shape, seed + index, spread) for index, spread in enumerate(spreads)])


def padded(values):
    return tuple(map(extended, values))


@given(shapes, st.sampled_from([(1.0, 1.0), (0.5, 1.0), (0.5, 0.5)]), seeds)
@example((1, 1), (0.5, 0.5), 0)
def test_the_prediction_of_colour_matches_its_twin(shape, scales, seed):
    state, frame = planes(shape, seed, 255, 255, 255, 1), planes(shape, seed + 4, 255, 255, 255)
    vector = np.random.default_rng(seed).integers(-300, 300, (2, 1, 1)).astype(np.float32) / 32
    moved, work = tuple(poisoned(shape) for _ in range(4)), poisoned((TILE_WORK_ROWS, shape[1]))
    motion = vector, 8, scales, taps.warp_vectors()
    in_two_bands(predict_colour, -(-shape[0] // 8), padded(state), *motion, tuple(frame), moved, work)
    steps = np.tile(vector * np.reshape(scales, (2, 1, 1)) * PHASES, (1, *(-(-side // 8) for side in shape)))
    expected = np.array([twins.warp(plane, steps.astype(int), taps.warp_table()) for plane in state])
    assert_allclose(moved, [*(frame - expected[:3]), expected[3]], atol=1e-3)


@given(shapes, seeds)
@example((1, 1), 0)
def test_the_blend_of_colour_matches_its_twin(shape, seed):
    frame, moved = (
        planes(shape, seed, 255, 255, 255),
        planes(shape, seed + 3, 8, 8, 16, 1.4) - np.float32(0.2),
    )
    state, removed = tuple(poisoned(shape) for _ in range(4)), tuple(poisoned(shape) for _ in range(3))
    given = tuple(frame), padded(moved), (40.0, 200.0, 0.05)
    in_two_bands(blend_colour, shape[0], *given, state, removed, poisoned((2, shape[1])))
    miss = twins.blur((moved[0] ** 2 + moved[1] ** 2) / 2 / 40 + moved[2] ** 2 / 200, [1 / 5] * 5)
    trust = 1 / (1 + (1 - moved[3]).clip(0, 1) + 0.05 + miss**3)
    assert_allclose(removed, trust * moved[:3], atol=1e-3)
    assert_allclose(state, [*(frame - trust * moved[:3]), trust], atol=1e-3)


@given(shapes, scales, seeds)
@example((1, 1), 3, 0)
def test_the_merge_of_luma_matches_its_twin(shape, scale, seed):
    large = shape[0] * scale, shape[1] * scale
    forward, backward = ([noise(large, at), *planes(shape, at + 1, 9, 1)] for at in (seed, seed + 3))
    merged, spreads = padded(backward), (poisoned(large), poisoned(shape))
    in_two_bands(merge_luma, shape[0], padded(forward), merged, (0.3, 0.7), spreads)
    share = (0.7 * backward[2] + LEAST_WEIGHT) / (0.3 * forward[2] + 0.7 * backward[2] + 2 * LEAST_WEIGHT)
    for index, weight in enumerate((np.kron(share, np.ones((scale, scale))), share, share)):
        difference = backward[index] - forward[index]
        assert_allclose(merged[index], forward[index] + weight * difference, atol=1e-3)
        if index < 2:
            assert_allclose(spreads[index], 4 * weight * (1 - weight) * difference, atol=1e-3)


@given(shapes, seeds)
def test_the_merge_of_colour_counts_each_frame_once(shape, seed):
    earlier, own, later = (planes(shape, seed + 3 * index, 255, 255, 255) for index in range(3))
    # One side has gathered three frames like `earlier`, and the other one like `later`.
    sides = [((3 * earlier + own) / 4, 3 / 4), ((later + own) / 2, 1 / 2)]
    forward, backward = (
        (padded([*mean, np.full(shape, trust)]), padded(own - mean)) for mean, trust in sides
    )
    in_two_bands(merge_colour, shape[0], *forward, *backward)
    mean = (3 * earlier + own + later) / 5
    assert_allclose(backward[0], [*mean, np.full(shape, 4 / 5)], atol=1e-3)
    assert_allclose(backward[1], own - mean, atol=1e-3)


@given(shapes, st.sampled_from([np.uint8, np.uint16]), seeds)
def test_bgr_becomes_the_yuv_of_jpeg_and_comes_back_unchanged(shape, kind, seed):
    peak = np.iinfo(kind).max
    picture = np.random.default_rng(seed).integers(0, peak + 1, (*shape, 3), kind)
    frame = frame_of(picture)
    jfif = np.array([[0.114, 0.587, 0.299], [0.5, -0.331264, -0.168736], [-0.081312, -0.418688, 0.5]])
    assert_allclose(
        np.dstack([frame.luma, *frame.chroma]), picture / peak * 255 @ jfif.T + (0, 128, 128), atol=1e-3
    )
    assert np.array_equal(array_of(frame, picture.dtype, Workers(2)), picture)
