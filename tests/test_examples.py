import re
import runpy
import sys
from pathlib import Path

import cv2
import pytest

from streamsr.sinks.publisher import Publisher
from tests.broadcast import ANY_PORT, playing
from tests.media import decode, make

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"))
        return capsys.readouterr()

    return run


@pytest.fixture
def clip(tmp_path):
    return make(tmp_path / "red.mp4", "-f lavfi -i color=red:s=64x48:r=25:d=0.12")


def test_every_example_has_a_test():
    assert [path.name for path in EXAMPLES.glob("*.py") if f"test_{path.stem}" not in globals()] == []


def test_opencv_loop(run, clip, tmp_path):
    run("opencv_loop", clip, tmp_path / "last.png")
    image = cv2.imread(str(tmp_path / "last.png"))
    assert image.shape == (96, 128, 3)
    assert image.mean(axis=(0, 1)) == pytest.approx((0, 0, 255), abs=5)


def test_upscale_folder(run, clip, tmp_path):
    (tmp_path / "broken.mp4").write_bytes(b"no video")
    printed = run("upscale_folder", tmp_path, tmp_path / "large")
    assert printed.out == "red.mp4: 3 frames\n"
    assert "broken.mp4: " in printed.err
    assert [frame.width for frame in decode(tmp_path / "large" / "red.mp4")] == [128] * 3


def test_measure_latency(run):
    with playing(Publisher(ANY_PORT, name="x")) as publisher:
        printed = run("measure_latency", publisher.endpoint)
    assert re.fullmatch(r"(frame \d+: 64x48, \d+ ms after capture\n){10}", printed.out)
