"""Keeps a push connected, and drops what a slow or absent server cannot take."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress

from streamsr.errors import OutputError
from streamsr.sinks.push.destination import Destination
from streamsr.sinks.push.probation import Probation
from streamsr.sinks.push.relay import HUNG_UP, Packet, Relay, RelayError
from streamsr.sinks.sink import Count

log = logging.getLogger(__name__)

# Seconds of video that may wait for the server. More rides out longer hiccups, and adds to the delay.
_MOST_BACKLOG = 1
# The pause between attempts to reconnect doubles from the first to the last, in seconds.
_FIRST_PAUSE, _LAST_PAUSE = 0.25, 4.0
# Servers drop a silent publisher, so a connection that waited this many seconds for a frame is renewed.
_MOST_IDLE = 8
# How many seconds closing waits for the last packets to leave.
_LINGER = 1.5


class Link:
    """The constructor connects, or raises OutputError. `send` never waits."""

    def __init__(self, destination: Destination, header: bytes, count: Count) -> None:
        self._destination, self._header, self._count = destination, header, count
        self._changed, self._closing = threading.Condition(), threading.Event()
        self._backlog: deque[list[Packet]] = deque()
        self._needs_keyframe = True
        self._failure: OutputError | None = None
        self._relay = Relay(destination, header)
        try:
            self._connect()
        except RelayError as error:
            raise OutputError(f"cannot push to {destination.name}: {error}.") from None
        count("reconnections", 0)
        self._thread = threading.Thread(target=self._run, name="streamsr-link", daemon=True)
        self._thread.start()

    def send(self, packets: list[Packet]) -> None:
        """One frame's packets, of which the video comes last."""
        if self._failure is not None:
            raise self._failure
        _, _, is_keyframe, _ = packets[-1]
        with self._changed:
            if len(self._backlog) > 1 and self._backlog[-1][-1][1] - self._backlog[0][-1][1] > _MOST_BACKLOG:
                self._drop_backlog()
            self._needs_keyframe &= not is_keyframe
            if self._needs_keyframe:
                self._count("dropped", 1)
            else:
                self._backlog.append(packets)
                self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closing.set()
            self._changed.notify()
        try:
            self._thread.join(_LINGER)
        finally:
            self._relay.kill()
        self._thread.join(_LINGER)
        self._drop_backlog()

    def _connect(self) -> None:
        try:
            self._relay.connect()
        except BaseException:
            self._relay.kill()
            self._relay.close()
            raise

    def _drop_backlog(self) -> None:
        with self._changed:
            self._count("dropped", len(self._backlog))
            self._backlog.clear()
            self._needs_keyframe = True

    def _wait(self) -> bool:
        """Whether there is a frame to send. If not, the link is closing."""
        with self._changed:
            self._changed.wait_for(lambda: self._backlog or self._closing.is_set())
            return bool(self._backlog)

    def _run(self) -> None:
        try:
            self._keep_sending()
        except OutputError as error:
            self._failure = error
        except OSError as error:  # No new process could be started.
            self._failure = OutputError(f"cannot push to {self._destination.name}: {error.strerror}.")
        finally:
            self._relay.close()

    def _keep_sending(self) -> None:
        name, connected = self._destination.name, time.monotonic()
        is_stale = self._wait() and time.monotonic() - connected > _MOST_IDLE
        if is_stale and self._destination.scheme != "udp" and not self._reconnect():
            return
        with closing(Probation(self._destination)) as probation:
            cause = self._send_until_lost(probation.tick)
            if cause == HUNG_UP and probation.was_refused():
                raise OutputError(
                    f"cannot push to {name}: it refused the stream. Check the path, and the stream key or "
                    "password. MediaMTX takes ?user=NAME&pass=PASSWORD after the path."
                )
        while cause and not self._closing.is_set():
            log.warning("lost %s: %s. Reconnecting.", name, cause)
            if not self._reconnect():
                return
            self._drop_backlog()
            self._count("reconnections", 1)
            log.info("reconnected to %s.", name)
            cause = self._send_until_lost()

    def _send_until_lost(self, on_frame: Callable[[], None] = lambda: None) -> str | None:
        """Return why the connection was lost, or None once all is sent."""
        while self._wait():
            with self._changed:
                if not self._backlog:
                    continue
                packets = self._backlog.popleft()
            on_frame()
            try:
                self._relay.send(packets)
            except RelayError as error:
                self._count("dropped", 1)
                return str(error)
        return None

    def _reconnect(self) -> bool:
        """False if the link was closed first."""
        self._relay.close()
        pause = _FIRST_PAUSE
        while not self._closing.wait(pause):
            pause = min(2 * pause, _LAST_PAUSE)
            self._relay = Relay(self._destination, self._header)
            with suppress(RelayError):
                self._connect()
                return True
        return False
