import struct
import subprocess

import av
import numpy as np
import pytest

from streamsr.errors import InputError, OutputError, UsageError
from streamsr.plugin import read_lumas
from streamsr_keyframe.command import split
from tests.command import error_line, streamsr
from tests.footage import clip_path
from tests.plugins.keyframe.scenes import gain


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-v", "error", *map(str, arguments)], check=True)


@pytest.fixture
def video(tmp_path):
    ffmpeg("-i", clip_path("carphone_pristine"), "-frames:v", 24, "-c:v", "ffv1", tmp_path / "car.mkv")
    return tmp_path / "car.mkv"


def lumas(path):
    return [luma.astype(np.uint8) for _, luma in read_lumas(path)]


def test_a_split_video_is_put_together_again_from_any_start(video, tmp_path):
    assert streamsr("split", video, "--every", 10, "--codec", "ffv1").returncode == 0
    small, output = tmp_path / "car.small.mkv", tmp_path / "out.mkv"
    method = f"keyframe:reference={tmp_path / 'car.keys.mkv'}"
    run = streamsr("upscale", small, "-o", output, "--method", method, "--start", 0.5, "--codec", "ffv1")
    assert run.returncode == 0, run.stderr
    results, truth = lumas(output), lumas(video)[15:]
    np.testing.assert_array_equal([results[5], results[-1]], [truth[5], truth[-1]])
    assert min(map(gain, results, lumas(small)[15:], truth)) > 4


@pytest.mark.parametrize("suffix", [".mkv", ".mp4"])
def test_both_files_agree_on_time_colour_and_orientation(video, tmp_path, suffix):
    late, turned = tmp_path / "late.mp4", tmp_path / "turned.mp4"
    uneven = "scale=170:130,setsar=1,setpts=(N*N/400+N/30+0.3)/TB"
    colour = [
        "-colorspace",
        "bt709",
        "-color_range",
        "pc",
        "-fps_mode",
        "passthrough",
        "-enc_time_base",
        "1/9000",
    ]
    ffmpeg("-i", video, "-f", "lavfi", "-i", "sine=d=2", "-vf", uneven, *colour, "-preset", "ultrafast", late)
    # The first identity matrix after the track's header becomes a quarter turn.
    head, mark, rest = late.read_bytes().partition(b"tkhd")
    identity, quarter = (struct.pack(">5i", a, b, 0, -b, a) for a, b in ((65536, 0), (0, 65536)))
    turned.write_bytes(head + mark + rest.replace(identity, quarter, 1))
    small, keys = tmp_path / f"a{suffix}", tmp_path / f"a.keys{suffix}"
    split(turned, small, every=10, scale=3)
    times = [time for time, _ in read_lumas(small)]
    assert len(times) == 24
    assert [time for time, _ in read_lumas(keys)] == [times[n] for n in (0, 10, 20, 23)]
    for path, size in ((small, (42, 56)), (keys, (126, 168))):
        with av.open(path) as container:
            assert container.streams.audio
            frame = next(container.decode(video=0))
        assert (frame.width, frame.height, frame.rotation) == (*size, 0)
        assert (frame.colorspace, frame.color_range) == (1, 2)


def test_a_taken_name_leaves_everything_as_it_was(video, tmp_path):
    (tmp_path / "car.keys.mkv").write_text("mine")
    assert "--overwrite" in error_line(streamsr("split", video))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["car.keys.mkv", "car.mkv"]
    assert (tmp_path / "car.keys.mkv").read_text() == "mine"


def test_names_that_cannot_work_are_refused(video, tmp_path):
    with pytest.raises(OutputError, match="also the input"):
        split(video, keys=video, overwrite=True)
    with pytest.raises(UsageError, match="named for both"):
        split(video, tmp_path / "a.mkv", tmp_path / "a.mkv")
    with pytest.raises(UsageError, match="times agree"):
        split(video, tmp_path / "a.mkv", tmp_path / "b.mp4")
    with pytest.raises(InputError, match="no such file"):
        split(tmp_path / "missing.mp4")
    assert list(tmp_path.iterdir()) == [video]
