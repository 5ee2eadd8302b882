import json

import cv2
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from streamsr import Upscaler
from streamsr.errors import InputError, OutputError, UsageError
from streamsr_equalizer.command import calibrate
from tests.command import error_line, streamsr
from tests.footage import clip_luma, psnr, texture
from tests.plugins.equalizer.pictures import blurred, filmed, gaussian, photograph, recorded, saved


def calibrated(folder, sharp, degraded, **options):
    pictures = saved(folder / "sharp.png", sharp), saved(folder / "seen.png", degraded)
    calibrate(*pictures, folder / "camera.json", **options)
    return folder / "camera.json"


def last_psnr(method, *filters, scale=2):
    """On a clip that the calibration has not seen."""
    truth = [frame[:, :168] for frame in clip_luma("carphone_pristine", 12)]
    upscale = Upscaler(scale, method, filters=filters, threads=1)
    results = [upscale(filmed(frame, scale, seed)) for seed, frame in enumerate(truth)]
    return psnr(results[-1], truth[-1])


@pytest.fixture(scope="module")
def camera(tmp_path_factory):
    """From the command, with the chart askew and underexposed."""
    folder, chart = tmp_path_factory.mktemp("camera"), photograph("astronaut")
    askew = np.array([[1.04, 0.07, -14.3], [-0.06, 1.03, 3.6], [5e-5, 3e-5, 1]])
    seen = cv2.warpPerspective(chart, askew, (240, 240), flags=cv2.INTER_LANCZOS4, borderValue=90)
    pictures = saved(folder / "sharp.png", chart), saved(folder / "seen.png", filmed(0.7 * seen + 20))
    run = streamsr("calibrate", *pictures, "-o", folder / "camera.json")
    assert run.returncode == 0, run.stderr
    return folder / "camera.json"


@pytest.mark.parametrize(("method", "scale"), [("lanczos", 2), ("robust", 2), ("lanczos", 3)])
def test_a_calibration_gains_after_any_method_and_at_any_scale(camera, method, scale):
    assert last_psnr(method, f"equalize:file={camera}", scale=scale) > last_psnr(method, scale=scale) + 1.5


@pytest.mark.parametrize("method", ["lms", "rlms"])
def test_the_identified_blur_serves_lms_better_than_a_box(camera, method):
    assert last_psnr(f"{method}:blur={camera}") > last_psnr(f"{method}:blur=box") + 0.5


def test_the_error_map_is_darker_after_the_filter(camera):
    before, after = np.array_split(
        np.array(Image.open(camera.with_name("camera.errors.png")))[18:], 2, axis=1
    )
    assert np.percentile(after[:, 2:], 95) < 0.9 * np.percentile(before[:, :-2], 95)


@pytest.mark.parametrize(("scale", "fit"), [(1, "wiener"), (2, "wiener"), (3, "wiener"), (2, "tdlms")])
def test_the_saved_blur_is_the_true_one_as_a_centred_correlation(scale, fit, tmp_path):
    side = 3 * scale
    blur = gaussian(side, 0.6 * scale)
    # Lopsided, so that a flip or a transposition would show, yet with its centre of mass in the middle.
    top = side // 2 - 1
    blur[top : top + 3, top : top + 3] += np.outer([1, -2, 1], [1, 0, -1]) * 0.02 / scale**2
    sharp = recorded(texture((120 * scale,) * 2) + np.random.default_rng(1).normal(0, 15, (120 * scale,) * 2))
    windows = sliding_window_view(np.pad(sharp, scale, mode="symmetric"), blur.shape)[::scale, ::scale]
    file = calibrated(tmp_path, sharp, recorded(np.tensordot(windows, blur)), size=5, fit=fit)
    found = json.loads(file.read_text())["blur"]
    assert found["scale"] == scale
    np.testing.assert_allclose(found["kernel"], np.pad(blur, scale), atol=1e-3)


def test_pictures_of_one_size_calibrate_too_though_shifted(tmp_path):
    chart = photograph("astronaut")
    lens = gaussian(7, 0.75)
    file = calibrated(tmp_path, chart, recorded(blurred(chart, lens), 0.5)[5:, 3:])
    blur = json.loads(file.read_text())["blur"]
    assert blur["scale"] == 1
    np.testing.assert_allclose(blur["kernel"], lens, atol=0.01)
    assert last_psnr("lanczos", f"equalize:file={file}") > last_psnr("lanczos") + 1.5


@pytest.mark.parametrize(
    ("sharp", "degraded", "cause"),
    [
        (photograph("camera"), photograph("astronaut"), "could not be aligned"),
        (filmed(photograph("camera")), photograph("camera"), "Name it first"),
        (photograph("camera"), np.full((64, 64), 7, np.uint8), "blank"),
        (photograph("camera"), photograph("camera")[:9], "at least 32"),
    ],
)
def test_a_pair_that_cannot_calibrate_is_refused_and_nothing_is_written(sharp, degraded, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        calibrated(tmp_path, sharp, degraded)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["seen.png", "sharp.png"]


def test_no_file_is_lost(camera):
    sharp, seen, kept = camera.with_name("sharp.png"), camera.with_name("seen.png"), camera.read_bytes()
    assert "--overwrite" in error_line(streamsr("calibrate", sharp, seen, "-o", camera))
    with pytest.raises(OutputError, match="also the input"):
        calibrate(sharp, seen, camera, error_map=seen, overwrite=True)
    with pytest.raises(UsageError, match="named for both"):
        calibrate(sharp, seen, camera.with_name("a.png"), error_map=camera.with_name("a.png"))
    assert camera.read_bytes() == kept
