"""Reads a ZeroMQ publisher without pause, and across its restarts."""

import logging
import time
from collections.abc import Callable
from pathlib import Path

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
_HANDSHAKE_FAULTS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "it refused this client's key. Check --key, and its --clients",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "only one side uses keys. Check --server-key, and its --key",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "it hung up. Check that it is a PUB socket, and check --server-key",
}


class Receiver(Inbox):
    def __init__(
        self,
        endpoint: str,
        *,
        key: Path | None,
        server_key: Path | None,
        check_size: Callable[[int, int], None] | None = None,
    ) -> None:
        place = parse_endpoint(endpoint)
        if isinstance(place, Address) and (place.host == "*" or place.port == 0):
            raise UsageError(f"cannot subscribe to {endpoint}: name the publisher's host and port.")
        super().__init__(endpoint, check_size=check_size)
        self._endpoint = f"tcp://{place}" if isinstance(place, Address) else f"ipc://{place}"
        self._options = _socket_options(place, key, server_key)
        self._retry = _FIRST_RETRY_SECONDS
        self._start(self._run)

    def _run(self) -> None:
        with zmq.Context() as context:
            # ZeroMQ reconnects by itself, but never after a failed handshake or a broken message.
            while not self._closed.is_set():
                self._read_until_disconnected(context)
                self._closed.wait(self._retry)
                self._retry = min(2 * self._retry, _LAST_RETRY_SECONDS)

    def _read_until_disconnected(self, context: zmq.Context) -> None:
        with context.socket(zmq.SUB) as socket:
            for option, value in self._options.items():
                socket.set(option, value)
            # A name of its own, since the last connection's may not be free yet.
            with socket.get_monitor_socket(addr=f"inproc://events-{time.monotonic_ns()}") as events:
                try:
                    socket.connect(self._endpoint)
                    self._read(socket, events)
                finally:
                    # Reporting an event to a closed socket would block ZeroMQ's own thread.
                    socket.disable_monitor()

    def _read(self, socket: zmq.Socket, events: zmq.Socket) -> None:
        poller = zmq.Poller()
        poller.register(socket, zmq.POLLIN)
        poller.register(events, zmq.POLLIN)
        while not self._closed.is_set():
            ready = dict(poller.poll(round(POLL_SECONDS * 1000)))
            if socket in ready:
                self._unpack([part.buffer for part in socket.recv_multipart(copy=False)])
            elif events in ready:
                event = recv_monitor_message(events)["event"]
                if event in _HANDSHAKE_FAULTS and self._fault is None:
                    self._fault = _HANDSHAKE_FAULTS[event]
                    logger.warning("cannot subscribe to %s yet: %s.", self._name, self._fault)
                elif event == zmq.EVENT_DISCONNECTED and not socket.poll(0):
                    return

    def _unpack(self, parts: list[memoryview]) -> None:
        self._fault, self._retry = None, _FIRST_RETRY_SECONDS
        try:
            self._keep(wire.unpack(parts))
        except wire.MalformedError as error:
            self._skip(error)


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
        zmq.SUBSCRIBE: b"",
    }
    if server_key is not None:
        pair = zmq.curve_keypair() if key is None else certificates.key_pair(key)
        options[zmq.CURVE_PUBLICKEY], options[zmq.CURVE_SECRETKEY] = pair
        options[zmq.CURVE_SERVERKEY] = certificates.public_key(server_key)
    elif key is not None:
        raise UsageError("a subscriber's key needs the server key too: the publisher's .key file.")
    return options
