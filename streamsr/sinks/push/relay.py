"""One connection to a server, held by a process of its own.

PyAV keeps the GIL while it opens or closes an output, and cannot interrupt one. In this process, a
server that stalls would stop every thread, and Ctrl-C too.
"""

import pickle
import subprocess
import sys
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

from streamsr.sinks.push.destination import Destination

# The stream, the time in seconds, whether it is a key frame, and the data.
Packet = tuple[int, Fraction, bool, bytes]

_SILENT = "it does not answer"
HUNG_UP = "it closed the connection"
_ADVICE = {
    "HTTPUnauthorizedError": "the user name or password is missing or wrong",
    "HTTPForbiddenError": "the server forbids it (403)",
    "HTTPNotFoundError": "the server has no such path (404)",
    "HTTPBadRequestError": "the server refuses it (400). Check the path",
    "InvalidDataError": "its answer makes no sense. Check the protocol and the port",
    "TimeoutError": _SILENT,
    **dict.fromkeys(("BrokenPipeError", "ConnectionResetError", "EOFError"), HUNG_UP),
}


class RelayError(Exception):
    """The text is a clause that says why the connection failed."""


class Relay:
    """Starts to connect. `header` is a NUT file that describes the streams."""

    def __init__(self, destination: Destination, header: bytes) -> None:
        self._destination, self._header = destination, header
        self._process = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("relay_process.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Ctrl-C is for this process, which then ends the stream in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout

    def connect(self) -> None:
        destination = self._destination
        self._write((destination.url, destination.format, destination.options, self._header))
        if not (report := self._output.readline()).isspace():
            raise RelayError(self._explain(report))

    def send(self, packets: list[Packet]) -> None:
        """A video packet, after the audio that precedes it. The stream's time counts from the first."""
        self._write(packets)

    def close(self) -> None:
        """Wait for the stream to end in order, unless `kill` cuts that short."""
        with suppress(OSError):
            self._input.close()
        self._process.wait()
        self._output.close()

    def kill(self) -> None:
        """Any thread may call it, and so end another's wait."""
        self._process.kill()

    def _write(self, message: object) -> None:
        try:
            pickle.dump(message, self._input)
            self._input.flush()
        except OSError:
            raise RelayError(self._explain(self._output.readline())) from None

    def _explain(self, report: bytes) -> str:
        kind, _, reason = report.decode(errors="replace").strip().partition(" ")
        if reason == "Input/output error":  # All that FFmpeg says of a failed look-up or handshake.
            secure = self._destination.scheme.endswith("s")
            return (
                "the connection failed. Check the address" + ", and that its certificate is trusted" * secure
            )
        return _ADVICE.get(kind) or reason[:1].lower() + reason[1:] or _SILENT
