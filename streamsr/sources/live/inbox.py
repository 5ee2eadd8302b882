"""The newest frame that a thread has received over ZeroMQ.

A queue that is read on demand would not do: once it is full, ZeroMQ drops the new messages, not the old.
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.errors import InputError, UsageError
from streamsr.net import wire

logger = logging.getLogger(__name__)

# How soon the thread notices that it should stop, and a waiting caller on Windows notices Ctrl-C.
POLL_SECONDS = 0.05
# After so many, malformed messages are reported ever more rarely.
_WARNINGS_IN_FULL = 10


class SilenceError(InputError, TimeoutError):
    """No frame came in time."""


@dataclass(frozen=True)
class Received:
    picture: NDArray[np.uint8]
    header: dict[str, Any]
    arrived: float  # By time.monotonic.


class Inbox:
    """`check_size` may refuse a width and height, by raising, before the picture is decoded."""

    def __init__(self, name: str, *, check_size: Callable[[int, int], None] | None) -> None:
        self._name, self._check_size = name, check_size
        self._changed = threading.Condition()
        self._newest: tuple[wire.Message, float] | None = None
        self._closed = threading.Event()
        self._has_ended = False  # The publisher has marked the end.
        self._failure: Exception | None = None
        self._fault: str | None = None  # Why no frames come, if that is known.
        self._skipped = 0
        self.overtaken = 0  # Frames that a newer one replaced before anybody took them.

    def receive(self, timeout: float | None) -> Received | None:
        """The newest frame that has not been returned yet, or None once closed or at the stream's end."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._closed.is_set():
            # Read before the frame is taken, since a last frame may come just before either is set.
            has_ended, failure = self._has_ended, self._failure
            with self._changed:
                self._changed.wait_for(lambda: self._newest, min(POLL_SECONDS, deadline - time.monotonic()))
                newest, self._newest = self._newest, None
                self._changed.notify_all()
            if newest is not None:
                message, arrived = newest
                try:
                    if self._check_size is not None:
                        self._check_size(message.width, message.height)
                    return Received(message.picture(), message.header, arrived)
                except InputError as error:
                    self._skip(error)
            if has_ended:
                break
            if failure is not None:
                raise InputError(f"cannot receive from {self._name}: {failure}.") from failure
            if time.monotonic() >= deadline:
                cause = f": {self._fault}" if self._fault else ""
                raise SilenceError(f"no frame came from {self._name} for {timeout:g} s{cause}.")
        return None

    def close(self) -> None:
        """Any thread may call it, and more than once."""
        self._closed.set()
        if threading.current_thread() is not self._thread:
            self._thread.join(timeout=1)

    def _start(self, read_until_closed: Callable[[], None]) -> None:
        def run() -> None:
            try:
                read_until_closed()
            except Exception as error:
                self._failure = error

        self._thread = threading.Thread(target=run, name="streamsr-receiver", daemon=True)
        self._thread.start()

    def _keep(self, message: wire.Message) -> None:
        with self._changed:
            self.overtaken += self._newest is not None
            self._newest = message, time.monotonic()
            self._changed.notify_all()

    def _wait_until_taken(self) -> None:
        with self._changed:
            while self._newest is not None and not self._closed.is_set():
                self._changed.wait(POLL_SECONDS)

    def _skip(self, error: InputError) -> None:
        self._skipped += 1
        if self._skipped <= _WARNINGS_IN_FULL or self._skipped.bit_count() == 1:
            count = f" ({self._skipped} so far)" if self._skipped > 1 else ""
            logger.warning("skipped a message from %s%s: %s.", self._name, count, str(error).rstrip("."))


def check_timeout(timeout: float | None) -> None:
    if timeout is not None and not timeout >= 0:
        raise UsageError(f"the timeout must be 0 or more seconds, not {timeout}.")
