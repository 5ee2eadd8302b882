"""The kernels of sharpening and of the grain, against plain numpy."""

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from streamsr.kernels.resample import downscale_rows, mix_rows
from streamsr.kernels.sharpen import SHARPEN_WORK_ROWS, sharpen_rows
from streamsr.kernels.softness import SOFTNESS_WORK_ROWS, measure_softness
from streamsr.reconstruct.look.sharpening import half_taps
from tests.footage import shrink
from tests.kernels.gated_twins import blur, roughness
from tests.kernels.planes import extended, in_two_bands, noise, poisoned, scales, seeds, shapes


def sharpened(source, half, pitch, amount, quiet):
    taps, cross = np.zeros(6 * pitch + 1), np.zeros((2 * pitch + 1,) * 2, bool)
    taps[::pitch] = [*half[:0:-1], *half]
    cross[pitch, ::pitch] = cross[::pitch, pitch] = True
    low, high = (
        f(source, footprint=cross, mode="nearest") for f in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    gain = np.interp(high - low, [quiet, 3 * quiet], [0, amount])
    return np.clip(source + gain * (source - blur(source, taps)), low, high)


@given(shapes, st.integers(1, 2), st.sampled_from([0.0, 0.6]), seeds)
@example((1, 1), 2, 0.0, 0)
def test_sharpening_matches_its_twin(shape, pitch, strength, seed):
    source, kept, target = noise(shape, seed, 40), extended(noise(shape, seed + 1, 10)), poisoned(shape)
    correction = kept, np.full((9, 9), 0.25, np.float32), 2, strength
    settings, given = (half_taps(1.4), pitch, 1.5, 9.0), extended(source) if strength else source
    rounded = np.empty(shape, np.uint8)
    for result in (target, rounded):
        work = poisoned((SHARPEN_WORK_ROWS, shape[1]))
        in_two_bands(sharpen_rows, shape[0], given, result, correction, *settings, work)
    assert_allclose(target, sharpened(source + strength * (kept - source / 4), *settings), atol=1e-3)
    assert_allclose(rounded, target, atol=0.501)


@given(shapes, scales, seeds)
def test_downscaling_matches_its_twin(shape, scale, seed):
    source, target = noise((shape[0] * scale, shape[1] * scale), seed), poisoned(shape)
    in_two_bands(downscale_rows, shape[0], source, target, poisoned((scale, source.shape[1])))
    assert_allclose(target, shrink(source, scale), atol=1e-3)


@given(st.tuples(st.integers(17, 80), st.integers(32, 90)), seeds)
def test_the_measure_of_softness_matches_its_twin(shape, seed):
    luma, moments = noise(shape, seed), np.empty((2, 3), np.float32)
    expected = roughness(luma)[::4]
    blocks = np.empty(expected.shape, np.float32)
    measure_softness(luma, moments, blocks, poisoned((SOFTNESS_WORK_ROWS, shape[1])))
    assert_allclose(blocks, expected, rtol=1e-4)
    for found, distance in zip(moments.T, (1, 2, 4), strict=True):
        around = [np.roll(luma, distance, axis) + np.roll(luma, -distance, axis) for axis in (0, 1)]
        curvature = (np.array(around, float) - 2 * luma)[:, 8:-8:5, 8 : shape[1] // 16 * 16 - 8]
        assert_allclose(found, [np.mean(curvature**2), np.mean(curvature**4)], rtol=1e-4)


@given(shapes, seeds)
def test_mixing_matches_its_twin(shape, seed):
    base, target = noise(shape, seed), noise(shape, seed + 1)
    expected = base + 0.3 * (target - base)
    in_two_bands(mix_rows, shape[0], base, target, 0.3)
    assert_allclose(target, expected, atol=1e-3)
