"""Marks for tests that cannot run on every system."""

import os
import sys

import pytest

posix_only = pytest.mark.skipif(
    os.name != "posix", reason="needs signals, FIFOs, terminals or resource limits"
)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
