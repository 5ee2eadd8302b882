"""Receive ten frames from `streamsr upscale --publish` on this machine: python measure_latency.py ENDPOINT"""

import sys
import time
from itertools import islice

import streamsr

with streamsr.Subscriber(sys.argv[1], timeout=30) as frames:
    for frame in islice(frames, 10):
        height, width, _ = frame.shape
        latency = time.time() - frames.header["captured"]
        print(f"frame {frames.header['index']}: {width}x{height}, {1000 * latency:.0f} ms after capture")
