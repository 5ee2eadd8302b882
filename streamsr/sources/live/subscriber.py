"""The frames of a ZeroMQ publisher, for a Python program."""

import os
import weakref
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamsr.sources.live.inbox import check_timeout
from streamsr.sources.live.receiver import Receiver


class Subscriber:
    """Iterates over the frames of a streamsr or imagezmq publisher, as H×W×3 BGR arrays that the caller owns.

    Each step gives the newest frame, so a slow loop skips frames instead of falling behind. It may start
    before the publisher, and outlives its restart. After `timeout` seconds without a frame, a step raises
    an error that is both a StreamSRError and a TimeoutError; the next step waits afresh.
    With `every_frame`, each step gives the next frame, and a publisher that was started with --every-frame
    waits for the loop. The loop ends with that stream, or raises a StreamSRError if it is cut short.
    For an encrypted stream, `server_key` is the publisher's .key file, and `key` this client's .key_secret.
    """

    def __init__(
        self,
        endpoint: str,
        *,
        every_frame: bool = False,
        timeout: float | None = None,
        key: str | os.PathLike[str] | None = None,
        server_key: str | os.PathLike[str] | None = None,
    ) -> None:
        check_timeout(timeout)
        #: The JSON header of the frame last returned.
        self.header: dict[str, Any] = {}
        self._timeout = timeout
        self._receiver = Receiver(
            endpoint,
            key=None if key is None else Path(key),
            server_key=None if server_key is None else Path(server_key),
            every_frame=every_frame,
        )
        # Leaving a bare `for` loop must not leave a thread that receives for ever.
        self._close = weakref.finalize(self, self._receiver.close)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> NDArray[np.uint8]:
        received = self._receiver.receive(self._timeout)
        if received is None:
            raise StopIteration
        self.header = received.header
        return received.picture

    def close(self) -> None:
        """Disconnect. A loop that is waiting in another thread ends."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
