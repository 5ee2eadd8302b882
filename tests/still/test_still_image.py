import inspect

import numpy as np
import pytest
from PIL import Image

import streamsr
from tests.command import in_process
from tests.still.scenes import scene, write_burst, write_video

PICTURES = [scene(index).reduce(3) for index in range(6)]


def written(tmp_path, *arguments):
    assert in_process("still", *arguments, "-o", tmp_path / "still.png", "--overwrite") in (0, None)
    with Image.open(tmp_path / "still.png") as picture:
        return np.asarray(picture)[..., ::-1]


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"at": 0.12, "crop": "41x27+5+3", "scale": 3, "frames": 4},
        {"at": "0:00.08", "method": "closed-form", "sharpen": 0.5},
    ],
)
def test_it_returns_what_the_command_writes(tmp_path, keywords):
    source = write_video(tmp_path / "in.mkv", PICTURES)
    picture = streamsr.still_image(source, **keywords)
    assert picture.dtype == np.uint8 and picture.flags.c_contiguous and picture.flags.writeable
    assert list(tmp_path.iterdir()) == [source]
    flags = [word for name, value in keywords.items() for word in (f"--{name}", value)]
    np.testing.assert_array_equal(picture, written(tmp_path, source, *flags))


def test_a_burst_is_a_folder_or_a_list(tmp_path):
    folder = tmp_path / "burst"
    write_burst(folder, PICTURES[:2])
    expected = written(tmp_path, folder, "--at", "shot9.png", "--method", "closed-form")
    for source, at in (folder, "shot9.png"), (sorted(folder.iterdir()), folder / "shot9.png"):
        np.testing.assert_array_equal(streamsr.still_image(source, at=at, method="closed-form"), expected)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"at": 9}, "past the end"),
        ({"at": -1}, "not a time"),
        ({"crop": (1, 2, 3, 4)}, r"WxH\+X\+Y"),
        ({"crop": "99x99+0+0"}, "does not fit"),
        ({"frames": 0}, "from 1 to 256"),
        ({"frames": 2.5}, "whole number"),
        ({"scale": 9}, "scale"),
    ],
)
def test_a_wrong_argument_is_named(tmp_path, keywords, words):
    with pytest.raises(streamsr.StreamSRError, match=words) as raised:
        streamsr.still_image(write_video(tmp_path / "in.mkv", PICTURES), **keywords)
    assert isinstance(raised.value, ValueError)


def test_a_missing_source_and_an_unknown_keyword_are_refused(tmp_path):
    for source in (tmp_path / "missing.mp4", []):
        with pytest.raises(streamsr.StreamSRError):
            streamsr.still_image(source)
    with pytest.raises(TypeError, match="'size'"):
        streamsr.still_image(tmp_path, size="1080p")
    assert {"at", "crop", "scale", "method"} <= inspect.signature(streamsr.still_image).parameters.keys()
