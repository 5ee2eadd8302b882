import json
import subprocess
import sys
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

import av
import numpy as np
import pytest

from streamsr.errors import OutputError
from streamsr.media.source_info import SourceInfo
from streamsr.sinks.i420 import I420Converter
from streamsr.sinks.publisher import Publisher
from streamsr.sinks.virtual_camera import VirtualCamera
from tests.broadcast import ANY_PORT, RED, playing, yuv_frame
from tests.command import streamsr
from tests.media import decode, make, rgb
from tests.systems import linux_only

INFO = SourceInfo("test", 64, 48, Fraction(25))
needs_extra = pytest.mark.skipif(not find_spec("pyvirtualcam"), reason="pyvirtualcam is not installed")


def shown(tmp_path, width, height):
    return np.fromfile(tmp_path / "devices" / "loopback", np.uint8).reshape(-1, width * height * 3 // 2)


@needs_extra
def test_it_shows_the_frames_and_repeats_them_across_a_gap(mock_camera, tmp_path):
    if list(Path("/dev").glob("video*")):
        pytest.skip("the search for a virtual camera would reach this machine's own devices")
    # Two seconds at 25 fps, without the frames of one of them.
    recipe = (
        "-f lavfi -i testsrc2=s=32x24:r=25:d=2,noise=alls=9:allf=t -c:v ffv1 "
        "-vf select='not(between(n,10,34))' -fps_mode vfr"
    )
    source, out, stats = make(tmp_path / "in.mkv", recipe), tmp_path / "out.y4m", tmp_path / "stats.json"
    flags = ["--virtual-camera", "-o", out, "--stats", stats, "--method", "lanczos"]
    run = streamsr("upscale", source, *flags, env=mock_camera())
    assert run.returncode == 0 and "YU12 64x48" in run.stderr and "/dev/video9" in run.stderr, run.stderr
    frames, figures = shown(tmp_path, 64, 48), json.loads(stats.read_text(encoding="utf-8"))
    assert {frame.tobytes() for frame in frames} <= {frame.to_ndarray().tobytes() for frame in decode(out)}
    repeats = sum(map(np.array_equal, frames, frames[1:]))
    assert repeats == figures["sinks"]["virtual_camera"]["repeated"] > 10
    assert len(frames) <= 25 * figures["seconds"] + 10 and figures["stages"]["virtual_camera"]["frames"]


@needs_extra
def test_a_subscriber_can_feed_a_named_device(mock_camera, tmp_path):
    with playing(Publisher(ANY_PORT, name="x")) as publisher:
        flags = ["--virtual-camera-device", "/dev/video9", "--duration", 0.5, "--stats", tmp_path / "s.json"]
        run = streamsr("subscribe", publisher.endpoint, *flags, env=mock_camera())
    assert run.returncode == 0, run.stderr
    np.testing.assert_allclose(shown(tmp_path, 64, 48)[-1][[0, 64 * 48, -1]], RED, atol=3)
    assert "virtual_camera" in json.loads((tmp_path / "s.json").read_text(encoding="utf-8"))["sinks"]


@needs_extra
def test_a_raw_720p_camera_keeps_its_colours(mock_camera, tmp_path):
    camera = mock_camera(width=1280, height=720, jpeg_width=0, y=85, u=103, v=203)
    flags = ["--virtual-camera-device", "/dev/video9", "--method", "lanczos", "--size", "320x180"]
    run = streamsr("upscale", "camera:0", *flags, "--duration", 0.3, env=camera)
    assert run.returncode == 0, run.stderr
    np.testing.assert_allclose(shown(tmp_path, 320, 180)[-1][[0, 320 * 180, -1]], [85, 103, 203], atol=1)


AS_ON_MACOS = """
import sys, types
from streamsr.sinks import virtual_camera
from streamsr.cli.main import main

virtual_camera.sys = types.SimpleNamespace(platform="darwin")
main()
"""


@needs_extra
@pytest.mark.parametrize(
    ("size", "rows", "columns"),
    [("64x36", (0, 720), (0, 1280)), ("44x36", (0, 720), (200, 1080)), ("80x30", (120, 600), (0, 1280))],
)
def test_macos_gets_720p_with_black_bars_to_keep_the_shape(mock_camera, tmp_path, size, rows, columns):
    source = make(tmp_path / "in.mkv", f"-f lavfi -i color=red:s={size}:d=0.12 -c:v ffv1")
    flags = ["--virtual-camera-device", "/dev/video9", "--method", "lanczos"]
    command = [sys.executable, "-c", AS_ON_MACOS, "upscale", source, *flags]
    run = subprocess.run(command, env=mock_camera(), capture_output=True, text=True)
    assert run.returncode == 0 and "YU12 1280x720" in run.stderr, run.stderr
    frame = av.VideoFrame.from_ndarray(shown(tmp_path, 1280, 720)[-1].reshape(-1, 1280), "yuv420p")
    expected = np.zeros((720, 1280, 3))
    expected[slice(*rows), slice(*columns)] = 255, 0, 0
    np.testing.assert_allclose(rgb(frame), expected, atol=4)


@pytest.mark.parametrize("size", [(64, 48), (65, 49), (32, 48)])
@pytest.mark.parametrize(
    ("red", "pixels", "matrix", "full_range"),
    [
        (RED, "yuv420p", 6, False),
        ((63, 102, 240), "yuv420p", 1, False),
        ((76, 85, 255), "yuvj422p", 5, True),
        ((250, 409, 960), "yuv444p10le", 1, False),
        ((16015, 26198, 61440), "yuv444p16le", 1, False),
    ],
)
def test_any_red_becomes_a_webcams_red(red, pixels, matrix, full_range, size):
    picture = I420Converter(64, 48)(yuv_frame(red, size, pixels, matrix, full_range))
    planes = av.VideoFrame.from_ndarray(picture.reshape(72, 64), "yuv420p").to_ndarray()
    np.testing.assert_allclose([planes[20, 20], planes[50, 20], planes[65, 20]], RED, atol=2)


@pytest.mark.parametrize(
    ("system", "driver"), [("linux", "v4l2loopback"), ("win32", "OBS"), ("darwin", "OBS")]
)
def test_without_the_extra_it_names_that_and_the_systems_driver(monkeypatch, system, driver):
    monkeypatch.setitem(sys.modules, "pyvirtualcam", None)
    monkeypatch.setattr("sys.platform", system)
    with pytest.raises(OutputError, match=rf"pip install pyvirtualcam.*{driver}"):
        VirtualCamera(None, INFO, (64, 48), count=print)


@linux_only
@needs_extra
def test_a_file_that_is_no_device_is_left_alone_and_the_driver_is_named(tmp_path):
    (tmp_path / "notes").write_text("precious")
    for name in ("notes", "missing"):
        with pytest.raises(OutputError, match=rf"cannot open .*{name}: .*modprobe v4l2loopback"):
            VirtualCamera(str(tmp_path / name), INFO, (64, 48), count=print)
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["precious"]
