import logging
import sys

import pytest
from hypothesis import settings

from streamsr.kernels import catalogue
from streamsr.kernels.compile_server import compile_kernel
from tests.mock_camera import mock_camera, mock_camera_library  # noqa: F401 - Fixtures.
from tests.programs import skip_without

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _usual_kernels():
    """Or the first live run would show FFmpeg's scaler in place of its method."""
    usual = catalogue.joined(
        catalogue.RECURSION, catalogue.NETWORK, catalogue.SHARPENING, catalogue.OTHER_LOOKS
    )
    for name, signatures in usual.items():
        compile_kernel(name, signatures)


@pytest.fixture(autouse=True)
def _default_log_level():
    """A command that runs in this process turns on its notes, which later tests would take for warnings."""
    logging.getLogger("streamsr").setLevel(logging.NOTSET)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except FileNotFoundError as error:
        if error.filename in ("ffmpeg", "ffprobe", "openssl"):
            skip_without(error.filename)
        if error.filename is None and sys.platform == "win32":  # There subprocess does not say which.
            skip_without("FFmpeg or OpenSSL")
        raise


pytest_runtest_setup = pytest_runtest_call
