"""Programs that some tests use, and that pip cannot install."""

import os
import sys

import pytest


def skip_without(program):
    """CI installs them all on Linux, so there a missing one is a failure."""
    is_required = os.environ.get("CI") and sys.platform == "linux"
    (pytest.fail if is_required else pytest.skip)(f"{program} is not installed")
