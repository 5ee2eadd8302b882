"""The frequency-domain algebra against the thesis' matrices, written out in full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from streamsr_bayesian.inference import log_weights, mean_shares
from streamsr_bayesian.model import Burst, Camera, Model
from streamsr_bayesian.solvers import Circulant, Exact, solve

ALPHA = 0.064


def dense(shape, scale, shifts, order):
    """H for each frame, and Q."""
    rows, columns = shape[0] * scale, shape[1] * scale
    basis = np.eye(rows * columns).reshape(-1, rows, columns)
    cameras = []
    for dx, dy in shifts * scale:
        moved = ndimage.shift(basis, (0, -dy, -dx), order=1, mode="grid-wrap")
        seen = moved.reshape(-1, shape[0], scale, shape[1], scale).mean(axis=(2, 4))
        cameras.append(seen.reshape(len(basis), -1).T)
    stencil = 4 * basis - sum(np.roll(basis, step, axis) for step in (-1, 1) for axis in (1, 2))
    return np.array(cameras), np.linalg.matrix_power(stencil.reshape(len(basis), -1), order)


def problem(shape, scale, weights, order=1):
    rng = np.random.default_rng(1)
    shifts, frames = rng.uniform(-1, 1, (len(weights), 2)), rng.normal(0, 10, (len(weights), *shape))
    camera = Camera(Model(scale, bilinear=True, order=order), shape, shifts[None])
    h, q = dense(shape, scale, shifts, order)
    y, w = frames.reshape(len(weights), -1), np.array(weights, float)
    m, u = np.einsum("k,kip,kiq->pq", w, h, h), np.einsum("k,kip,ki->p", w, h, y)
    return Burst.of(camera, frames[None], w[None]), m, q, u, w @ (y**2).sum(axis=1)


@pytest.mark.parametrize(
    ("shape", "scale", "weights", "order"),
    [
        ((4, 6), 2, (1, 1, 1, 1), 1),
        ((3, 4), 3, (1, 1, 1, 1), 1),
        ((2, 3), 4, (1, 0.3, 0), 2),
        ((5, 7), 2, (1,), 2),
        ((1, 1), 3, (1, 0.5), 1),
    ],
)
def test_the_exact_solver_equals_a_dense_solve(shape, scale, weights, order):
    burst, m, q, u, c = problem(shape, scale, weights, order)
    expected = np.linalg.solve(m + ALPHA * q, u)
    scores = Exact(burst).scores(np.array([ALPHA]))
    np.testing.assert_allclose(burst.camera.pixels(solve(Exact(burst), ALPHA)).ravel(), expected, atol=1e-8)
    assert scores.misfit.item() == pytest.approx(c - u @ expected, abs=1e-8)
    assert scores.log_determinant.item() == pytest.approx(np.linalg.slogdet(m + ALPHA * q)[1], abs=1e-8)


def test_the_mean_mixes_the_solutions_by_their_shares():
    burst, m, q, u, _ = problem((4, 5), 2, (1, 1, 1))
    mixed = Exact(burst).mean(np.array([0.01, 0.1, 1.0]), np.array([[0.25, 0.0, 0.75]]))
    expected = 0.25 * np.linalg.solve(m + 0.01 * q, u) + 0.75 * np.linalg.solve(m + q, u)
    np.testing.assert_allclose(burst.camera.pixels(mixed).ravel(), expected, atol=1e-8)


def test_the_circulant_solver_takes_m_for_its_mean_gain():
    burst, _, q, u, c = problem((3, 4), 3, (1, 1, 0.5))
    system = 2.5 / 9 * np.eye(len(q)) + ALPHA * q
    expected, solver = np.linalg.solve(system, u), Circulant(burst)
    scores = solver.scores(np.array([ALPHA]))
    np.testing.assert_allclose(burst.camera.pixels(solve(solver, ALPHA)).ravel(), expected, atol=1e-8)
    assert scores.misfit.item() == pytest.approx(c - u @ expected)
    assert scores.log_determinant.item() == pytest.approx(np.linalg.slogdet(system)[1])


def test_the_circulant_solver_leaves_an_exact_start_as_it_is():
    burst, m, q, u, c = problem((4, 6), 2, (1, 1, 1))
    expected, solver = np.linalg.solve(m + ALPHA * q, u), Circulant(burst, solve(Exact(burst), ALPHA))
    np.testing.assert_allclose(burst.camera.pixels(solve(solver, ALPHA)).ravel(), expected, atol=1e-8)
    assert solver.scores(np.array([ALPHA])).misfit.item() == pytest.approx(c - u @ expected)


@given(st.integers(1, 7), st.integers(1, 7), st.integers(2, 4), st.booleans(), st.sampled_from([0, 0.6]))
def test_back_projection_is_the_adjoint_of_observation(rows, columns, scale, bilinear, blur):
    rng = np.random.default_rng(rows)
    camera = Camera(Model(scale, blur, bilinear), (rows, columns), rng.uniform(-2, 2, (1, 3, 2)))
    picture, frames = rng.normal(size=(rows * scale, columns * scale)), rng.normal(size=(1, 3, rows, columns))
    aliases = np.fft.fft2(picture, norm="ortho").reshape(scale, rows, scale, columns).transpose(0, 2, 1, 3)
    seen = camera.frame_pixels(camera.observe(aliases[None, ..., : columns // 2 + 1]))
    projected = camera.pixels(camera.back_project(Burst.of(camera, frames).spectra))
    assert (seen * frames).sum() == pytest.approx((picture * projected).sum())


def test_the_printed_weights_always_pick_the_least_lambda():
    burst = problem((4, 6), 2, (1, 1, 1, 1))[0]
    shares = mean_shares(log_weights(Exact(burst), 0.032 * np.arange(1, 21), 1e-3, "literal"))
    assert shares.tolist() == [[1] + [0] * 19]
