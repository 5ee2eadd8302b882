from dataclasses import replace

import numpy as np
import pytest
from numpy.linalg import matrix_power

from streamsr.analysis.lms_model.error_model import predict
from streamsr.analysis.lms_model.experiment import Experiment, random_walk
from streamsr.analysis.lms_model.scenes import drawn_scenes
from streamsr.analysis.lms_model.simulation import simulate
from streamsr.analysis.lms_model.warp_moments import warp_moments
from streamsr.reconstruct.methods.camera import Camera
from tests import lms_matrices as plain


@pytest.fixture(scope="module")
def protocol():
    """§3.5.1, with fewer frames."""
    return Experiment(drawn_scenes(32, 5), 32, random_walk(24), Camera.box(2), 0.1, iterations=4, noise=10)


@pytest.mark.parametrize("sigma", [0, 0.05, 0.3, 1.7])
def test_closed_form_moments_match_random_draws(sigma):
    offsets, first, second = warp_moments(sigma)
    weights = plain.linear(offsets - np.random.default_rng(0).normal(0, sigma, (100_000, 1)))
    np.testing.assert_allclose(first, weights.mean(axis=0), atol=0.004)
    np.testing.assert_allclose(second, weights.T @ weights / len(weights), atol=0.004)
    assert second.sum() == pytest.approx(1)


def test_the_white_model_is_table_3_1_with_dense_matrices():
    size, step, count, noise, sigma = 8, 1.5, 2, 10, 0.3
    scenes, path, camera = (
        np.random.default_rng(0).uniform(0, 255, (3, 8, 8)),
        random_walk(6),
        Camera.gaussian(2),
    )

    def shift(dx, dy):
        return np.kron(np.roll(np.eye(size), dy, 1), np.roll(np.eye(size), dx, 1))

    d, identity = plain.camera_matrix(camera.kernel, 2, (4, 4)), np.eye(size**2)
    a = identity - step * d.T @ d
    a_k, b = matrix_power(a, count), step * sum(matrix_power(a, n) for n in range(count)) @ d.T
    offsets, first, second = warp_moments(sigma)
    rolls = np.array([np.roll(np.eye(size), offset, 1) for offset in offsets])
    slip, slip_square = np.tensordot(first, rolls, 1), np.einsum("mn,mji,njk->ik", second, rolls, rolls)
    slip, slip_square = np.kron(slip, slip), np.kron(slip_square, slip_square)

    x = shift(*path[0]) @ scenes.reshape(3, -1).T
    start = a_k @ plain.matrix_of(lambda y: plain.bicubic(y, 2, np.mod), (4, 4)) + b
    v, r_x = start @ d @ x - x, x @ x.T / 3
    k, r_xe, mean = v @ v.T / 3 + noise * start @ start.T, r_x @ (start @ d).T, v.mean(axis=1)
    expected = [(mean[36], np.trace(k) / 64)]
    for motion in np.diff(path, axis=0):
        g = shift(*motion)
        g_mean = slip @ g
        delta_square = g.T @ slip_square @ g - g_mean.T @ g - g.T @ g_mean + g.T @ g  # (3.26)
        variance = np.trace((k + r_xe + r_xe.T - r_x) @ delta_square) / 64  # (3.23)-(3.25)
        mixed = (g_mean - g) @ (k + r_xe - r_x) @ g.T  # (3.18)
        k = a_k @ (g @ k @ g.T + mixed + mixed.T + variance * identity) @ a_k + noise * b @ b.T  # (3.17)
        r_x = g @ r_x @ g.T
        r_xe = g @ r_xe @ g_mean.T @ a_k + r_x @ (b @ d).T  # (3.22)
        mean = a_k @ g @ mean  # (3.15)
        expected.append((mean[36], np.trace(k) / 64))
    predicted = predict(Experiment(scenes, size, path, camera, step, count, noise=noise), sigma, white=True)
    np.testing.assert_allclose(np.transpose(predicted), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "camera", [Camera.box(4), Camera.gaussian(3), Camera(np.array([[0.7, 0.1], [0, 0.2]]), 2)]
)
def test_with_nothing_random_the_model_is_the_real_recursion(camera):
    experiment = Experiment(drawn_scenes(24, 2), 24, random_walk(8), camera, 2, 3, regularisation=0.004)
    np.testing.assert_allclose(predict(experiment), simulate(experiment, 2), rtol=1e-3, atol=1e-2)


def test_with_exact_motion_model_and_simulation_agree_within_a_tenth_of_a_decibel(protocol):
    assert abs(predict(protocol).decibels - simulate(protocol, 20).decibels).max() < 0.1


def test_with_registration_error_both_models_agree_within_seven_tenths(protocol):
    simulated = simulate(protocol, 250, 0.3)
    assert simulated.steady > predict(protocol).steady + 3
    for white in (False, True):
        assert abs(predict(protocol, 0.3, white=white).decibels - simulated.decibels).max() < 0.7


def test_the_exact_model_also_holds_at_the_best_step(protocol):
    experiment = replace(protocol, step=4, iterations=1)
    assert predict(experiment, 0.3).steady == pytest.approx(simulate(experiment, 100, 0.3).steady, abs=0.2)
