import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamsr.extension.motion_field import MotionField
from streamsr.kernels.blocks import BLOCK_WORK_ROWS, block_energies, logarithmic_slope, quiet_roughness
from streamsr.kernels.correct import CORRECT_WORK_ROWS, correct_rows
from streamsr.kernels.detail import DETAIL_WORK_ROWS, detail_strips, sampled_steps
from streamsr.kernels.patches import match_rows, pool_matches
from streamsr.kernels.predict import predict_strips
from streamsr.kernels.pyramid import halve, smooth_rows
from streamsr.kernels.resample import RESAMPLE_WORK_ROWS, convert_rows, resample_rows
from streamsr.kernels.tiles import PHASES, TILE_WORK_ROWS
from streamsr.reconstruct.recursion import taps
from streamsr.reconstruct.recursion.gate import Energies, gate_for
from streamsr.reconstruct.resampling import lanczos_axis
from tests.footage import shrink, texture
from tests.kernels import gated_twins as twins
from tests.kernels.planes import extended, in_two_bands, noise, poisoned, scales, seeds, shapes


@given(shapes, st.sampled_from([(np.uint8, 255), (np.uint16, 1023)]), seeds)
def test_conversion_rounds_clips_and_leaves_its_surroundings_alone(shape, kind, seed):
    dtype, peak = kind
    values = noise(shape, seed, 1.2 * peak) - np.float32(0.1 * peak)
    values[0, 0] = np.nan
    whole = np.full(np.add(shape, 2), 77, dtype)
    expected = whole.copy()
    expected[1:-1, 1:-1] = np.floor(np.nan_to_num(values) + 0.5).clip(0, peak)
    in_two_bands(convert_rows, shape[0], values, whole[1:-1, 1:-1], 1.0, float(peak))
    assert np.array_equal(whole, expected)


ratios = st.sampled_from([(1, 1), (2, 1), (3, 1), (4, 1), (1, 2), (3, 2)])


@given(shapes, ratios, ratios, st.integers(0, 1), seeds)
@example((1, 1), (2, 1), (2, 1), 1, 0)
def test_resampling_matches_its_twin(shape, down, across, short, seed):
    source, down, across = noise(shape, seed), lanczos_axis(*down), lanczos_axis(*across, 0.25, 0.25)
    expected = twins.resample(source, down, across)
    rows, columns = (max(side - short, 1) for side in expected.shape)
    whole = np.full((rows + 1, columns + 1), -999, np.float32)
    filters, work = (
        (down.taps, across.taps, (down.step, across.step)),
        poisoned((RESAMPLE_WORK_ROWS, 4 * shape[1])),
    )
    groups, addend = -(-rows // len(down.taps)), extended(noise((rows, columns), seed + 1))
    in_two_bands(resample_rows, groups, source, whole[:-1, :-1], *filters, work, 0.0, work)
    assert_allclose(whole[:-1, :-1], expected[:rows, :columns], atol=1e-3)
    in_two_bands(resample_rows, groups, source, whole[:-1, :-1], *filters, addend, -0.25, work)
    assert_allclose(whole[:-1, :-1], expected[:rows, :columns] - addend / 4, atol=1e-3)
    rounded = np.empty((rows, columns), np.uint8)
    in_two_bands(resample_rows, groups, source, rounded, *filters, addend, -0.25, work)
    assert_allclose(rounded, whole[:-1, :-1].clip(0, 255), atol=0.501)
    assert (whole[-1] == -999).all() and (whole[:, -1] == -999).all()


@given(shapes, seeds)
@example((1, 1), 0)
def test_the_pyramid_matches_its_twin(shape, seed):
    source, work = noise(shape, seed), poisoned((2, shape[1]))
    fine, coarse = poisoned(shape), poisoned(((shape[0] + 1) // 2, (shape[1] + 1) // 2))
    in_two_bands(smooth_rows, shape[0], source, fine, 0.2, work)
    halve(fine, coarse, work)
    assert_allclose(fine, twins.blur(source, [0.2, 0.6, 0.2]), atol=1e-3)
    assert_allclose(coarse, twins.halve(np.array(fine)), atol=1e-3)


@given(shapes, seeds)
@example((1, 1), 0)
def test_detail_and_roughness_match_their_twins(shape, seed):
    luma, detail, blocks = (
        noise(shape, seed),
        poisoned(shape),
        np.empty(np.floor_divide(shape, 8), np.float32),
    )
    copy, work = poisoned(shape), poisoned((DETAIL_WORK_ROWS, shape[1]))
    in_two_bands(detail_strips, -(-shape[0] // 8), luma, copy, detail, blocks, 0.27, work)
    assert np.array_equal(copy, luma)
    assert_allclose(detail, luma - twins.blur(luma, [0.27, 0.46, 0.27]), atol=1e-3)
    assert_allclose(blocks, twins.roughness(luma), rtol=1e-4)


@given(shapes, st.integers(1, 3), seeds)
def test_the_measures_of_blocks_and_of_steps_match_their_twins(shape, step, seed):
    plane = noise(shape, seed, 30)
    expected = np.array(twins.block_energies(plane))[:, ::step]
    variances, ripples = found = np.empty(expected.shape, np.float32)
    block_energies(extended(plane), step, variances, ripples, poisoned((BLOCK_WORK_ROWS, shape[1])))
    assert_allclose(found, expected, rtol=1e-3)
    wider, columns = np.pad(plane, (0, 17), "edge"), max(shape[1] // 16, 1) * 16
    steps = [np.diff(wider, axis=axis)[: shape[0] : step, :columns] for axis in (0, 1)]
    assert_allclose(sampled_steps(extended(plane), step), np.mean(np.power(steps, 4)) ** 0.25, rtol=1e-4)


@given(st.floats(0, 1), seeds)
def test_the_slope_is_the_power_that_variance_follows_outside_flat_blocks(power, seed):
    contrasts = np.exp(noise((20, 30), seed, 12) + 0.1)
    variances = contrasts ** np.float32(power) - 1
    contrasts[0], variances[0] = 0, 0
    assert_allclose(logarithmic_slope(contrasts, variances), power, rtol=0.06, atol=1e-4)


@given(shapes, seeds)
def test_quiet_roughness_is_the_quantile_inside_any_bars(shape, seed):
    inside = noise(shape, seed) + 1
    expected = np.quantile(inside, 0.125, method="inverted_cdf")
    assert_allclose(quiet_roughness(inside, 0.125, False), expected, rtol=0.005)
    assert_allclose(quiet_roughness(np.pad(inside, ((2, 1), (0, 3))), 0.125, True), expected, rtol=0.005)


@given(shapes, scales, st.sampled_from([1, 4, 8]), st.sampled_from([0.0, 2.0, 40.0, 1000.0]), seeds)
@example((1, 1), 3, 8, 1000.0, 0)
def test_prediction_matches_its_twin(shape, scale, block, reach, seed):
    large = (shape[0] * scale, shape[1] * scale)
    luma, estimate = noise(shape, seed), noise(large, seed + 1)
    motion = MotionField(
        noise((2, *(-(-size // block) for size in shape)), seed, 2 * reach) - np.float32(reach), block
    )
    prediction, residual, strips = poisoned(large), poisoned(shape), -(-shape[0] // 8)
    blocks, energies = np.empty(np.floor_divide(shape, 8), np.float32), np.empty(strips, np.float32)
    inputs = extended(estimate), motion.vectors, block, taps.warp_vectors(), luma, (invented := seed % 3 - 1)
    work = poisoned((TILE_WORK_ROWS, shape[1]))
    in_two_bands(predict_strips, strips, *inputs, prediction, residual, blocks, energies, work)

    exact = motion.resampled(shape, 8 / scale).astype(float) * scale * PHASES
    # Where a shift lies between two steps, rounding may go either way.
    clear = (abs(exact - np.rint(exact)) < 0.499 - reach * 4e-4).all(axis=0)
    clear = np.kron(clear, np.ones((8, 8), bool))[: large[0], : large[1]]
    expected = twins.warp(estimate, np.rint(exact).astype(int), taps.warp_table())
    assert_allclose(prediction[clear], expected[clear], atol=1e-3)
    measured = np.arange(shape[0])[:, None] % 2 != invented
    assert_allclose(residual, measured * (luma - shrink(prediction, scale)), atol=1e-3, equal_nan=False)
    assert_allclose(blocks, twins.roughness(residual), rtol=1e-4)
    if shape[1] >= 16:
        assert_allclose(energies[0], np.mean(residual[:8, : shape[1] // 16 * 16] ** 2), rtol=1e-4)


@given(shapes, scales, st.sampled_from([0.0, 30.0]), seeds)
@example((1, 1), 4, 0.0, 0)
def test_correction_matches_its_twin(shape, scale, variance, seed):
    luma, detail, residual = (
        noise(shape, seed),
        noise(shape, seed + 1, 30) - 15,
        noise(shape, seed + 2, 30) - 15,
    )
    prediction = noise((shape[0] * scale, shape[1] * scale), seed + 3)
    gate, tables = (
        gate_for(Energies(noise=variance, detail=9.0, grain=variance), 1.2, 0.0, 5.0)._replace(
            most_tolerance=90.0
        ),
        taps.tables(scale, 1.2),
    )
    estimate, trust, work = (
        extended(prediction),
        poisoned(shape),
        poisoned((CORRECT_WORK_ROWS, prediction.shape[1])),
    )
    inputs = luma, extended(detail), extended(residual), tuple(gate), tables
    in_two_bands(correct_rows, shape[0], *inputs, estimate, trust, work)
    expected, expected_trust = twins.correct(luma, detail, residual, gate, tables, prediction)
    assert_allclose(estimate, expected, atol=5e-3)
    assert_allclose(trust, expected_trust, atol=1e-4)


@given(
    st.tuples(st.integers(1, 18), st.integers(1, 26)),
    st.sampled_from([4, 8]),
    st.sampled_from([1.0, 500.0]),
    seeds,
)
@example((1, 1), 8, 500.0, 0)
def test_patch_matching_and_pooling_match_their_twins(shape, stride, reach, seed):
    frame, reference = (
        texture((32, 32), *shift, seed)[: shape[0], : shape[1]] for shift in ((0.3, -0.4), (0, 0))
    )
    grid, tuning = tuple(-(-size // stride) for size in shape), (20.0, 0.3, 0.4, 0.3, 0.004)
    coarse = np.tile(noise((2, 1, 1), seed, 2 * reach) - np.float32(reach), (1, 2, 2))
    coarse += noise((2, 2, 2), seed + 1, 0.8)
    if seed % 2:  # A corner stands still.
        frame[:14, :14], coarse[:, 0, 0] = reference[:14, :14] + 3, 0.05
    matches = tuple(poisoned(grid) for _ in range(5))
    in_two_bands(
        match_rows, grid[0], extended(frame), extended(reference), stride, coarse, 1, matches, tuning
    )
    expected = twins.match(frame.astype(float), reference.astype(float), stride, coarse, 1, tuning)
    if reach == 1 and min(shape) > 4:  # Elsewhere the starting vectors tie, and rounding chooses.
        assert_allclose(matches, expected, rtol=0.01, atol=0.02)
    vectors = np.empty((2, *grid), np.float32)
    pool_matches(matches, vectors, 0.2, 0.3)
    assert_allclose(vectors, twins.pool(np.array(matches, float), 0.2, 0.3), atol=0.01, equal_nan=False)
