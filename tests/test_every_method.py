"""Every registered method, plugins included, through each way of running one."""

import json

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

from streamsr import upscale_file
from streamsr.cli.commands import compare, still
from streamsr.extension import registry
from tests.footage import psnr, texture
from tests.media import copy

WIDTH, HEIGHT, FRAMES = 96, 72, 3
LIGHT, DARK = (220, 180, 140), (90, 60, 40)
# How far a method may fall below Lanczos, in dB.
SLACK = 1

pytestmark = [
    pytest.mark.parametrize("scale", [2, 3, 4]),
    pytest.mark.parametrize("name", list(registry.entries("methods"))),
]


def scene(index):
    """Coloured blots that drift by parts of a pixel, with flat areas between them."""
    inside = gaussian_filter(texture((HEIGHT, WIDTH), 0.7 * index, 0.4 * index), 3, mode="wrap") > 128
    return Image.fromarray(np.where(inside[..., None], LIGHT, DARK).astype(np.uint8))


def draw(folder, scale):
    folder.mkdir()
    for index in range(FRAMES):
        scene(index).reduce(scale).save(folder / f"{index}.png")
    return folder


def assert_shows(path, index, scale):
    truth = scene(index)
    lanczos = truth.reduce(scale).resize(truth.size, Image.Resampling.LANCZOS)
    with Image.open(path) as picture:
        assert picture.size == (WIDTH, HEIGHT)
        assert psnr(np.asarray(picture), truth) > psnr(np.asarray(lanczos), truth) - SLACK


@pytest.fixture
def method(name, tmp_path):
    if name == "onnx":
        pytest.importorskip("onnxruntime")
        from tests.plugins.onnx.models import cubic

        return f"onnx:model={cubic(tmp_path / 'model.onnx', 4)}"
    if name != "keyframe":
        return name
    scene(0).save(tmp_path / "reference.png")
    return f"keyframe:reference={tmp_path / 'reference.png'}"


def test_upscale_file_restores_each_frame(method, scale, tmp_path):
    small = draw(tmp_path / "small", scale)
    result = upscale_file(small, tmp_path / "large", scale=scale, method=method, threads=1)
    assert result.frames == FRAMES
    for index in range(FRAMES):
        assert_shows(result.path / f"{index + 1:06}.png", index, scale)


def test_still_restores_the_chosen_frame(method, scale, tmp_path):
    burst, output = draw(tmp_path / "burst", scale), tmp_path / "still.png"
    still.command([str(burst)], output, at="1.png", scale=scale, method=method, threads=1)
    assert_shows(output, 1, scale)


def test_compare_scores_it_near_or_above_lanczos(method, scale, tmp_path, capsys):
    copy(draw(tmp_path / "frames", 1), tmp_path / "clip.mkv")
    compare.command(tmp_path / "clip.mkv", method=[method], scale=scale, threads=1, as_json=True)
    report = json.loads(capsys.readouterr().out)
    assert (report["frames"], report["failed"]) == (FRAMES, [])
    assert report["methods"][0]["gain"] > -SLACK
