"""Reads a ZeroMQ publisher without pause, and keeps only its newest frame.

A queue that is read on demand would not do: once it is full, ZeroMQ drops the new messages, not the old.
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zmq
from numpy.typing import NDArray
from zmq.utils.monitor import recv_monitor_message

from streamsr.errors import InputError, UsageError
from streamsr.net import certificates, wire
from streamsr.net.endpoints import Address, parse_endpoint

logger = logging.getLogger(__name__)

# How soon the thread notices that it should stop, and a waiting caller on Windows notices Ctrl-C.
_POLL_SECONDS = 0.05
# The pause between attempts to connect doubles from the first to the last.
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.1, 1.0
# TCP probes a silent peer this often, which uncovers a publisher whose machine lost power.
_KEEPALIVE_SECONDS, _KEEPALIVE_PROBES = 3, 3
# After so many, malformed messages are reported ever more rarely.
_WARNINGS_IN_FULL = 10
_HANDSHAKE_FAULTS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "it refused this client's key. Check --key, and its --clients",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "only one side uses keys. Check --server-key, and its --key",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "it hung up. Check that it is a PUB socket, and check --server-key",
}


class SilenceError(InputError, TimeoutError):
    """No frame came in time."""


@dataclass(frozen=True)
class Received:
    picture: NDArray[np.uint8]
    header: dict[str, Any]
    arrived: float  # By time.monotonic.


class Receiver:
    """`check_size` may refuse a width and height, by raising, before the picture is decoded."""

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
        self._name, self._check_size = endpoint, check_size
        self._endpoint = f"tcp://{place}" if isinstance(place, Address) else f"ipc://{place}"
        self._options = _socket_options(place, key, server_key)
        self._changed = threading.Condition()
        self._newest: tuple[wire.Message, float] | None = None
        self._closed = threading.Event()
        self._failure: Exception | None = None
        self._fault: str | None = None
        self._skipped = 0
        self.overtaken = 0  # Frames that a newer one replaced before anybody took them.
        self._retry = _FIRST_RETRY_SECONDS
        self._thread = threading.Thread(target=self._run, name="streamsr-receiver", daemon=True)
        self._thread.start()

    def receive(self, timeout: float | None) -> Received | None:
        """The newest frame that has not been returned yet, or None once closed."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._closed.is_set():
            with self._changed:
                self._changed.wait_for(lambda: self._newest, min(_POLL_SECONDS, deadline - time.monotonic()))
                newest, self._newest = self._newest, None
            if newest is not None:
                message, arrived = newest
                try:
                    if self._check_size is not None:
                        self._check_size(message.width, message.height)
                    return Received(message.picture(), message.header, arrived)
                except InputError as error:
                    self._skip(error)
            if self._failure is not None:
                raise InputError(f"cannot subscribe to {self._name}: {self._failure}.") from self._failure
            if time.monotonic() >= deadline:
                cause = f": {self._fault}" if self._fault else ""
                raise SilenceError(f"no frame came from {self._name} for {timeout:g} s{cause}.")
        return None

    def close(self) -> None:
        """Any thread may call it, and more than once."""
        self._closed.set()
        if threading.current_thread() is not self._thread:
            self._thread.join(timeout=1)

    def _run(self) -> None:
        try:
            with zmq.Context() as context:
                # ZeroMQ reconnects by itself, but never after a failed handshake or a broken message.
                while not self._closed.is_set():
                    self._read_until_disconnected(context)
                    self._closed.wait(self._retry)
                    self._retry = min(2 * self._retry, _LAST_RETRY_SECONDS)
        except Exception as error:
            self._failure = error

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
            ready = dict(poller.poll(round(_POLL_SECONDS * 1000)))
            if socket in ready:
                self._keep([part.buffer for part in socket.recv_multipart(copy=False)])
            elif events in ready:
                event = recv_monitor_message(events)["event"]
                if event in _HANDSHAKE_FAULTS and self._fault is None:
                    self._fault = _HANDSHAKE_FAULTS[event]
                    logger.warning("cannot subscribe to %s yet: %s.", self._name, self._fault)
                elif event == zmq.EVENT_DISCONNECTED and not socket.poll(0):
                    return

    def _keep(self, parts: list[memoryview]) -> None:
        self._fault, self._retry = None, _FIRST_RETRY_SECONDS
        try:
            message = wire.unpack(parts)
        except wire.MalformedError as error:
            self._skip(error)
            return
        with self._changed:
            self.overtaken += self._newest is not None
            self._newest = message, time.monotonic()
            self._changed.notify()

    def _skip(self, error: InputError) -> None:
        self._skipped += 1
        if self._skipped <= _WARNINGS_IN_FULL or self._skipped.bit_count() == 1:
            count = f" ({self._skipped} so far)" if self._skipped > 1 else ""
            logger.warning("skipped a message from %s%s: %s.", self._name, count, str(error).rstrip("."))


def check_timeout(timeout: float | None) -> None:
    if timeout is not None and not timeout >= 0:
        raise UsageError(f"the timeout must be 0 or more seconds, not {timeout}.")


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
