import numpy as np
import pytest
from numpy.linalg import matrix_power

from streamsr.errors import UsageError
from streamsr.extension import registry
from streamsr.extension.components import Setup
from streamsr.extension.motion_field import MotionField
from streamsr.kernels.workers import Workers
from streamsr.reconstruct.resampling import enlarge
from streamsr.upscaler import Upscaler
from tests import lms_matrices as plain
from tests.footage import clip_luma, psnr, shrink, texture


def started(spec, shape, scale=2, shift=(0, 0)):
    setup = Setup(shape, scale, lambda frame, reference: MotionField.translation(*shift), Workers(1))
    return registry.create("methods", spec).start(setup)


def bell(side, sigma):
    squares = (np.arange(side) - (side - 1) / 2) ** 2
    mask = np.exp(-(squares + squares[:, None]) / (2 * sigma**2))
    return mask / mask.sum()


@pytest.mark.parametrize(
    ("spec", "scale", "kernel", "rim", "step", "count", "weight"),
    [
        ("lms", 2, np.full((2, 2), 1 / 4), 0, 4, 1, 0),
        ("lms:step=2,iterations=3,warp=cubic", 3, np.full((3, 3), 1 / 9), 0, 2, 3, 0),
        ("rlms", 4, np.full((4, 4), 1 / 16), 0, 16, 1, 0.02 / 16),
        ("rlms:step=4,blur=gaussian", 2, bell(6, 1), 1, 4, 1, 0.005),
        (
            "rlms:step=5,blur=gaussian,sigma=1.1,regularisation=0.003,iterations=2",
            3,
            bell(7, 1.1),
            1,
            5,
            2,
            0.003,
        ),
    ],
)
def test_frames_follow_the_dense_equations_3_6_and_5_3(spec, scale, kernel, rim, step, count, weight):
    shape, shift = (3, 4), (0.3, -0.7)
    whole = tuple(scale * (side + 2 * rim) for side in shape)
    interpolant = plain.keys if "cubic" in spec else plain.linear
    g = plain.matrix_of(lambda x: plain.warp(x, scale * shift[0], scale * shift[1], interpolant), whole)
    d, s = plain.camera_matrix(kernel, scale, shape, rim), plain.laplacian_matrix(whole)
    a = np.eye(len(g)) - step * d.T @ d - step * weight * s.T @ s
    gain = step * sum(matrix_power(a, n) for n in range(count)) @ d.T
    reconstruct, x = started(spec, shape, scale, shift), None
    for y in np.random.default_rng(1).uniform(0, 255, (4, *shape)).astype(np.float32):
        x = plain.bicubic(np.pad(y, rim, "symmetric"), scale).ravel() if x is None else g @ x
        x = matrix_power(a, count) @ x + gain @ y.ravel()
        expected = x.reshape(whole)[scale * rim :, scale * rim :][: 3 * scale, : 4 * scale]
        np.testing.assert_allclose(reconstruct(y, 0), expected, atol=2e-3)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lms:step=9,blur=gaussian", r"step=9 would diverge.* step < 8\. Leave step out to use 6\.8"),
        ("lms:step=8", "step < 8"),
        ("rlms:step=4,regularisation=0.1", r"step < 0\.70"),  # 2 / (0.1 · 28.4)
        ("lms:step=0", "above 0"),
        ("lms:sigma=2", "gaussian"),
        ("lms:blur=gausian", "box, gaussian or a calibration file"),
    ],
)
def test_a_bad_setting_is_refused_with_the_way_out(spec, message):
    with pytest.raises(UsageError, match=message):
        started(spec, (8, 8))


def test_jitter_shifts_the_estimate_by_that_many_output_pixels():
    # A tiny step leaves only the warp, and a shifted ramp shows the shift.
    ramp = np.tile(np.arange(64, dtype=np.float32) * 3, (4, 1))
    reconstruct = started("lms:step=1e-9,jitter=0.3", ramp.shape, 3)
    places = [reconstruct(ramp, 0)[5, 96] for _ in range(400)]
    assert np.diff(places).std() == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize(("spec", "scale"), [("lms", 2), ("rlms:warp=cubic", 3), ("rlms", 4)])
def test_a_pan_recovers_detail_that_lanczos_cannot(spec, scale):
    upscale = Upscaler(scale, spec, motion="global", threads=1)
    for dx, dy in np.random.default_rng(0).integers(0, scale, (25, 2)).cumsum(axis=0):
        truth = texture((120, 120), dx, dy)
        result = upscale(shrink(truth, scale) / 255) * 255
    assert psnr(result, truth, 20) > psnr(enlarge(shrink(truth, scale), scale), truth, 20) + 0.7


@pytest.mark.parametrize("motion", ["global", "horn-schunck", "dis"])
def test_threads_do_not_change_the_result(motion):
    frames = [frame[:75, :83] / 255 for frame in clip_luma("carphone_pristine", 3)]
    one, three = (Upscaler(3, "rlms:blur=gaussian,jitter=0.1", motion=motion, threads=n) for n in (1, 3))
    for frame in frames:
        np.testing.assert_array_equal(one(frame), three(frame))
