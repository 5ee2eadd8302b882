"""The hub of imagezmq's REQ/REP mode: it answers every sender at once, and keeps the frames of one."""

import logging
import time
from contextlib import ExitStack

import zmq

from streamsr.errors import InputError, UsageError
from streamsr.limits import MAX_INPUT_LONG_SIDE, MAX_INPUT_SHORT_SIDE, check_input_size
from streamsr.net import wire
from streamsr.net.binding import BindError, bind
from streamsr.net.endpoints import Address, parse_address, parse_endpoint
from streamsr.sources.live.inbox import POLL_SECONDS, Inbox
from streamsr.sources.live.senders import Senders

log = logging.getLogger(__name__)

# The largest frame that can be upscaled, in BGRA. A sender of more is disconnected before it is read.
_MAX_PART_BYTES = MAX_INPUT_LONG_SIDE * MAX_INPUT_SHORT_SIDE * 4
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
        self._senders = Senders(sender)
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
        if self._senders.is_followed(bytes(parts[0]), str(message.header.get("msg")), time.monotonic()):
            self._fault = None
            self._keep(message)
        else:
            self._fault = self._senders.explain_silence()
