import asyncio
import io
import socket
import time
from contextlib import ExitStack
from itertools import count

import imagezmq
import numpy as np
import pytest
import zmq
from PIL import Image
from zmq.auth import create_certificates

from streamsr import Subscriber
from streamsr.errors import InputError, OutputError, UsageError
from streamsr.sinks.publisher import Publisher
from streamsr.sinks.sink import Delivery
from tests.broadcast import (
    ANY_PORT,
    PATIENCE,
    closing_sink,
    delivery,
    needs_ipc,
    playing,
    wait_until,
    yuv_frame,
)


@pytest.fixture
def keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "clients").mkdir()
    for name in ("server", "stranger", "clients/friend"):
        create_certificates(tmp_path, name)
    return {"key": tmp_path / "server.key_secret", "clients": tmp_path / "clients"}


def red_over_grey(index):
    upper = np.arange(48)[:, None] < 24
    return delivery(
        index, yuv_frame([np.where(upper, 81, 126), *(np.where(upper[::2], c, 128) for c in (90, 240))])
    )


@pytest.mark.parametrize("quality", [None, 90])
def test_an_unmodified_imagezmq_hub_gets_the_right_picture_in_the_right_colours(quality):
    with (
        playing(Publisher(ANY_PORT, name="porch", jpeg_quality=quality), red_over_grey) as publisher,
        imagezmq.ImageHub(publisher.endpoint, REQ_REP=False) as hub,
    ):
        name, picture = hub.recv_image() if quality is None else hub.recv_jpg()
    if quality is not None:
        picture = np.asarray(Image.open(io.BytesIO(picture)))[..., ::-1]
    assert name == "porch" and picture.shape == (48, 64, 3)
    np.testing.assert_allclose(picture[[4, 44], 30], [[0, 0, 255], [128, 128, 128]], atol=4)


def test_the_header_tells_a_frames_number_and_times():
    with playing(Publisher(ANY_PORT, name="x")) as publisher, Subscriber(publisher.endpoint) as frames:
        next(frames)
    assert frames.header["version"] == 1
    assert frames.header["pts"] == pytest.approx(frames.header["index"] / 25)
    assert 0 < time.time() - frames.header["captured"] < PATIENCE


def test_frames_are_touched_only_while_somebody_listens():
    untouchable = Delivery(None, None, 0, 0.0)
    with closing_sink(Publisher(ANY_PORT, name="x")) as publisher:
        publisher.write(untouchable)
        with Subscriber(publisher.endpoint):
            wait_until(publisher.has_subscribers)
            with pytest.raises(AttributeError):
                publisher.write(untouchable)
        wait_until(lambda: not publisher.has_subscribers())
        publisher.write(untouchable)


def test_a_subscriber_that_never_reads_costs_seven_others_no_frame():
    frame = yuv_frame(size=(640, 360))
    with ExitStack() as stack:
        publisher = stack.enter_context(closing_sink(Publisher(ANY_PORT, name="x")))
        stalled = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.SUB))
        stalled.rcvhwm, stalled.rcvbuf, stalled.subscribe = 1, 4096, b""
        stalled.connect(publisher.endpoint)
        wait_until(publisher.has_subscribers)
        others = [stack.enter_context(Subscriber(publisher.endpoint, timeout=0.02)) for _ in range(7)]

        def takes(subscriber, index):
            try:
                next(subscriber)
            except TimeoutError:
                return False
            return subscriber.header["index"] == index

        # Once all have the last greeting, all have joined and their queues are empty.
        for greeting in count(1000):
            publisher.write(delivery(greeting))
            if all(any(takes(subscriber, greeting) for _ in range(10)) for subscriber in others):
                break
        for index in range(1, 31):
            publisher.write(delivery(index, frame))
            for subscriber in others:
                wait_until(lambda s=subscriber, i=index: takes(s, i))


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        endpoint = f"tcp://localhost:{taken.getsockname()[1]}"
        with pytest.raises(OutputError, match=f"{endpoint}.*already in use"):
            Publisher(endpoint, name="x")


@needs_ipc
def test_ipc_carries_frames_and_is_not_taken_from_a_running_publisher(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as left_by_a_crash:
        left_by_a_crash.bind("frames")
    with playing(Publisher("ipc://frames", name="x")):
        with pytest.raises(OutputError, match="already in use"):
            Publisher("ipc://frames", name="x")
        assert next(Subscriber("ipc://frames", timeout=PATIENCE)).shape == (48, 64, 3)
    assert not list(tmp_path.iterdir())


@needs_ipc
def test_ipc_never_replaces_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "video.mp4").write_text("precious")
    with pytest.raises(OutputError, match="not a socket"):
        Publisher("ipc://video.mp4", name="x")
    assert (tmp_path / "video.mp4").read_text() == "precious"


@pytest.mark.parametrize("side", [lambda endpoint: Publisher(endpoint, name="x"), Subscriber])
def test_both_sides_refuse_an_ipc_endpoint_that_cannot_work(side, monkeypatch):
    with pytest.raises(UsageError, match="at most" if zmq.has("ipc") else "no ipc://"):
        side("ipc://" + "x" * 200)
    monkeypatch.setattr(zmq, "has", lambda capability: capability != "ipc")
    with pytest.raises(UsageError, match="Use tcp://"):
        side("ipc://frames")


def test_checking_clients_needs_no_event_loop(keys, monkeypatch):
    """Windows's loop cannot watch ZeroMQ's sockets."""
    monkeypatch.setattr("asyncio.SelectorEventLoop.add_reader", asyncio.AbstractEventLoop.add_reader)
    friend = {"key": "clients/friend.key_secret", "server_key": "server.key"}
    with playing(Publisher(ANY_PORT, name="x", **keys)) as publisher:
        assert next(Subscriber(publisher.endpoint, timeout=PATIENCE, **friend)).shape == (48, 64, 3)


def test_binding_beyond_loopback_warns_unless_clients_are_checked(keys, caplog):
    for endpoint, options, warns in [
        (ANY_PORT, {}, False),
        ("tcp://*:0", {}, True),
        ("tcp://*:0", {"key": keys["key"]}, True),
        ("tcp://*:0", keys, False),
    ]:
        caplog.clear()
        Publisher(endpoint, name="x", **options).close(True)
        assert ("can watch" in caplog.text) == warns


def test_keys_admit_known_clients_and_tell_the_others_why_not(keys, caplog):
    with playing(Publisher(ANY_PORT, name="x", **keys)) as publisher:
        for options, reason in [
            ({"key": "stranger.key_secret", "server_key": "server.key"}, "refused this client"),
            ({"key": "clients/friend.key_secret", "server_key": "stranger.key"}, "--server-key"),
            ({}, "--server-key"),
        ]:
            caplog.clear()
            with Subscriber(publisher.endpoint, timeout=0.2, **options) as frames:
                wait_until(lambda reason=reason: reason in caplog.text)
                with pytest.raises(TimeoutError, match=reason):
                    next(frames)
        friend = Subscriber(publisher.endpoint, key="clients/friend.key_secret", server_key="server.key")
        assert next(friend).shape == (48, 64, 3)


def test_without_a_list_of_clients_the_public_key_is_enough(keys):
    with playing(Publisher(ANY_PORT, name="x", key=keys["key"])) as publisher:
        assert next(Subscriber(publisher.endpoint, server_key="server.key")).shape == (48, 64, 3)


def test_wrong_options_are_refused_at_the_start(keys, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "short.key_secret").write_text('public-key = "abc"\nsecret-key = "abc"')
    for options, reason in [
        ({"jpeg_quality": 0}, "from 1 to 100"),
        ({"clients": keys["clients"]}, "needs --key"),
        ({**keys, "key": tmp_path / "server.key"}, "no secret key"),
        ({"key": tmp_path / "short.key_secret"}, "not a CURVE certificate"),
        ({"key": tmp_path / "missing"}, "No such file"),
        ({**keys, "clients": tmp_path / "missing"}, "no folder"),
        ({**keys, "clients": tmp_path / "empty"}, "no client could connect"),
    ]:
        with pytest.raises((UsageError, InputError), match=reason):
            Publisher(ANY_PORT, name="x", **options)
