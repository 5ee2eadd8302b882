import subprocess

import av
import numpy as np
import pytest

import streamsr
from streamsr.media.planes import planes_of
from tests.footage import clip_path, psnr

CLIP = clip_path("carphone_pristine")


def frames_of(path):
    with av.open(str(path)) as container:
        return list(container.decode(video=0))


def luma_of(path):
    return np.stack([planes_of(frame)[0] for frame in frames_of(path)])


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "small.mkv"
    shrink = "-frames:v 20 -vf scale=88:72:flags=area -c:v ffv1"
    subprocess.run(["ffmpeg", "-v", "error", "-i", CLIP, *shrink.split(), path], check=True)
    return path


def test_real_footage_comes_out_closer_to_the_truth_than_by_lanczos(small, tmp_path):
    truth, scores = luma_of(CLIP), {}
    for method in ("robust", "lanczos"):
        result = streamsr.upscale_file(small, tmp_path / f"{method}.mp4", method=method)
        assert (result.path, result.frames) == (tmp_path / f"{method}.mp4", 20) and result.seconds > 0
        scores[method] = np.mean([psnr(*pair) for pair in zip(luma_of(result.path), truth, strict=False)])
    assert scores["robust"] > scores["lanczos"] + 0.3 > 27


def test_the_pipeline_gives_exactly_the_upscalers_frames_with_any_threads(small, tmp_path):
    upscale = streamsr.Upscaler(2, "robust", threads=1)
    expected = np.stack([planes_of(upscale(frame))[0] for frame in frames_of(small)])
    result = streamsr.upscale_file(small, tmp_path / "out.mkv", method="robust", codec="ffv1", threads=3)
    assert np.array_equal(luma_of(result.path), expected)


def test_the_default_output_lies_beside_the_input_and_is_not_replaced_unasked(small):
    options = {"scale": 3, "method": "lanczos", "duration": 0.1}
    result = streamsr.upscale_file(small, **options)
    assert result.path == small.with_name("small.x3.mp4")
    with pytest.raises(streamsr.StreamSRError, match="already exists"):
        streamsr.upscale_file(small, **options)
    assert streamsr.upscale_file(small, overwrite=True, **options).frames == 3


@pytest.mark.parametrize("size", ["200x100", (200, 100)])
def test_size_crop_and_times_take_what_the_flags_take(size, tmp_path):
    # The clip's pixels are 128:117, so this crop is shown twice as wide as high.
    result = streamsr.upscale_file(
        CLIP, tmp_path / "out.mp4", method="lanczos", size=size, crop="117x64+8+8", start="0:01", duration=0.2
    )
    frames = frames_of(result.path)
    assert len(frames) == result.frames == 6
    assert (frames[0].width, frames[0].height) == (200, 100)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scale": 5}, "2, 3 or 4"),
        ({"scale": 2, "size": "720p"}, "one of them"),
        ({"method": "magic"}, "no method 'magic'"),
        ({"filters": "magic"}, "no filter 'magic'"),
        ({"threads": 0}, "at least 1"),
        ({"start": -1}, "-1"),
    ],
)
def test_a_wrong_argument_is_refused_before_anything_is_written(options, words, tmp_path):
    with pytest.raises(streamsr.StreamSRError, match=words):
        streamsr.upscale_file(CLIP, tmp_path / "out.mp4", **options)
    assert not list(tmp_path.iterdir())
