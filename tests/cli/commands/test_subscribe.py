import asyncio
import re
import signal
import subprocess
from contextlib import contextmanager

import aiohttp
import av
import numpy as np

from streamsr.sinks.publisher import Publisher
from tests.broadcast import (
    ANY_PORT,
    PATIENCE,
    bare_publisher,
    closing_sink,
    delivery,
    playing,
    repeating,
    wait_until,
)
from tests.command import STREAMSR, error_line, streamsr
from tests.systems import posix_only


@contextmanager
def subscribing(*arguments):
    with subprocess.Popen(
        [*STREAMSR, "subscribe", *map(str, arguments)], stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            yield run
        finally:
            run.kill()


def decoded(path):
    with av.open(path) as container:
        return list(container.decode(video=0))


def test_it_records_for_a_duration_in_the_right_colours(tmp_path):
    with playing(Publisher(ANY_PORT, name="x", jpeg_quality=95)) as publisher:
        run = streamsr("subscribe", publisher.endpoint, "-o", tmp_path / "out.mp4", "--duration", "1")
    assert run.returncode == 0, run.stderr
    frames = decoded(tmp_path / "out.mp4")
    assert f"received {len(frames)} frames" in run.stderr and frames[-1].time < 1
    assert (frames[0].width, frames[0].height, frames[0].format.name) == (64, 48, "yuv420p")
    np.testing.assert_allclose(frames[-1].to_ndarray(format="bgr24")[20, 20], [0, 0, 255], atol=5)
    assert [path.name for path in tmp_path.iterdir()] == ["out.mp4"]


@posix_only
def test_the_preview_is_up_before_the_publisher_and_ctrl_c_finishes_the_recording(tmp_path):
    path = tmp_path / "out.mkv"
    with (
        closing_sink(Publisher(ANY_PORT, name="x")) as publisher,
        subscribing(
            publisher.endpoint, "-o", path, "--preview-address", "127.0.0.1:0", "--no-browser"
        ) as run,
    ):
        url = re.search(r"http://\S+", run.stderr.readline())[0]
        with repeating(lambda index: publisher.write(delivery(index))):
            assert asyncio.run(status_once_frames_flow(url))["fps"] > 0
            run.send_signal(signal.SIGINT)
            assert run.wait(PATIENCE) == 0
    assert len(decoded(path)) > 3


async def status_once_frames_flow(url):
    async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}socket") as tab:
        async for message in tab:
            status = message.json().get("status")
            if status and status["frames_out"] > 3:
                return status


@posix_only
def test_ctrl_c_while_waiting_leaves_nothing(tmp_path):
    with bare_publisher() as (publisher, endpoint), subscribing(endpoint, "-o", tmp_path / "out.mp4") as run:
        publisher.recv()
        run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE) == 0
    assert not list(tmp_path.iterdir())


def test_a_timeout_fails_and_keeps_the_recording(tmp_path):
    with (
        closing_sink(Publisher(ANY_PORT, name="x")) as publisher,
        subscribing(publisher.endpoint, "-o", tmp_path / "out.mp4", "--timeout", "2") as run,
    ):
        wait_until(publisher.has_subscribers)
        publisher.write(delivery())
        assert run.wait(PATIENCE) == 1
        (kept,) = tmp_path.iterdir()
        assert re.fullmatch(f"streamsr: no frame came .* is in {kept}.\n", run.stderr.read())
    assert len(decoded(kept)) == 1


def test_a_taken_name_is_refused_before_waiting(tmp_path):
    (tmp_path / "out.mp4").write_text("precious")
    with bare_publisher() as (_, endpoint):
        assert "--overwrite" in error_line(streamsr("subscribe", endpoint, "-o", tmp_path / "out.mp4"))
    assert (tmp_path / "out.mp4").read_text() == "precious"


def test_it_needs_somewhere_to_put_the_frames():
    assert "-o FILE, --preview, --virtual-camera" in error_line(streamsr("subscribe", "ipc://unused"), 2)
