"""Binds a ZeroMQ socket, and says plainly why if it cannot."""

import errno
import socket
from contextlib import suppress
from pathlib import Path

import zmq

from streamsr.net.endpoints import Address


class BindError(Exception):
    """The text is a clause that says why."""


def bind(listener: zmq.Socket, place: Address | str) -> str:
    """Return the endpoint, with the port that the system chose for port 0."""
    try:
        if isinstance(place, Address):
            listener.ipv6 = place.is_ipv6
            # ZeroMQ binds to addresses and interfaces, but not to host names.
            host = "127.0.0.1" if place.host == "localhost" else place.host
            listener.bind(f"tcp://{Address(host, place.port)}")
        else:
            _check_socket_file(place)
            listener.bind(f"ipc://{place}")
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            cause = "it is already in use. Stop the other program, or choose another"
        elif error.errno in (errno.ENODEV, zmq.EADDRNOTAVAIL):
            cause = "that is not an IP address of this machine. Use 127.0.0.1, or * for all of them"
        else:
            cause = zmq.strerror(error.errno or 0).lower()
        raise BindError(cause) from error
    return listener.getsockopt_string(zmq.LAST_ENDPOINT)


def _check_socket_file(name: str) -> None:
    """ZeroMQ deletes whatever has the name, be it a user's file or a running publisher's socket."""
    path = Path(name)
    try:
        is_socket, is_taken = path.is_socket(), path.exists() or path.is_symlink()
    except OSError as error:
        raise zmq.ZMQError(error.errno) from error
    if is_taken and not is_socket:
        raise BindError(f"{name} exists and is not a socket")
    if is_socket:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            if probe.connect_ex(name) == 0:
                raise zmq.ZMQError(zmq.EADDRINUSE)


def remove_socket_file(path: Path) -> None:
    with suppress(OSError):
        if path.is_socket():
            path.unlink()
