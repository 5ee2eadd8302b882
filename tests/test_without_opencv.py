"""On macOS, OpenCV and PyAV each bring a libavdevice, and loading both prints a warning of crashes."""

import subprocess
import sys

import numpy as np

from tests.media import PATTERN, make
from tests.pictures import disc, save

# With None in its place, importing it fails.
WITHOUT_OPENCV = "import sys; sys.modules['cv2'] = None; from streamsr.cli.main import main; main()"


def upscale(*arguments, **options):
    command = [sys.executable, "-c", WITHOUT_OPENCV, "upscale", *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, **options)
    assert run.returncode == 0, run.stderr


def test_a_video_is_upscaled_without_it(tmp_path):
    upscale(make(tmp_path / "in.mp4", PATTERN))


def test_pictures_are_upscaled_without_it(tmp_path):
    upscale(save(tmp_path / "photo.jpg", np.ascontiguousarray(disc()[..., :3])))
    upscale(save(tmp_path / "transparent.png", disc()))


def test_a_camera_is_recorded_and_published_without_it(mock_camera, tmp_path):
    flags = ["-o", tmp_path / "out.mp4", "--publish", "tcp://127.0.0.1:0", "--duration", 0.2]
    upscale("camera:0", *flags, env=mock_camera())
