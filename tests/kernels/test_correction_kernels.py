"""The kernels that keep a network's corrections, against plain numpy."""

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamsr.kernels.corrections import (
    add_correction,
    hold_back,
    keep_tiles,
    measure_changes,
    visible_change,
)
from streamsr.kernels.strips import TILE, plan_strips
from tests.footage import shrink
from tests.kernels.planes import extended, in_two_bands, noise, poisoned, scales, seeds, shapes


def planes(shape, scale, seed):
    """A base, what is kept for it, its reference, each tile's damping, and the same for each pixel."""
    large = np.multiply(shape, scale)
    dampings = (noise(-(-np.array(shape) // TILE), seed, 1.4) - 0.7).clip(0)
    by_pixel = np.kron(dampings, np.ones((scale * TILE,) * 2))[: large[0], : large[1]]
    reference = extended(noise(((shape[0] + 1) // 2, large[1]), seed + 2))
    return extended(noise(large, seed)), extended(noise(large, seed + 1)), reference, dampings, by_pixel


@given(shapes, scales, seeds)
@example((1, 1), 3, 0)
def test_the_measure_of_change_matches_its_twin(shape, scale, seed):
    base, _, reference, changes, _ = planes(shape, scale, seed)
    difference, expected = base[scale - 1 :: 2 * scale] - reference, changes.copy()
    for y, x in np.ndindex(changes.shape):
        tile = difference[TILE // 2 * y :, scale * TILE * x :][: TILE // 2, : scale * TILE]
        expected[y, x] = max(expected[y, x], tile.var() + 0.4 * tile.mean() ** 2)
    in_two_bands(measure_changes, len(changes), base, reference, scale, 0.4, changes)
    assert_allclose(changes, expected, rtol=1e-3)


@given(st.tuples(st.integers(1, 40), st.integers(16, 70)), scales, seeds)
def test_the_visible_change_matches_its_twin(shape, scale, seed):
    base, kept, _, dampings, by_pixel = planes(shape, scale, seed)
    measured = shrink(kept - by_pixel * base, scale)[min(11, shape[0]) // 2 :: 11, : shape[1] // 16 * 16]
    assert_allclose(visible_change(base, kept, dampings, scale), np.mean(measured**2), rtol=1e-3)


@given(shapes, scales, seeds)
@example((1, 1), 3, 0)
def test_adding_a_correction_matches_its_twin(shape, scale, seed):
    base, kept, _, dampings, by_pixel = planes(shape, scale, seed)
    expected = base + 0.8 * (kept - by_pixel * base)
    result, rounded = poisoned(base.shape), np.empty(base.shape, np.uint8)
    for target in (result, rounded):
        in_two_bands(add_correction, len(base), base, target, (kept, dampings, scale, 0.8))
    assert_allclose(result, expected, atol=1e-3)
    assert_allclose(rounded, expected.clip(0, 255), atol=0.501)


@given(shapes, scales, seeds)
@example((1, 1), 3, 0)
def test_keeping_tiles_matches_its_twin(shape, scale, seed):
    base, kept, reference, dampings, by_pixel = planes(shape, scale, seed)
    measured, computed = slice(scale - 1, None, 2 * scale), (dampings == 0).astype(np.uint8)
    expected = kept + 0.3 * base * (by_pixel == 0), np.where(by_pixel[measured], reference, base[measured])
    in_two_bands(keep_tiles, len(computed), base, kept, reference, computed, scale, 0.3)
    assert_allclose(kept, expected[0], atol=1e-3)
    assert_allclose(reference, expected[1], atol=1e-3)


@given(shapes, seeds)
@example((1, 1), 0)
def test_holding_back_matches_its_twin(shape, seed):
    base, reference, _, dampings, by_pixel = planes(shape, 1, seed)
    expected, result = np.where(by_pixel, reference, base), poisoned(shape)
    hold_back(base, reference, (dampings == 0).astype(np.uint8), 0.3, result)
    assert_allclose(reference, expected)
    assert_allclose(result, 0.7 * base + 0.3 * expected, atol=1e-3)


def planned(urgencies):
    covered, lists = (
        np.ones(urgencies.shape, np.uint8),
        (np.empty((urgencies.size, n), np.int64) for n in (4, 3)),
    )
    windows, strips = lists
    return strips[: plan_strips(urgencies, covered, windows, strips)], covered


@given(shapes, st.sampled_from([0, 0.01, 0.1, 0.5, 1]), seeds)
def test_strips_cover_the_wanted_tiles_and_mark_all_that_they_cover(shape, share, seed):
    wanted = (noise(shape, seed, 1) < share).astype(np.uint8)
    (strips, covered), painted = planned(np.where(wanted, np.float32(np.inf), 0)), np.zeros_like(wanted)
    for row, left, right in strips:
        assert 0 <= left < right <= shape[1]
        painted[row, left:right] = 1
    assert np.array_equal(painted, covered)
    assert (covered >= wanted).all()
    assert covered.any() == wanted.any()


def test_two_far_objects_get_a_window_each():
    urgencies = np.zeros((20, 40), np.float32)
    urgencies[2:6, 3:6] = urgencies[4:9, 30:33] = 5
    strips, _ = planned(urgencies)
    assert strips.tolist() == [[y, 3, 6] for y in range(2, 6)] + [[y, 30, 33] for y in range(4, 9)]


def test_a_lone_tile_waits_for_a_larger_change_than_a_crowd_does():
    urgencies = np.zeros((20, 40), np.float32)
    urgencies[2:12, 2:17] = urgencies[15, 30] = 1.5
    covered = planned(urgencies)[1]
    assert covered[2:12, 2:17].all() and not covered[15, 30]
    urgencies[15, 30] = 6
    assert planned(urgencies)[1][15, 30]


def test_a_large_change_does_not_wait_with_a_window_that_is_hardly_worth_computing():
    urgencies = np.zeros((20, 40), np.float32)
    urgencies[2:12, 2:17:2] = 1.1
    assert not planned(urgencies)[1].any()
    urgencies[5, 6] = 6
    assert planned(urgencies)[1][5, 6]
