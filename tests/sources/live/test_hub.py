import socket
import subprocess
from contextlib import closing, contextmanager

import cv2
import imagezmq
import numpy as np
import pytest
import zmq

from streamsr.errors import InputError, UsageError
from streamsr.settings import Access
from streamsr.sources.live.hub import Hub
from streamsr.sources.locate import open_source
from tests.broadcast import PATIENCE, repeating, wait_until
from tests.command import STREAMSR
from tests.media import decode, rgb

ANY_PORT = "zmq+hub://127.0.0.1:0"


def grey(level):
    return np.full((24, 32, 3), level, np.uint8)


@contextmanager
def sender(endpoint):
    with imagezmq.ImageSender(endpoint) as stock:
        stock.zmq_socket.rcvtimeo, stock.zmq_socket.linger = 1000 * PATIENCE, 0
        yield stock


def level(hub):
    return hub.receive(PATIENCE).picture[0, 0, 0]


@pytest.mark.parametrize(("named", "followed"), [(None, 10), ("yard", 20)])
def test_it_answers_every_sender_and_follows_the_named_one_or_the_first(named, followed):
    with closing(Hub(ANY_PORT, sender=named)) as hub, sender(hub.endpoint) as a, sender(hub.endpoint) as b:
        for _ in range(3):
            assert a.send_image("door", grey(10)) == b"OK"
            assert b.send_jpg("yard", cv2.imencode(".jpg", grey(20))[1]) == b"OK"
            assert level(hub) == followed


def test_a_sender_whose_text_changes_is_followed_by_its_connection():
    with closing(Hub(ANY_PORT, sender=None)) as hub, sender(hub.endpoint) as a, sender(hub.endpoint) as b:
        for index in range(5):
            a.send_image(f"cam {index}", grey(index))
            b.send_image(f"cam {index}", grey(200))
            assert level(hub) == index


def test_a_namesake_takes_over_only_once_the_first_is_silent(monkeypatch):
    monkeypatch.setattr("streamsr.sources.live.senders._HANDOVER_SECONDS", PATIENCE)
    with closing(Hub(ANY_PORT, sender=None)) as hub, sender(hub.endpoint) as a, sender(hub.endpoint) as b:
        a.send_image("raspberrypi", grey(10))
        b.send_image("raspberrypi", grey(20))
        b.send_image("raspberrypi", grey(20))
        assert level(hub) == 10
        monkeypatch.setattr("streamsr.sources.live.senders._HANDOVER_SECONDS", 0)
        b.send_image("raspberrypi", grey(20))
        assert level(hub) == 20


def test_bad_messages_are_answered_and_skipped(caplog):
    with closing(Hub(ANY_PORT, sender=None)) as hub, sender(hub.endpoint) as stock:
        for parts in ([b""], [b"hello"], [b"{}", b"no JPEG"], [b"{}", b"", b""]):
            stock.zmq_socket.send_multipart(parts)
            assert stock.zmq_socket.recv() == b"OK"
        stock.send_image("door", np.zeros((2, 8000), np.uint8))
        with pytest.raises(TimeoutError):
            hub.receive(0.1)
        wait_until(lambda: hub._newest or "past the limit" in caplog.text)
        stock.send_image("door", grey(10))
        wait_until(lambda: level(hub) == 10)
    assert "not a JPEG" in caplog.text


def test_a_message_past_the_size_limit_costs_only_its_sender_the_connection(monkeypatch):
    monkeypatch.setattr("streamsr.sources.live.hub._MAX_PART_BYTES", 5000)
    with closing(Hub(ANY_PORT, sender=None)) as hub, sender(hub.endpoint) as a, sender(hub.endpoint) as b:
        with a.zmq_socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as events:
            a.zmq_socket.send_array(np.zeros((100, 100, 3), np.uint8), "large")
            assert events.poll(1000 * PATIENCE)
            a.zmq_socket.disable_monitor()
        b.send_image("door", grey(10))
        assert level(hub) == 10


def test_waiting_in_vain_names_the_senders_that_were_heard():
    with closing(Hub(ANY_PORT, sender="dor")) as hub, sender(hub.endpoint) as stock:
        for _ in range(2):
            stock.send_image("door", grey(10))
        with pytest.raises(InputError, match=r"'dor' is silent.*'door'"):
            hub.receive(0)


def test_it_listens_only_where_it_is_told():
    with closing(Hub("zmq+hub://localhost:0", sender=None)) as hub:
        assert hub.endpoint.startswith("tcp://127.0.0.1:")
    with pytest.raises(UsageError, match="address to listen on"):
        open_source("zmq+hub://:5555")
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="already in use"):
        open_source(f"zmq+hub://127.0.0.1:{taken.getsockname()[1]}")


def test_flags_of_other_sources_are_refused(tmp_path):
    with pytest.raises(UsageError, match="--sender needs"):
        open_source(str(tmp_path / "in.mp4"), access=Access(sender="door"))
    with pytest.raises(UsageError, match="--server-key needs"):
        open_source(ANY_PORT, access=Access(server_key=tmp_path / "a.key"))


@pytest.mark.parametrize(("command", "width"), [("upscale --method lanczos", 64), ("subscribe", 32)])
def test_the_commands_record_a_stock_sender(command, width, tmp_path):
    flags = [ANY_PORT, "--sender", "door", "-o", tmp_path / "out.mkv"]
    with subprocess.Popen([*STREAMSR, *command.split(), *flags], stderr=subprocess.PIPE, text=True) as run:
        try:
            with (
                sender(run.stderr.readline().split()[-1]) as stock,
                repeating(lambda _: stock.send_image("door", grey(200))),
            ):
                wait_until(lambda: any(path.stat().st_size for path in tmp_path.iterdir()))
        finally:
            run.terminate()
    frame = decode(*tmp_path.iterdir())[0]
    assert frame.width == width and rgb(frame).mean() == pytest.approx(200, abs=2)
