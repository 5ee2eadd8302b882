import os
from pathlib import Path

import pytest
from PIL import Image

from streamsr.cli.wildcards import expand
from tests.command import in_process
from tests.media import PATTERN, make


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_patterns_become_sorted_files_and_all_else_stays():
    for name in ("b.mp4", "a [1].mp4", "a 1.mp4", ".hidden.mp4", "c.mkv"):
        Path(name).touch()
    assert expand(["*.mp4"]) == ["a 1.mp4", "a [1].mp4", "b.mp4"]
    assert expand(["a [1].*", Path("?.mkv")]) == ["a [1].mp4", "c.mkv"]
    assert expand(["*.avi", "gone.mp4", "-"]) == ["*.avi", "gone.mp4", "-"]


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no such names")
def test_a_name_that_exists_and_an_address_are_not_patterns():
    Path("http:/host").mkdir(parents=True)
    for name in ("why?.mp4", "whys.mp4", "http:/host/videos1"):
        Path(name).touch()
    assert expand(["why?.mp4", "http://host/video?1"]) == ["why?.mp4", "http://host/video?1"]


def test_batch_and_still_expand_their_inputs():
    for name in "ab":
        make(Path(f"{name}.mp4"), PATTERN)
        Image.effect_mandelbrot((48, 32), (-2, -1, 1, 1), 20).save(f"{name}.png")
    assert in_process("batch", "*.mp4", "-o", "big", "--method", "lanczos") == 0
    assert sorted(path.name for path in Path("big").iterdir()) == ["a.mp4", "b.mp4"]
    assert in_process("still", "*.png", "-o", "big/one.png", "--method", "lanczos") == 0
