"""What a publisher knows of its subscribers."""

import zmq

from streamsr.net import wire


class Audience:
    """Follows the reports of an XPUB socket. Call `listen` to bring it up to date."""

    def __init__(self, socket: zmq.Socket) -> None:
        self._socket = socket
        self._topics: set[bytes] = set()
        self.has_left = False  # Whether the last subscriber has ever gone, even if another came since.
        self.received: int | None = None  # The highest frame index on a receipt.

    @property
    def is_present(self) -> bool:
        return bool(self._topics)

    def listen(self, milliseconds: int = 0) -> None:
        """Read all reports, after waiting up to so long for the first."""
        self._socket.poll(milliseconds)
        while self._socket.poll(0):
            # It reports a topic's first subscriber with a leading 1, and the loss of its last with a 0.
            report = self._socket.recv()
            if report.startswith(b"\x01"):
                self._topics.add(report[1:])
            elif report.startswith(b"\x00"):
                self._topics.discard(report[1:])
                self.has_left |= not self._topics
            elif (index := wire.unpack_receipt(report)) is not None:
                self.received = max(index, self.received or 0)
