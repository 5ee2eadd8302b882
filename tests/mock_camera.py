"""Runs a program with the V4L2 webcam and loopback device of mock_camera.c, which lists its settings."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from tests.programs import skip_without


@pytest.fixture(scope="session")
def mock_camera_library(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("Video4Linux")
    if not shutil.which("cc"):
        skip_without("A C compiler")
    library = tmp_path_factory.mktemp("mock_camera") / "mock_camera.so"
    source = Path(__file__).with_suffix(".c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    return library


@pytest.fixture
def mock_camera(mock_camera_library, tmp_path):
    """Gives the environment for a process: `mock_camera(stall=5)` sets MOCK_STALL. Its JPEGs are red."""
    folder = tmp_path / "devices"
    folder.mkdir()
    for node in ("video0", "video1"):
        (folder / node).touch()
    for width, height in ((320, 240), (640, 360), (1280, 720)):
        Image.new("RGB", (width, height), "red").save(folder / f"{width}x{height}.jpg")

    def environment(**settings):
        named = {f"MOCK_{name.upper()}": str(value) for name, value in settings.items()}
        return os.environ | named | {"LD_PRELOAD": str(mock_camera_library), "MOCK_FOLDER": str(folder)}

    return environment
