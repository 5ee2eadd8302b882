import json
import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from streamsr import StreamSRError, Subscriber
from streamsr.errors import UsageError
from streamsr.sinks.publisher import Publisher
from tests.broadcast import ANY_PORT, PATIENCE, bare_publisher, free_port, playing, wait_until

MANUAL = Path(__file__).parents[3] / "docs" / "zeromq.md"


def grey(level):
    return [json.dumps({"msg": "x", "dtype": "uint8", "shape": [1, 1]}).encode(), bytes([level])]


def test_it_may_start_first_and_outlives_a_restart():
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with Subscriber(endpoint, timeout=PATIENCE) as frames:
        for name in ("first", "second"):
            with playing(Publisher(endpoint, name=name)):
                assert any(frames.header["msg"] == name for _ in frames)


def test_a_slow_loop_gets_the_newest_frame_and_a_malformed_one_is_skipped(caplog):
    with bare_publisher() as (publisher, endpoint), Subscriber(endpoint, timeout=PATIENCE) as frames:
        publisher.recv()
        for level in range(200):
            publisher.send_multipart(grey(level))
        publisher.send_multipart([b"nonsense", b""])
        wait_until(lambda: "its header is not JSON" in caplog.text)
        assert next(frames).tolist() == [[[199] * 3]]


def test_a_flood_of_malformed_messages_is_not_a_flood_of_warnings(caplog):
    with bare_publisher() as (publisher, endpoint), Subscriber(endpoint, timeout=PATIENCE) as frames:
        publisher.recv()
        for _ in range(500):
            publisher.send(b"nonsense")
        publisher.send_multipart(grey(5))
        assert next(frames).max() == 5
    assert 1 < len(caplog.records) < 20


def test_silence_raises_a_timeout_and_the_subscriber_carries_on(caplog):
    with bare_publisher() as (publisher, endpoint), Subscriber(endpoint, timeout=0.5) as frames:
        publisher.recv()
        with pytest.raises(TimeoutError, match=endpoint) as silence:
            next(frames)
        assert isinstance(silence.value, StreamSRError)
        publisher.send_multipart(grey(5))
        publisher.send(b"a warning about this shows that the frame has arrived")
        wait_until(lambda: caplog.records)
        assert next(frames).max() == 5


def test_closing_from_another_thread_ends_the_loop():
    with bare_publisher() as (_, endpoint):
        frames = Subscriber(endpoint)
        threading.Timer(0.05, frames.close).start()
        assert list(frames) == []


def test_a_forgotten_subscriber_disconnects():
    with bare_publisher() as (publisher, endpoint):
        frames = Subscriber(endpoint)
        assert publisher.recv() == b"\x01"
        del frames
        assert publisher.recv() == b"\x00"


@pytest.mark.parametrize(
    ("endpoint", "options", "reason"),
    [
        ("tcp://*:5555", {}, "host and port"),
        ("ipc://unused", {"timeout": -1}, "timeout"),
        ("ipc://unused", {"key": "me.key_secret"}, "server key"),
    ],
)
def test_wrong_arguments_are_refused_at_once(endpoint, options, reason):
    with pytest.raises(UsageError, match=reason):
        Subscriber(endpoint, **options)


@pytest.mark.parametrize("mark", ["import streamsr", "import zmq"])
def test_the_clients_in_the_manual_run_and_need_no_numba(mark):
    (code,) = [
        block
        for block in re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.S)
        if f"{mark}\n" in block
    ]
    # Each ends in an endless loop.
    code += (
        "    " * code.splitlines()[-1].count("    ") + "break\nimport sys; assert 'numba' not in sys.modules"
    )
    with playing(Publisher(ANY_PORT, name="x")) as publisher:
        program = code.replace("tcp://127.0.0.1:5555", publisher.endpoint)
        run = subprocess.run(
            [sys.executable, "-c", program], capture_output=True, text=True, timeout=PATIENCE
        )
    assert (run.returncode, run.stderr) == (0, "")
    assert re.fullmatch(r"\d+ \(48, 64, 3\)\n", run.stdout)
