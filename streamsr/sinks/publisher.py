"""Publishes frames over ZeroMQ, in the format that imagezmq's subscribers read."""

import logging
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import zmq

from streamsr.errors import OutputError, UsageError
from streamsr.net import certificates
from streamsr.net.admission import admit_only
from streamsr.net.audience import Audience
from streamsr.net.binding import BindError, bind, remove_socket_file
from streamsr.net.endpoints import Address, parse_endpoint
from streamsr.net.wire import Part, pack_header
from streamsr.sinks.bgr import BgrConverter, encode_jpeg
from streamsr.sinks.sink import Delivery

logger = logging.getLogger(__name__)

# Frames that may wait for each subscriber. More rides out longer hiccups, and leaves a slow one staler.
_QUEUED_FRAMES = 4
# How long closing waits for the last frames to leave.
_LINGER_MS = 200
# Subscribers send only handshakes, subscriptions and receipts.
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
        self.name, self._quality = name, jpeg_quality
        self._to_bgr = BgrConverter()
        with ExitStack() as resources:
            context = zmq.Context()
            resources.callback(context.term)
            if clients is not None:
                admit_only(clients, context)
            # XPUB is PUB that also reports subscriptions.
            self.socket = resources.enter_context(context.socket(zmq.XPUB))
            self.socket.sndhwm, self.socket.linger = _QUEUED_FRAMES, _LINGER_MS
            self.socket.maxmsgsize = _MAX_INCOMING_BYTES
            if key is not None:
                self.socket.curve_publickey, self.socket.curve_secretkey = certificates.key_pair(key)
                self.socket.curve_server = True
            try:
                self.endpoint = bind(self.socket, place)
            except BindError as error:
                raise OutputError(f"cannot publish on {endpoint}: {error}.") from error
            if isinstance(place, str) and not place.startswith("@"):
                resources.callback(remove_socket_file, Path(place).absolute())
            self._resources = resources.pop_all()
        self.audience = Audience(self.socket)
        logger.info("publishing on %s", self.endpoint)
        bound = parse_endpoint(self.endpoint)
        if isinstance(bound, Address) and not bound.is_loopback and clients is None:
            who = "anyone on the network" if key is None else "anyone who has the public key"
            logger.warning(
                "%s can watch %s. Pass --key and --clients to admit only known clients.", who, self.endpoint
            )

    def has_subscribers(self) -> bool:
        self.audience.listen()
        return self.audience.is_present

    def write(self, delivery: Delivery) -> None:
        if self.has_subscribers():
            # All subscribers share the one buffer. One whose queue is full misses the frame; nobody waits.
            self.socket.send_multipart(self.message(delivery), copy=False)

    def message(self, delivery: Delivery, *, every_frame: bool = False) -> list[Part]:
        picture = self._to_bgr(delivery.frame)
        header = pack_header(
            self.name,
            picture.shape if self._quality is None else None,
            index=delivery.index,
            pts=delivery.frame.time,
            captured=delivery.captured,
            every_frame=every_frame,
        )
        return [header, picture.data if self._quality is None else encode_jpeg(picture, self._quality)]

    def close(self, complete: bool) -> None:
        self._resources.close()
