"""From Python 3.14, `Path.exists` is false for a name that is too long, where it used to raise."""

import pytest

from tests.command import in_process
from tests.media import PATTERN, make

LONG = "x" * 300


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return make(tmp_path_factory.mktemp("video") / "in.mp4", PATTERN)


@pytest.mark.parametrize(
    "line",
    [
        "upscale VIDEO -o LONG.mp4",
        "upscale VIDEO -o LONG.y4m",
        "upscale VIDEO -o LONG/",
        "upscale VIDEO -o LONG/out.mp4",
        "upscale VIDEO -o out.mp4 --stats LONG.json",
        "upscale LONG.mp4",
        "upscale LONG.mp4 --loop -o out.mp4",
        "batch VIDEO -o LONG",
        "still VIDEO -o LONG.png",
        "still LONG.mp4 -o out.png",
        "compare LONG.mp4",
    ],
)
def test_a_name_that_is_too_long_is_refused_before_any_work(line, video, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("streamsr.upscaler.Upscaler.__call__", lambda *_: pytest.fail("the work began"))
    arguments = [video if word == "VIDEO" else word.replace("LONG", LONG) for word in line.split()]
    assert in_process(*arguments) == 1
    said = capsys.readouterr().err
    assert "too long" in said and "unexpected" not in said
    assert not list(tmp_path.iterdir())
