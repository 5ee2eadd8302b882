"""Publishes frames over ZeroMQ, in the format that imagezmq's subscribers read."""

import errno
import logging
import socket
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path

import zmq

from streamsr.errors import OutputError, UsageError
from streamsr.net import certificates
from streamsr.net.admission import admit_only
from streamsr.net.endpoints import Address, parse_endpoint
from streamsr.net.wire import pack_header
from streamsr.sinks.bgr import BgrConverter, encode_jpeg
from streamsr.sinks.sink import Delivery

logger = logging.getLogger(__name__)

# Frames that may wait for each subscriber. More rides out longer hiccups, and leaves a slow one staler.
_QUEUED_FRAMES = 4
# How long closing waits for the last frames to leave.
_LINGER_MS = 200
# Subscribers send only handshakes and subscriptions.
_MAX_INCOMING_BYTES = 4096


class Publisher:
    """A sink that binds `endpoint`. `key` encrypts the stream, and `clients` admits only the keys in it."""

    def __init__(
        self,
        endpoint: str,
        *,
        name: str,
        jpeg_quality: int | None = None,
        key: Path | None = None,
        clients: Path | None = None,
    ) -> None:
        place = parse_endpoint(endpoint)
        if jpeg_quality is not None:
            if not 1 <= jpeg_quality <= 100:
                raise UsageError(f"the JPEG quality must be from 1 to 100, not {jpeg_quality}.")
            import_module("cv2")  # Now, so that the first frames do not wait for it.
        if clients is not None and key is None:
            raise UsageError("--clients needs --key, the publisher's own .key_secret file.")
        self._name, self._quality = name, jpeg_quality
        self._to_bgr = BgrConverter()
        self._topics: set[bytes] = set()
        with ExitStack() as resources:
            context = zmq.Context()
            resources.callback(context.term)
            if clients is not None:
                admit_only(clients, context)
            # XPUB is PUB that also reports subscriptions.
            self._socket = resources.enter_context(context.socket(zmq.XPUB))
            self._socket.sndhwm, self._socket.linger = _QUEUED_FRAMES, _LINGER_MS
            self._socket.maxmsgsize = _MAX_INCOMING_BYTES
            if key is not None:
                self._socket.curve_publickey, self._socket.curve_secretkey = certificates.key_pair(key)
                self._socket.curve_server = True
            self.endpoint = self._bind(endpoint, place)
            if isinstance(place, str) and not place.startswith("@"):
                resources.callback(_remove_socket_file, Path(place).absolute())
            self._resources = resources.pop_all()
        logger.info("publishing on %s", self.endpoint)
        bound = parse_endpoint(self.endpoint)
        if isinstance(bound, Address) and not bound.is_loopback and clients is None:
            who = "anyone on the network" if key is None else "anyone who has the public key"
            logger.warning(
                "%s can watch %s. Pass --key and --clients to admit only known clients.", who, self.endpoint
            )

    def has_subscribers(self) -> bool:
        # The socket reports a topic's first subscriber with a leading 1, and the loss of its last with a 0.
        while self._socket.poll(0):
            report = self._socket.recv()
            if report.startswith(b"\x01"):
                self._topics.add(report[1:])
            elif report.startswith(b"\x00"):
                self._topics.discard(report[1:])
        return bool(self._topics)

    def write(self, delivery: Delivery) -> None:
        if not self.has_subscribers():
            return
        picture = self._to_bgr(delivery.frame)
        header = pack_header(
            self._name,
            picture.shape if self._quality is None else None,
            index=delivery.index,
            pts=delivery.frame.time,
            captured=delivery.captured,
        )
        payload = picture.data if self._quality is None else encode_jpeg(picture, self._quality)
        # All subscribers share the one buffer. One whose queue is full misses the frame; nobody waits.
        self._socket.send_multipart([header, payload], copy=False)

    def close(self, complete: bool) -> None:
        self._resources.close()

    def _bind(self, endpoint: str, place: Address | str) -> str:
        try:
            if isinstance(place, Address):
                self._socket.ipv6 = place.is_ipv6
                # ZeroMQ binds to addresses and interfaces, but not to host names.
                host = "127.0.0.1" if place.host == "localhost" else place.host
                self._socket.bind(f"tcp://{Address(host, place.port)}")
            else:
                _check_socket_file(place)
                self._socket.bind(f"ipc://{place}")
        except zmq.ZMQError as error:
            if error.errno == zmq.EADDRINUSE:
                cause = "it is already in use. Stop the other program, or choose another"
            elif error.errno in (errno.ENODEV, zmq.EADDRNOTAVAIL):
                cause = "that is not an IP address of this machine. Use 127.0.0.1, or * for all of them"
            else:
                cause = zmq.strerror(error.errno or 0).lower()
            raise OutputError(f"cannot publish on {endpoint}: {cause}.") from error
        return self._socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _check_socket_file(name: str) -> None:
    """ZeroMQ deletes whatever has the name, be it a user's file or a running publisher's socket."""
    path = Path(name)
    try:
        is_socket, is_taken = path.is_socket(), path.exists() or path.is_symlink()
    except OSError as error:
        raise zmq.ZMQError(error.errno) from error
    if is_taken and not is_socket:
        raise OutputError(f"cannot publish on ipc://{name}: {name} exists and is not a socket.")
    if is_socket:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            if probe.connect_ex(name) == 0:
                raise zmq.ZMQError(zmq.EADDRINUSE)


def _remove_socket_file(path: Path) -> None:
    with suppress(OSError):
        if path.is_socket():
            path.unlink()
