"""Programs that some tests use, and that pip cannot install."""

import os

import pytest


def skip_without(program):
    """CI installs them all, so there a missing one is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
