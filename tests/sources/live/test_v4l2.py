"""FFmpeg's real Video4Linux code, on a mock of the system calls."""

import json
import re
import signal
import subprocess
import sys
from itertools import islice, pairwise

import pytest

from streamsr import Subscriber
from tests.command import STREAMSR, streamsr
from tests.media import decode, rgb

HD = {"width": 1280, "height": 720}
# Looks at its frames only once the camera is closed.
READ_FRAMES = """
import json, logging, sys
from itertools import islice
from streamsr.settings import Access
from streamsr.sources.locate import open_source

logging.basicConfig(level=logging.INFO)
name, size, rate = json.loads(sys.argv[1])
source = open_source(name, access=Access(camera_size=size and tuple(size), camera_rate=rate, timeout=60))
frames = list(islice(source.frames(), 4))
source.close()
greys = [int(frame.to_ndarray(format="yuv420p")[0, 0]) for frame in frames]
mode = [source.info.width, source.info.height, float(source.info.rate)]
print(json.dumps({"mode": mode, "greys": greys, "rgb": frames[0].to_ndarray(format="rgb24")[0, 0].tolist()}))
"""


def python(environment, program, *arguments):
    command = [sys.executable, "-c", program, *arguments]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    return run


def read_frames(environment, name="camera:0", size=None, rate=None):
    run = python(environment, READ_FRAMES, json.dumps([name, size, rate]))
    return json.loads(run.stdout) | {"log": run.stderr}


def record(environment, target, *flags):
    arguments = ("upscale", "camera:0", "--method", "lanczos", "-o", target, *flags)
    return streamsr(*arguments, env=environment, timeout=120)


def test_raw_frames_outlive_the_camera(mock_camera):
    greys = read_frames(mock_camera(planar=1))["greys"]
    assert [later - earlier for earlier, later in pairwise(greys)] == [1, 1, 1]


def test_a_damaged_frame_is_skipped_and_the_rest_come(mock_camera):
    greys = read_frames(mock_camera(planar=1, damage=3))["greys"]
    assert len(greys) == 4 and greys[0] < 103 < greys[-1] and 103 not in greys


@pytest.mark.parametrize(
    ("settings", "asked", "mode", "words"),
    [
        ({}, {}, [320, 240, 30], "INFO.*gives 320x240 at 30 fps, as raw video"),
        (HD, {}, [1280, 720, 30], "INFO.*gives 1280x720 at 30 fps, as Motion JPEG"),
        ({}, {"size": (1280, 720)}, [1280, 720, 30], "INFO.*Motion JPEG"),
        (HD, {"rate": 10}, [1280, 720, 10], "INFO.*raw video"),
        (HD, {"rate": 60}, [1280, 720, 30], "WARNING.*not have the mode asked for.*Motion JPEG"),
        (HD | {"jpeg_width": 0}, {}, [1280, 720, 10], "INFO.*raw video"),
        (HD | {"jpeg_width": 640}, {}, [1280, 720, 10], "INFO.*raw video"),
    ],
)
def test_the_mode_with_the_full_rate_is_chosen_and_named(mock_camera, settings, asked, mode, words):
    result = read_frames(mock_camera(**settings), **asked)
    assert result["mode"] == mode and re.search(words, result["log"])


# (200, 30, 30) as Y, Cb and Cr, by the equations of each ITU recommendation.
BT601, BT709 = {"y": 85, "u": 103, "v": 203}, {"y": 73, "u": 111, "v": 203}
BT601_FULL = {"y": 81, "u": 99, "v": 213}
# From linux/videodev2.h.
REC709, JPEG, SRGB, ENC_601, ENC_709, FULL_RANGE = 3, 7, 8, 1, 2, 1


@pytest.mark.parametrize(
    "settings",
    [
        HD | BT601,
        HD | BT601 | {"colorspace": REC709, "ycbcr_enc": ENC_601},
        HD | BT601_FULL | {"colorspace": JPEG},
        BT601_FULL | {"colorspace": SRGB, "quantization": FULL_RANGE},
        BT709 | {"colorspace": REC709},
        BT709 | {"colorspace": SRGB, "ycbcr_enc": ENC_709},
    ],
)
def test_raw_video_is_bt601_at_any_size_unless_the_driver_says_otherwise(mock_camera, settings):
    assert read_frames(mock_camera(jpeg_width=0, **settings))["rgb"] == pytest.approx([200, 30, 30], abs=2)


def test_the_metadata_node_does_not_make_a_name_ambiguous(mock_camera):
    assert "camera:0 gives" in read_frames(mock_camera(), "camera:mock webcam")["log"]
    listing = "from streamsr.sources.live.camera import *; print(*(c.device for c in list_cameras()))"
    assert python(mock_camera(), listing).stdout.split() == ["/dev/video0"]


def test_a_camera_that_never_sends_a_frame_ends_the_run(mock_camera, tmp_path):
    run = record(mock_camera(stall=0), tmp_path / "out.mkv", "--timeout", "0.3")
    assert run.returncode == 1 and "camera:0 sent no frame: it does not answer." in run.stderr
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize(
    ("fault", "words"), [("stall", "stopped sending frames"), ("unplug", "was unplugged")]
)
def test_a_camera_that_fails_leaves_a_playable_recording(mock_camera, tmp_path, fault, words):
    run = record(mock_camera(planar=1, **{fault: 10}), tmp_path / "out.mp4", "--timeout", "1")
    assert run.returncode == 1 and words in run.stderr, run.stderr
    [recording] = tmp_path.glob("out*")
    assert recording.name in run.stderr
    assert {(frame.width, frame.height) for frame in decode(recording)} == {(640, 480)}


def test_a_camera_feeds_a_subscriber_and_a_recording(mock_camera, tmp_path, tmp_path_factory):
    endpoint, target = f"ipc://{tmp_path_factory.mktemp('zmq') / 'out'}", tmp_path / "out.mp4"
    command = [*STREAMSR, "upscale", "camera:0", "--method", "lanczos", "--publish", endpoint, "-o", target]
    with Subscriber(endpoint, timeout=120) as frames, subprocess.Popen(command, env=mock_camera()) as run:
        try:
            received = list(islice(frames, 5))
        finally:
            run.send_signal(signal.SIGINT)
    assert run.returncode == 0
    recorded = decode(target)
    assert {frame.shape for frame in received} == {rgb(frame).shape for frame in recorded} == {(480, 640, 3)}
    assert len(recorded) >= 5 and len({frame.tobytes() for frame in received}) > 1
