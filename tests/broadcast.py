"""Publishers and frames for the tests of ZeroMQ and the preview."""

import socket
import threading
import time
from contextlib import contextmanager
from fractions import Fraction
from itertools import count

import av
import pytest
import zmq

from streamsr.media.planes import planes_of
from streamsr.sinks.sink import Delivery

needs_ipc = pytest.mark.skipif(not zmq.has("ipc"), reason="this system has no ipc://")
ANY_PORT = "tcp://127.0.0.1:0"
PATIENCE = 60
# Luma, Cb and Cr of pure red in limited-range BT.601.
RED = (81, 90, 240)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def yuv_frame(planes=RED, size=(64, 48), pixel_format="yuv420p", matrix=6, full_range=False):
    frame = av.VideoFrame(*size, pixel_format)
    for plane, values in zip(planes_of(frame), planes, strict=False):
        plane[:] = values
    frame.colorspace, frame.color_range = matrix, 2 if full_range else 1
    return frame


def delivery(index=0, frame=None, original=None):
    frame = frame or yuv_frame()
    frame.pts, frame.time_base = index, Fraction(1, 25)
    return Delivery(frame, original or frame, index, time.time())


@contextmanager
def repeating(step, pause=0.02):
    """Call `step` with 0, 1, 2... on another thread."""
    stop = threading.Event()

    def work():
        for index in count():
            step(index)
            if stop.wait(pause):
                return

    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def closing_sink(sink):
    try:
        yield sink
    finally:
        sink.close(True)


@contextmanager
def playing(sink, make=delivery, pause=0.02):
    """Feed a sink as the pipeline would, then close it."""
    with closing_sink(sink), repeating(lambda index: sink.write(make(index)), pause):
        yield sink


@contextmanager
def bare_publisher(endpoint=ANY_PORT):
    """A socket that sends whatever it is given. `recv` waits for a subscriber."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger, publisher.rcvtimeo = 0, 1000 * PATIENCE
        publisher.bind(endpoint)
        yield publisher, publisher.last_endpoint.decode()
