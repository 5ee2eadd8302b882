"""Reads a ZeroMQ publisher, across its restarts."""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamsr.errors import UsageError
from streamsr.net import certificates, wire
from streamsr.net.endpoints import Address, parse_endpoint
from streamsr.sources.live.inbox import POLL_SECONDS, Inbox

logger = logging.getLogger(__name__)

# The pause between attempts to connect doubles from the first to the last.
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.1, 1.0
# TCP probes a silent peer this often, which uncovers a publisher whose machine lost power.
_KEEPALIVE_SECONDS, _KEEPALIVE_PROBES = 3, 3
_SUBSCRIBE_TO_ALL = b"\x01"
# How long closing waits for the last receipt to leave.
_RECEIPT_LINGER_MS = 200
_HANDSHAKE_FAULTS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "it refused this client's key. Check --key, and its --clients",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "only one side uses keys. Check --server-key, and its --key",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "it hung up. Check that it is a PUB socket, and check --server-key",
}


class Receiver(Inbox):
    """It reads without pause, or with `every_frame` only as fast as the frames are taken."""

    def __init__(
        self,
        endpoint: str,
        *,
        key: Path | None,
        server_key: Path | None,
        check_size: Callable[[int, int], None] | None = None,
        every_frame: bool = False,
    ) -> None:
        place = parse_endpoint(endpoint)
        if isinstance(place, Address) and (place.host == "*" or place.port == 0):
            raise UsageError(f"cannot subscribe to {endpoint}: name the publisher's host and port.")
        super().__init__(endpoint, check_size=check_size)
        self._endpoint = f"tcp://{place}" if isinstance(place, Address) else f"ipc://{place}"
        self._options = _socket_options(place, key, server_key)
        self._retry = _FIRST_RETRY_SECONDS
        self._every_frame, self._has_begun = every_frame, False
        self._owes_receipts = False
        self._start(self._run)

    def _run(self) -> None:
        with zmq.Context() as context:
            # ZeroMQ reconnects by itself, but never after a failed handshake or a broken message.
            while not self._closed.is_set():
                self._read_until_disconnected(context)
                if self._has_ended:
                    return
                if self._owes_receipts:
                    raise ConnectionError("the publisher stopped before the last frame")
                self._closed.wait(self._retry)
                self._retry = min(2 * self._retry, _LAST_RETRY_SECONDS)

    def _read_until_disconnected(self, context: zmq.Context) -> None:
        # XSUB is SUB that can also send.
        with context.socket(zmq.XSUB if self._every_frame else zmq.SUB) as socket:
            for option, value in self._options.items():
                socket.set(option, value)
            # A name of its own, since the last connection's may not be free yet.
            with socket.get_monitor_socket(addr=f"inproc://events-{time.monotonic_ns()}") as events:
                try:
                    socket.connect(self._endpoint)
                    if self._every_frame:
                        socket.send(_SUBSCRIBE_TO_ALL)
                    else:
                        socket.subscribe(b"")
                    self._read(socket, events)
                finally:
                    # Reporting an event to a closed socket would block ZeroMQ's own thread.
                    socket.disable_monitor()

    def _read(self, socket: zmq.Socket, events: zmq.Socket) -> None:
        poller = zmq.Poller()
        poller.register(socket, zmq.POLLIN)
        poller.register(events, zmq.POLLIN)
        while not (self._closed.is_set() or self._has_ended):
            ready = dict(poller.poll(round(POLL_SECONDS * 1000)))
            if socket in ready:
                self._unpack(socket, [part.buffer for part in socket.recv_multipart(copy=False)])
            elif events in ready:
                event = recv_monitor_message(events)["event"]
                if event in _HANDSHAKE_FAULTS and self._fault is None:
                    self._fault = _HANDSHAKE_FAULTS[event]
                    logger.warning("cannot subscribe to %s yet: %s.", self._name, self._fault)
                elif event == zmq.EVENT_DISCONNECTED and not socket.poll(0):
                    return

    def _unpack(self, socket: zmq.Socket, parts: list[memoryview]) -> None:
        self._fault, self._retry = None, _FIRST_RETRY_SECONDS
        if wire.is_end(parts):
            self._has_ended = True
            return
        try:
            message = wire.unpack(parts)
        except wire.MalformedError as error:
            self._skip(error)
            return
        if self._every_frame:
            self._take_turn(socket, message.header)
        self._keep(message)

    def _take_turn(self, socket: zmq.Socket, header: dict[str, Any]) -> None:
        """Wait until the last frame has been taken, and then confirm this one."""
        index = header.get("index")
        self._owes_receipts = header.get("every_frame") is True and type(index) is int
        if not self._has_begun:
            if not self._owes_receipts:
                logger.warning("%s may drop frames, since it was not started with --every-frame.", self._name)
            elif index:
                logger.warning("%s had sent %d frames before this subscriber joined.", self._name, index)
        self._has_begun = True
        self._wait_until_taken()
        if self._owes_receipts and not self._closed.is_set():
            socket.linger = _RECEIPT_LINGER_MS
            socket.send(wire.pack_receipt(header["index"]))


def _socket_options(
    place: Address | str, key: Path | None, server_key: Path | None
) -> dict[int, int | bytes]:
    options: dict[int, int | bytes] = {
        zmq.LINGER: 0,
        zmq.RCVHWM: 4,
        zmq.MAXMSGSIZE: wire.MAX_PART_BYTES,
        zmq.IPV6: isinstance(place, Address) and place.is_ipv6,
        zmq.RECONNECT_IVL: round(_FIRST_RETRY_SECONDS * 1000),
        zmq.RECONNECT_IVL_MAX: round(_LAST_RETRY_SECONDS * 1000),
        zmq.TCP_KEEPALIVE: 1,
        zmq.TCP_KEEPALIVE_IDLE: _KEEPALIVE_SECONDS,
        zmq.TCP_KEEPALIVE_INTVL: _KEEPALIVE_SECONDS,
        zmq.TCP_KEEPALIVE_CNT: _KEEPALIVE_PROBES,
    }
    if server_key is not None:
        pair = zmq.curve_keypair() if key is None else certificates.key_pair(key)
        options[zmq.CURVE_PUBLICKEY], options[zmq.CURVE_SECRETKEY] = pair
        options[zmq.CURVE_SERVERKEY] = certificates.public_key(server_key)
    elif key is not None:
        raise UsageError("a subscriber's key needs the server key too: the publisher's .key file.")
    return options
