"""The hub of imagezmq's REQ/REP mode: it answers every sender at once, and keeps the frames of one."""

import logging
import reprlib
import time
from contextlib import ExitStack

import zmq

from streamsr.errors import InputError, UsageError
from streamsr.limits import MAX_INPUT_LONG_SIDE, MAX_INPUT_SHORT_SIDE, check_input_size
from streamsr.net import wire
from streamsr.net.binding import BindError, bind
from streamsr.net.endpoints import Address, parse_address, parse_endpoint
from streamsr.sources.live.inbox import POLL_SECONDS, Inbox

log = logging.getLogger(__name__)

# The largest frame that can be upscaled, in BGRA. A sender of more is disconnected before it is read.
_MAX_PART_BYTES = MAX_INPUT_LONG_SIDE * MAX_INPUT_SHORT_SIDE * 4
# After this many seconds of silence, another connection of the same name is the sender, restarted.
_HANDOVER_SECONDS = 1.0
_MOST_NAMES = 10
# How long closing waits for the last answers to leave.
_LINGER_MS = 100


class Hub(Inbox):
    """Listens on zmq+hub://HOST:PORT. It follows the sender of this name, or else the first."""

    def __init__(self, endpoint: str, *, sender: str | None) -> None:
        place = parse_address(endpoint.partition("://")[2])
        if place is None:
            raise UsageError(
                "a hub needs the address to listen on, as in zmq+hub://127.0.0.1:5555. "
                "To take senders on other machines, give this one's IP address, or * for all of them."
            )
        super().__init__(endpoint, check_size=check_input_size)
        self._sender = sender
        self._connection: bytes | None = None
        self._last_heard = 0.0
        self._others: list[str] = []
        with ExitStack() as resources:
            # ROUTER is REP that also tells the connections apart.
            self._socket = resources.enter_context(resources.enter_context(zmq.Context()).socket(zmq.ROUTER))
            self._socket.linger, self._socket.maxmsgsize, self._socket.rcvhwm = _LINGER_MS, _MAX_PART_BYTES, 2
            try:
                self.endpoint = bind(self._socket, place)
            except BindError as error:
                raise InputError(f"cannot listen on {endpoint}: {error}.") from error
            self._resources = resources.pop_all()
        log.info("listening for imagezmq senders on %s", self.endpoint)
        bound = parse_endpoint(self.endpoint)
        if isinstance(bound, Address) and not bound.is_loopback:
            log.warning("anyone on the network can send frames to %s.", self.endpoint)
        self._start(self._serve)

    def _serve(self) -> None:
        with self._resources:
            while not self._closed.is_set():
                if self._socket.poll(round(POLL_SECONDS * 1000)):
                    self._answer([part.buffer for part in self._socket.recv_multipart(copy=False)])

    def _answer(self, parts: list[memoryview]) -> None:
        # The envelope names the connection and ends with an empty part. Even a bad frame gets its answer.
        body = next((number for number, part in enumerate(parts, 1) if not len(part)), 1)
        self._socket.send_multipart([*parts[:body], b"OK"])
        try:
            message = wire.unpack(parts[body:])
        except wire.MalformedError as error:
            self._skip(error)
            return
        if self._is_followed(str(message.header.get("msg")), bytes(parts[0])):
            self._keep(message)

    def _is_followed(self, name: str, connection: bytes) -> bool:
        now = time.monotonic()
        if self._sender is None:
            self._sender = name
            log.info("following the sender %s.", reprlib.repr(name))
        # Senders often share a name: every Raspberry Pi starts out as raspberrypi.
        is_taken = self._connection not in (None, connection) and now - self._last_heard < _HANDOVER_SECONDS
        if name == self._sender and not is_taken:
            self._connection, self._last_heard, self._fault = connection, now, None
            return True
        if name != self._sender:
            self._note_other(reprlib.repr(name))
        return False

    def _note_other(self, shown: str) -> None:
        if shown not in self._others and len(self._others) < _MOST_NAMES:
            self._others.append(shown)
            log.info("ignoring the sender %s. Pass --sender to follow it.", shown)
        self._fault = f"{reprlib.repr(self._sender)} is silent. Others that sent: {', '.join(self._others)}"
