"""With `opencv-python` in place of the headless wheel, as the manual advises. One of CI's runs has it."""

import re
import shutil
import subprocess
import sys

import cv2
import pytest

from tests.programs import skip_without
from tests.systems import linux_only

PROGRAM = """
import cv2, numpy, streamsr

large = streamsr.Upscaler(2, "lanczos")(numpy.zeros((24, 32, 3), "u1"))
cv2.imshow("large", large)
cv2.waitKey(1)
"""


@linux_only
@pytest.mark.skipif(bool(re.search(r"GUI: +NONE", cv2.getBuildInformation())), reason="OpenCV is headless")
def test_opencv_shows_an_upscaled_frame():
    if not shutil.which("xvfb-run"):
        skip_without("Xvfb")
    subprocess.run(["xvfb-run", "--auto-servernum", sys.executable, "-c", PROGRAM], check=True, timeout=120)
