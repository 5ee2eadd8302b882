import io
import json
import threading
from contextlib import closing
from itertools import islice, pairwise

import imagezmq
import numpy as np
import pytest
from PIL import Image

from streamsr.errors import InputError
from streamsr.settings import Selection
from streamsr.settings.quantities import Crop
from streamsr.sinks.publisher import Publisher
from streamsr.sources.live.zeromq import ZeroMQSource
from tests.broadcast import ANY_PORT, PATIENCE, bare_publisher, free_port, playing, repeating, wait_until


@pytest.mark.parametrize("kind", ["raw", "jpeg"])
def test_an_imagezmq_sender_is_a_source_of_tagged_yuv(kind):
    orange = np.full((48, 64, 3), (10, 120, 250), np.uint8)
    jpeg = io.BytesIO()
    Image.new("RGB", (64, 48), (250, 120, 10)).save(jpeg, "JPEG", quality=95)
    with imagezmq.ImageSender(ANY_PORT, REQ_REP=False) as sender:
        endpoint = f"zmq+{sender.zmq_socket.last_endpoint.decode()}"
        send, picture = (sender.send_image, orange) if kind == "raw" else (sender.send_jpg, jpeg.getvalue())
        with (
            repeating(lambda index: send("pi", picture)),
            closing(ZeroMQSource(endpoint, Selection(crop=Crop(32, 16, 2, 2)), timeout=PATIENCE)) as source,
        ):
            frames = list(islice(source.frames(), 3))
    assert (source.info.width, source.info.height, source.info.live) == (32, 16, True)
    assert frames[0].format.name.startswith("yuv") and frames[0].time < frames[1].time < frames[2].time
    np.testing.assert_allclose(frames[2].to_ndarray(format="bgr24"), orange[:16, :32], atol=4)


def test_the_publishers_clock_is_kept_and_time_goes_on_across_a_restart():
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    # Frames stamped 40 ms apart are sent twice as fast as that.
    with playing(Publisher(endpoint, name="x")):
        source = ZeroMQSource(endpoint, timeout=PATIENCE)
        before = [frame.time for frame in islice(source.frames(), 4)]
    with playing(Publisher(endpoint, name="x")), closing(source):
        after = [frame.time for frame in islice(source.frames(), 4)]
    assert source.info.rate == 25
    assert [25 * time for time in before] == pytest.approx([round(25 * time) for time in before])
    assert all(earlier < later for earlier, later in pairwise(before + after))


def test_closing_from_another_thread_ends_the_frames():
    with playing(Publisher(ANY_PORT, name="x")) as publisher:
        source = ZeroMQSource(publisher.endpoint)
    threading.Timer(0.05, source.close).start()
    assert list(source.frames())


def test_frames_that_come_too_fast_are_counted_as_dropped(caplog):
    message = [json.dumps({"dtype": "uint8", "shape": [8, 8]}).encode(), bytes(64)]

    def settle(marker):
        publisher.send_multipart([b""] * marker)
        wait_until(lambda: f"not {marker}" in caplog.text)

    with bare_publisher() as (publisher, endpoint):
        with repeating(lambda index: publisher.send_multipart(message)):
            source = ZeroMQSource(endpoint)
        with closing(source):
            publisher.send_multipart(message)
            settle(3)
            before = source.dropped
            for _ in range(10):
                publisher.send_multipart(message)
            settle(4)
    assert source.dropped - before == 10


def test_a_silent_publisher_times_out():
    with bare_publisher() as (_, endpoint), pytest.raises(InputError, match="no frame came"):
        ZeroMQSource(endpoint, timeout=0.1)


def test_oversized_frames_and_nonsense_times_do_not_end_the_stream(caplog):
    def send(index):
        width = 8 if "past the limit" in caplog.text else 7681
        header = {
            "dtype": "uint8",
            "shape": [8, width],
            "pts": [float("nan"), "x", 10**400, -1e15][index % 4],
        }
        publisher.send_multipart([json.dumps(header).encode(), bytes(8 * width)])

    with (
        bare_publisher() as (publisher, endpoint),
        repeating(send),
        closing(ZeroMQSource(endpoint)) as source,
    ):
        times = [frame.time for frame in islice(source.frames(), 6)]
    assert source.info.width == 8 and times == sorted(set(times)) and times[-1] < PATIENCE
