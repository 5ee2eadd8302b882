"""The publisher of `--every-frame`, which waits for its subscribers in place of dropping frames."""

import logging
import math
import threading
import time
from collections.abc import Callable

import zmq

from streamsr.errors import OutputError
from streamsr.net import wire
from streamsr.sinks.publisher import Publisher
from streamsr.sinks.sink import Delivery

log = logging.getLogger(__name__)

# How soon a wait notices an interruption, a subscriber that has left, or its deadline.
_POLL_MS = 50


class EveryFramePublisher:
    """A sink that takes over `publisher`. It sends each frame to every subscriber, and then marks the end.

    It fails if the subscribers leave early, or take no frame for `timeout` seconds. The first of them is
    awaited for `start_timeout`. None waits for ever.
    """

    def __init__(self, publisher: Publisher, *, timeout: float | None, start_timeout: float | None) -> None:
        self._publisher, self._timeout, self._start_timeout = publisher, timeout, start_timeout
        self.endpoint = publisher.endpoint
        self._socket, self._audience = publisher.socket, publisher.audience
        # A send to a full queue now waits, and fails if it stays full.
        self._socket.xpub_nodrop, self._socket.sndtimeo = True, _POLL_MS
        self._interrupted = threading.Event()
        self._last_index: int | None = None

    def write(self, delivery: Delivery) -> None:
        if self._last_index is None:
            self._await_subscriber()
        message = self._publisher.message(delivery, every_frame=True)
        self._audience.listen()
        if self._audience.has_left:
            raise self._left_early()
        self._send(message)
        self._last_index = delivery.index

    def interrupt(self) -> None:
        self._interrupted.set()

    def close(self, complete: bool) -> None:
        """Without the mark of the end, subscribers can tell that the stream was cut short."""
        try:
            if complete:
                self._finish()
        finally:
            self._publisher.close(complete)

    def _await_subscriber(self) -> None:
        def has_come() -> bool:
            self._audience.listen(_POLL_MS)
            return self._audience.is_present

        log.info("waiting for a subscriber.")
        if not self._keep_trying(has_come, self._start_timeout):
            raise OutputError(f"nobody subscribed to {self.endpoint} in {self._start_timeout:g} s.")
        self._audience.has_left = False

    def _send(self, parts: list[wire.Part]) -> None:
        def is_sent() -> bool:
            self._audience.listen()
            try:
                self._socket.send_multipart(parts, copy=False)
            except zmq.Again:
                return False
            return True

        if not self._keep_trying(is_sent, self._timeout):
            raise self._stalled()

    def _finish(self) -> None:
        def have_hung_up() -> bool:
            self._audience.listen(_POLL_MS)
            return not self._audience.is_present

        self._send(wire.pack_end(self._publisher.name))
        # Closing could lose the frames that are on their way, so the subscribers hang up first.
        hung_up = self._keep_trying(have_hung_up, self._timeout)
        if self._audience.received not in (None, self._last_index):
            raise self._left_early() if hung_up else self._stalled()

    def _keep_trying(self, attempt: Callable[[], bool], timeout: float | None) -> bool:
        """False once it has failed for `timeout` seconds in which no receipt came."""
        since, received = time.monotonic(), self._audience.received
        while not attempt():
            if self._interrupted.is_set():
                raise OutputError(f"the run stopped before {self.endpoint} had delivered every frame.")
            if self._audience.received != received:
                since, received = time.monotonic(), self._audience.received
            elif time.monotonic() - since > (timeout or math.inf):
                return False
        return True

    def _left_early(self) -> OutputError:
        return OutputError(f"the subscriber left {self.endpoint} before the last frame.")

    def _stalled(self) -> OutputError:
        return OutputError(
            f"a subscriber of {self.endpoint} took no frame for {self._timeout:g} s. "
            "If it needs longer, raise --timeout, or pass --timeout 0."
        )
