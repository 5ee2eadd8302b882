import re

import av
import numpy as np
import pytest
from PIL import Image
from skimage.registration import phase_cross_correlation

from streamsr.analysis.demo.making import run_demo
from streamsr.analysis.demo.scene import Scene
from streamsr.errors import OutputError, UsageError
from streamsr.settings import Upscaling
from tests.command import streamsr


def sharpness(picture):
    return np.mean(np.diff(np.asarray(picture.convert("L"), float)) ** 2)


def test_the_demo_shows_a_gain_and_replaces_nothing(tmp_path):
    folder = tmp_path / "streamsr-demo"
    folder.mkdir()
    taken = [folder / "side-by-side.jpg", folder / "side-by-side-2.mp4"]
    for path in taken:
        path.write_text("mine")

    run = streamsr("demo", "--method", "robust", cwd=tmp_path)

    assert run.returncode == 0, run.stderr
    assert float(re.search(r"gain +(\S+) dB", run.stdout)[1]) > 2
    assert float(re.search(r"speed +(\S+) fps", run.stdout)[1]) > 0
    video, picture = (tmp_path / re.search(f"{kind} +(.*)", run.stdout)[1] for kind in ("video", "picture"))
    assert set(folder.iterdir()) == {*taken, video, picture}
    assert [path.read_text() for path in taken] == ["mine", "mine"]
    assert picture.stat().st_size < 400_000
    with Image.open(picture) as sheet:
        third = sheet.width // 3
        lanczos, ours, original = (
            sharpness(sheet.crop((n * third + 12, 50, n * third + 420, 380))) for n in range(3)
        )
    assert 1.5 * lanczos < ours < original
    with av.open(video) as container:
        assert container.streams.video[0].frames == 50
        assert container.streams.video[0].width > 2 * 640


def test_the_street_moves_by_fractions_of_a_pixel():
    scene = Scene()
    first, second = (np.asarray(scene.frame(index).convert("L"), float)[:240] for index in (8, 9))
    shift, _, _ = phase_cross_correlation(first, second, upsample_factor=20, normalization=None)
    assert shift == pytest.approx([0, 0.75], abs=0.1)


def test_a_wrong_method_or_folder_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(UsageError, match="no method"):
        run_demo(tmp_path / "demo", Upscaling(method="sharpest"))
    (tmp_path / "file").write_text("mine")
    with pytest.raises(OutputError, match="cannot make the folder"):
        run_demo(tmp_path / "file", Upscaling(method="lanczos"))
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
