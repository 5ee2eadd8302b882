import sys

import psutil
import pytest

from streamsr.kernels.padding import padded


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked for huge pages")
@pytest.mark.parametrize("shape", [(288, 360), (576, 720)])
def test_planes_of_a_dvd_take_little_more_memory_than_their_samples(shape):
    before = psutil.Process().memory_info().rss
    planes = [padded(shape) for _ in range(60)]
    for plane in planes:
        plane[:] = 1
    assert psutil.Process().memory_info().rss - before < 1.7 * sum(plane.nbytes for plane in planes)
