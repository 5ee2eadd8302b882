"""--sharpen, --denoise, --quality and --scale 1, in every command that takes them."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import streamsr
from streamsr.media.planes import planes_of
from streamsr.sinks.publisher import Publisher
from tests.analysis.clips import frame_of, pan, write_clip
from tests.broadcast import ANY_PORT, delivery, playing
from tests.command import in_process
from tests.media import decode

EDGE = ndimage.gaussian_filter(np.tile(np.where(np.arange(64) < 32, 60.0, 190.0), (48, 1)), 1.5)


@pytest.fixture(autouse=True)
def clips(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip("pan.mkv", pan(3, (48, 64)))
    write_clip("edge.mkv", [EDGE] * 3)


def run(line):
    return in_process(*line.split())


def lumas(path):
    return np.stack([planes_of(frame)[0] for frame in decode(Path(path))])


def steepness(luma):
    return np.diff(np.asarray(luma, float)[20]).max()


@pytest.mark.parametrize(
    "look", [{"scale": 1, "sharpen": 0.5, "denoise": 0.25}, {"quality": "best", "sharpen": "auto"}]
)
def test_upscale_batch_and_upscale_file_give_the_upscalers_frames(look):
    upscale = streamsr.Upscaler(**look)
    results = [
        result for frame in decode(Path("pan.mkv")) for result in upscale.push(frame)
    ] + upscale.flush()
    expected = np.stack([planes_of(result)[0] for result in results])
    flags = " ".join(f"--{name} {value}" for name, value in look.items())
    assert run(f"upscale pan.mkv -o out.mkv --codec ffv1 {flags}") == 0
    assert run(f"batch pan.mkv -o batch --codec ffv1 {flags}") == 0
    streamsr.upscale_file("pan.mkv", "api.mkv", codec="ffv1", **look)
    for name in ("out.mkv", "batch/pan.mkv", "api.mkv"):
        np.testing.assert_array_equal(lumas(name), expected)


def test_a_size_that_the_input_has_means_scale_1():
    streamsr.upscale_file("pan.mkv", "scale.mkv", codec="ffv1", scale=1)
    streamsr.upscale_file("pan.mkv", "size.mkv", codec="ffv1", size="48p")
    np.testing.assert_array_equal(lumas("size.mkv"), lumas("scale.mkv"))
    assert streamsr.upscale_file("pan.mkv", size="48p", method="lanczos").path.name == "pan.x1.mp4"


@pytest.mark.parametrize(("scale", "method"), [(1, "lanczos"), (2, "btv-multi")])
def test_still_sharpens(scale, method):
    def still(sharpen):
        assert (
            run(f"still edge.mkv -o {sharpen}.png --scale {scale} --method {method} --sharpen {sharpen}") == 0
        )
        with Image.open(f"{sharpen}.png") as picture:
            assert picture.size == (64 * scale, 48 * scale)
            return steepness(picture.convert("L"))

    assert still(1) > 1.1 * still(0)


@pytest.mark.parametrize(
    ("flags", "scale"), [("--sharpen 1", 1), ("--sharpen 1 --scale 2 --quality best", 2)]
)
def test_subscribe_sharpens_at_the_same_size_unless_given_a_scale(flags, scale):
    with playing(Publisher(ANY_PORT, name="x"), lambda index: delivery(index, frame_of(EDGE))) as publisher:
        assert run(f"subscribe {publisher.endpoint} -o out.mkv --codec ffv1 --duration 0.2 {flags}") == 0
    luma = lumas("out.mkv")[0]
    assert luma.shape == (48 * scale, 64 * scale)
    assert steepness(luma) * scale > 1.1 * steepness(EDGE)


def test_compare_gives_the_quality_to_the_methods_that_have_a_network(capsys):
    methods = "--method lanczos --method refined --method refined:size=large"
    assert run(f"compare pan.mkv {methods} --quality best --scale 1 --json") == 0
    lanczos, refined, large = json.loads(capsys.readouterr().out)["methods"]
    assert lanczos["psnr"] != refined["psnr"] == large["psnr"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--sharpen 1.5", "--sharpen: '1.5' is neither auto nor a number from 0 to 1"),
        ("--sharpen nan", "--sharpen"),
        ("--denoise -0.1", "--denoise: '-0.1' is not a number from 0 to 1"),
        ("--denoise auto", "--denoise"),
        ("--quality ultra", "fast, balanced, best"),
        ("--quality fast --method robust", "quality"),
        ("--quality fast --method refined:size=large", "quality"),
    ],
)
@pytest.mark.parametrize(
    "command",
    ["upscale pan.mkv", "batch pan.mkv -o out", "still pan.mkv -o out.png", "compare pan.mkv", "demo"],
)
def test_a_wrong_look_is_refused_before_any_work(command, flags, words, capsys, tmp_path):
    assert run(f"{command} {flags}") == 2
    assert words in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["edge.mkv", "pan.mkv"]
