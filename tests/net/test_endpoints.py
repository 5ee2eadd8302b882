import pytest

from streamsr.errors import UsageError
from streamsr.net.endpoints import Address, parse_endpoint
from tests.broadcast import needs_ipc


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("tcp://127.0.0.1:5555", Address("127.0.0.1", 5555)),
        ("zmq+tcp://camera.local:1", Address("camera.local", 1)),
        ("tcp://[::1]:80", Address("::1", 80)),
        ("tcp://*:5555", Address("*", 5555)),
        pytest.param("ipc:///run/frames", "/run/frames", marks=needs_ipc),
    ],
)
def test_endpoints_are_taken_apart(text, place):
    assert parse_endpoint(text) == place


@pytest.mark.parametrize(
    "text", ["", "5555", "localhost:5555", "tcp://host", "tcp://host:70000", "udp://h:1", "ipc://"]
)
def test_anything_else_is_refused_with_an_example(text):
    with pytest.raises(UsageError, match="tcp://HOST:PORT"):
        parse_endpoint(text)


def test_a_password_is_not_repeated():
    with pytest.raises(UsageError) as refusal:
        parse_endpoint("zmq+tcp://me:hunter2@127.0.0.1:5555")
    assert "hunter2" not in str(refusal.value)


def test_only_loopback_counts_as_loopback():
    assert all(Address(host, 1).is_loopback for host in ("127.0.0.1", "127.1.2.3", "::1", "localhost"))
    assert not any(Address(host, 1).is_loopback for host in ("*", "0.0.0.0", "::", "127.0.0.1.example"))
