"""Each kernel against a plain twin, over odd and tiny sizes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, signal

from streamsr.plugin import Workers
from streamsr_regularized.camera import Samples, correlate
from streamsr_regularized.kernels.blending import add_variation, blend_rows
from streamsr_regularized.kernels.descent import add_differences, step_rows
from streamsr_regularized.kernels.flow import dual_rows, primal_rows
from streamsr_regularized.kernels.sampling import gather, scatter
from streamsr_regularized.median import average_into
from streamsr_regularized.variation import Projection

shapes = st.tuples(st.integers(1, 9), st.integers(1, 37))
WORKERS = Workers(1)


def noise(*shape, seed=0):
    return np.random.default_rng([seed, *shape]).normal(size=shape).astype(np.float32)


@given(shapes, st.integers(1, 7))
def test_correlation_matches_scipy_inwards_and_outwards(shape, count):
    down, across = noise(count), noise(count, seed=1)
    small, large = noise(*shape), noise(shape[0] + count - 1, shape[1] + count - 1)
    for source, target, mode in ((large, small, "valid"), (small, large, "full")):
        expected = signal.correlate2d(source, np.outer(down, across), mode)
        assert_allclose(correlate(source, down, across, np.empty_like(target), WORKERS), expected, atol=1e-4)


@given(shapes, st.integers(-3, 3), st.integers(-3, 3))
def test_differences_are_clipped_and_stop_at_the_border(shape, down, across):
    picture, target = noise(*shape), np.ones(shape, np.float32)
    add_differences(picture, np.array([[down, across, 2]], np.float32), 0.7, target, 0, shape[0])
    other = np.pad(picture, 3, constant_values=np.nan)[3 + down :, 3 + across :][: shape[0], : shape[1]]
    assert_allclose(target, 1 + 2 * np.nan_to_num((picture - other).clip(-0.7, 0.7)), atol=1e-5)


@given(shapes)
def test_a_step_descends_and_looks_ahead(shape):
    gradient, steps, estimate, ahead = noise(4, *shape)
    expected = ahead - steps * gradient
    expected_ahead = expected + 0.4 * (expected - estimate)
    step_rows(gradient, steps, 0.4, estimate, ahead, 0, shape[0])
    assert_allclose([estimate, ahead], [expected, expected_ahead], atol=1e-5)


@given(shapes)
def test_variation_and_the_blend_match_their_equations(shape):
    excess, removable, smooth, sharp = noise(4, *shape)
    across, down = np.diff(sharp, axis=1, append=sharp[:, -1:]), np.diff(sharp, axis=0, append=sharp[-1:])
    expected = excess - 2 * np.hypot(across, down)
    add_variation(sharp, -2.0, target := excess.copy(), 0, shape[0])
    assert_allclose(target, expected, atol=1e-5)
    share = np.where(removable > 0, excess / removable, 0).clip(0, 1)
    expected = (1 - share) * sharp + share * smooth
    blend_rows(excess, removable, 1e-9, smooth, sharp, 0, shape[0])
    assert_allclose(sharp, expected, atol=1e-5)


def keys(distance):
    t = abs(distance)
    return np.select([t < 1, t < 2], [1.5 * t**3 - 2.5 * t**2 + 1, -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2])


@given(shapes, st.integers(0, 3))
def test_sampling_is_keys_cubic_and_scattering_is_its_transpose(shape, split):
    picture, values = noise(shape[0] + 3, shape[1] + 3), noise(30)
    places = (1 + np.random.default_rng(0).random((2, 30)) * [[shape[1]], [shape[0]]]).astype(np.float32)
    across, down = (keys(p[:, None] - np.arange(n)) for p, n in zip(places, picture.shape[::-1], strict=True))
    gathered, scattered = np.empty_like(values), np.zeros_like(picture)
    gather(picture, places, gathered, 0, 30)
    for band in ((0, split), (split, len(picture))):
        scatter(values, places, scattered, *band)
    assert_allclose(gathered, np.einsum("my,yx,mx->m", down, picture, across), atol=1e-4)
    assert_allclose(scattered, np.einsum("my,m,mx->yx", down, values, across), atol=1e-4)


@pytest.mark.parametrize("average", ["weighted-median", "median", "mean"])
@pytest.mark.parametrize(("shape", "sigma"), [((1, 1), 0.8), ((7, 5), 0.3), ((4, 9), 1.3)])
def test_averages_match_numpy_and_spare_pixels_with_no_sample(shape, sigma, average):
    rng = np.random.default_rng(0)
    x, y = places = (rng.random((2, 40)) * [[shape[1]], [shape[0]]] - 0.5).astype(np.float32)
    values, weights = rng.integers(0, 9, 40).astype(np.float32), rng.random(40, np.float32)
    result = np.full(shape, -1, np.float32)
    average_into(result, Samples(places, values, weights), sigma, average, WORKERS)
    for (row, column), found in np.ndenumerate(result):
        squared = (x - column) ** 2 + (y - row) ** 2
        shares = weights * (squared <= 4 * sigma**2) * np.exp(-squared / 2 / sigma**2 * (average != "median"))
        if not shares.any():
            assert found == -1
        elif average == "mean":
            assert found == pytest.approx(np.average(values, weights=shares), abs=1e-4)
        else:
            assert found == np.quantile(values, 0.5, weights=shares, method="inverted_cdf")


@pytest.mark.parametrize("shape", [(1, 2), (1, 9), (5, 1), (3, 5)])
@pytest.mark.parametrize("share", [0, 0.5, 2])
def test_projection_matches_a_general_solver(shape, share):
    block = noise(*shape)
    basis = np.eye(block.size).reshape(-1, *shape)
    differences = np.hstack([np.diff(basis, axis=axis).reshape(block.size, -1) for axis in (1, 2)]).T
    bound, links = share * abs(differences @ block.ravel()).sum(), np.eye(len(differences))
    # The unknowns are the pixels, then a limit on the size of each difference.
    limits = np.block(
        [[differences, -links], [-differences, -links], [np.zeros(block.size), np.ones(len(links))]]
    )
    expected = optimize.minimize(
        lambda v: ((v[: block.size] - block.ravel()) ** 2).sum(),
        np.zeros(limits.shape[1]),
        constraints=optimize.LinearConstraint(limits, ub=[*np.zeros(2 * len(links)), bound]),
    ).x[: block.size]
    result = Projection((1, *shape), WORKERS)(block[None], np.array([bound], float), 300)
    assert_allclose(result.ravel(), expected, atol=0.02)


@given(shapes)
def test_the_flow_steps_match_their_equations(shape):
    flow, ahead, terms = noise(2, *shape), noise(2, *shape, seed=1), noise(4, *shape)
    duals = np.zeros((4, shape[0] + 1, shape[1] + 1), np.float32)
    across, down = ((0.6 * np.diff(ahead, axis=axis)).clip(-1, 1) for axis in (2, 1))
    divergence = np.diff(across, axis=2, prepend=0, append=0) + np.diff(down, axis=1, prepend=0, append=0)
    moved = flow + 0.2 * divergence
    expected = moved - terms[:2] * terms[3] * ((terms[:2] * moved).sum(0) - terms[2])
    expected_ahead = 2 * expected - flow
    dual_rows(ahead, 0.6, duals, 0, shape[0])
    primal_rows(terms, duals, 0.2, flow, ahead, 0, shape[0])
    assert_allclose([flow, ahead], [expected, expected_ahead], atol=1e-4)
