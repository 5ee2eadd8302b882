"""Tells an RTMP server that refuses a new stream from one that went away.

MediaMTX takes two seconds of video before it checks the password, pauses, and then just hangs up. An idle
second connection shows the difference: it outlives a refusal, but not a restart.
"""

import select
import socket
import time
from contextlib import suppress

from streamsr.sinks.push.destination import Destination

# Servers drop an idle connection after about ten seconds.
_SECONDS = 9
_CONNECT_SECONDS = 0.5
# A server that is shutting down closes its connections within this many seconds of each other.
_SHUTDOWN_SECONDS = 0.3


class Probation:
    """The first seconds of a stream. Other protocols refuse while connecting, and need none."""

    def __init__(self, destination: Destination) -> None:
        self._witness: socket.socket | None = None
        if destination.format == "flv":
            with suppress(OSError):
                server = destination.server.host, destination.server.port
                self._witness = socket.create_connection(server, _CONNECT_SECONDS)
        self._end = time.monotonic() + _SECONDS

    def tick(self) -> None:
        if time.monotonic() > self._end:
            self.close()

    def was_refused(self) -> bool:
        """Ask once the server has hung up on the stream."""
        return self._witness is not None and not select.select([self._witness], [], [], _SHUTDOWN_SECONDS)[0]

    def close(self) -> None:
        if self._witness is not None:
            self._witness.close()
            self._witness = None
