import numpy as np
import pytest

from streamsr.extension.motion_field import MotionField
from streamsr.kernels.workers import Workers
from streamsr.motion.blocks import Blocks, DenseBlocks
from streamsr.motion.motionless import Motionless
from tests.footage import shrink, texture

SHAPE = (128, 160)


def view(dx=0.0, dy=0.0, seed=0):
    """An aliased picture, as a camera gives."""
    return shrink(texture((256, 320), 2 * dx, 2 * dy, seed), 2)


def register(frame, reference):
    return Blocks().start(SHAPE, Workers(1))(frame, reference).vectors


@pytest.mark.parametrize("shift", [(0, 0), (0.25, -0.4), (-1.7, 0.6), (5.3, -3.2), (-10.6, 7.5)])
def test_a_known_shift_is_found_to_a_tenth_of_a_pixel(shift):
    found = register(view(*shift) + 9, view())[:, 3:-3, 3:-3]
    assert np.hypot(found[0] - shift[0], found[1] - shift[1]).mean() < 0.1


def test_two_halves_that_move_apart_each_get_their_own_vector():
    frame = np.hstack([view(1.5, 0)[:, :80], view(-2, 0.5)[:, 80:]])
    found = register(frame, view())
    assert np.allclose(np.median(found[:, :, :8], axis=(1, 2)), (1.5, 0), atol=0.08)
    assert np.allclose(np.median(found[:, :, 12:], axis=(1, 2)), (-2, 0.5), atol=0.08)


def test_what_has_not_changed_gets_no_motion_at_all_even_beside_what_moves():
    found = register(np.hstack([view(0.2, 0.1)[:, :80], view()[:, 80:]]), view())
    assert np.median(found[0, :, :9]) > 0.15
    assert not found[:, :, 11:].any()


def test_a_slow_pan_of_faint_texture_is_not_taken_for_rest():
    found = register(view(0.1, 0) / 4, view() / 4)
    assert np.median(found[0]) > 0.07


def test_dense_blocks_are_as_precise_and_follow_an_outline_more_closely():
    frame = np.where(np.arange(SHAPE[1]) < 60, view(0.8, 0.3), view(-0.6, 0.3))
    misses = []
    for kind in (Blocks, DenseBlocks):
        field = kind().start(SHAPE, Workers(1))(frame, view())
        dx = field.vectors[0].repeat(field.block, axis=1)[2:-2, 16:-16]
        misses.append(abs(dx - np.where(np.arange(16, SHAPE[1] - 16) < 60, 0.8, -0.6)))
    assert np.median(misses[1]) < 0.1
    assert misses[1].mean() < misses[0].mean()


def test_earlier_calls_do_not_change_the_answer():
    frames = [view(0.3 * index, index) for index in range(4)]
    reused = Blocks().start(SHAPE, Workers(2))
    for frame, reference in [(1, 0), (2, 1), (0, 1), (3, 1), (1, 3), (1, 1)]:
        pair = frames[frame], frames[reference]
        assert np.array_equal(reused(*pair).vectors, register(*pair))


def test_a_lone_hard_edge_gives_no_wild_vector():
    y, x = np.mgrid[: SHAPE[0], : SHAPE[1]]
    edge = (255 * (x > y)).astype(np.float32)
    assert abs(register(edge.copy(), edge)).max() < 0.01


def test_none_finds_no_motion():
    assert not Motionless().start(SHAPE, Workers(1))(view(1, 1), view()).vectors.any()


def test_a_field_is_resampled_between_the_centres_of_its_blocks():
    field = MotionField(np.array([[[0, 4]], [[1, 1]]], np.float32), block=4)
    assert field.resampled((4, 8))[0, 0].tolist() == [0, 0, 0.5, 1.5, 2.5, 3.5, 4, 4]
    assert field.resampled((4, 8), 1 / 3).shape == (2, 12, 24)


@pytest.mark.parametrize("shape", [(4, 4, 2), (2, 0, 4), (2, 4)])
def test_a_field_of_the_wrong_shape_is_refused(shape):
    with pytest.raises(ValueError, match="shape"):
        MotionField(np.zeros(shape))
