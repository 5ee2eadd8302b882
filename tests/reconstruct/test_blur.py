import json
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from streamsr.errors import InputError
from streamsr.reconstruct.methods.blur import read_blur
from streamsr.reconstruct.methods.camera import Camera
from streamsr.upscaler import Upscaler
from tests import lms_matrices as plain
from tests.footage import psnr, shrink, texture

SAMPLE = Path(__file__).parents[1] / "samples" / "blur-v1.json"
LOPSIDED = np.array([[0, 0.1, 0], [0, 0.5, 0.3], [0, 0, 0.1]])


def document(kernel, scale=1, version=1):
    return json.dumps({"version": version, "blur": {"scale": scale, "kernel": kernel}, "other": "é"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_version_1_sample_opens(encoding, tmp_path):
    (tmp_path / "blur.json").write_text(SAMPLE.read_text(), encoding)
    camera = read_blur(tmp_path / "blur.json")
    assert camera.scale == 2
    np.testing.assert_allclose(camera.kernel, [[0.05, 0.2, 0.2, 0.1], [0, 0.2, 0.2, 0.05]])


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_a_blur_at_scale_1_follows_the_box(scale):
    scene = texture((5 * scale, 6 * scale))
    seen = plain.camera_matrix(Camera(LOPSIDED, 1).at_scale(scale).kernel, scale, (5, 6)) @ scene.ravel()
    expected = ndimage.correlate(shrink(scene, scale), LOPSIDED, mode="wrap")
    np.testing.assert_allclose(seen, expected.ravel(), atol=1e-3)


@pytest.mark.parametrize(("measured", "wanted"), [(2, 3), (4, 2), (3, 4)])
def test_a_blur_of_another_scale_is_resampled(measured, wanted):
    resampled = Camera.gaussian(measured).at_scale(wanted).kernel
    assert abs(resampled - Camera.gaussian(wanted).kernel).sum() < 0.25
    np.testing.assert_allclose(Camera.box(measured).at_scale(wanted).kernel, 1 / wanted**2)


def test_lms_undoes_a_measured_blur_and_stays_stable_at_the_borders(tmp_path):
    path = tmp_path / "my lens, v2.json"
    path.write_text(document(LOPSIDED.tolist()))
    truth = texture((64, 64))
    frame = ndimage.correlate(shrink(truth, 2), LOPSIDED, mode="wrap") / 255
    scores = {}
    for blur in ("box", path):
        upscale = Upscaler(2, f"lms:blur={blur},iterations=100", motion="none", threads=1)
        scores[blur] = [psnr(upscale(frame) * 255, truth, border=0) for _ in range(10)][-1]
    assert scores[path] > scores["box"] + 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not valid JSON"),
        (document([[1]])[:-9], "not valid JSON"),
        pytest.param("[" * 100_000, "nested|not valid JSON", id="deep"),
        ("[1]", '"version": 1'),
        (document([[1]], version=True), '"version": 1'),
        (document([[1]], version=2), "version 2.*Upgrade"),
        ('{"version": 1}', 'no "blur"'),
        (document([[1]], scale=0), '"scale"'),
        (document([[1]], scale=2), "must be even"),
        (document([[0.5, 0.5]]), "must be odd"),
        (document([[0.5], [0.25, 0.25]]), "one length"),
        (document([["1"]]), "rows of numbers"),
        (document([]), "rows of numbers"),
        (document([[float("nan")]]), "not finite"),
        (document([[1e308, 1, -1e308]]), "too large"),
        (document([[0.5]]), "sums to 0.5"),
        (document([[1 / 35] * 35]), "wider than 33"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_with_its_cause(text, cause, tmp_path):
    (tmp_path / "blur.json").write_text(text)
    with pytest.raises(InputError, match=rf"blur\.json: .*({cause})"):
        Upscaler(2, f"rlms:blur={tmp_path / 'blur.json'}")
