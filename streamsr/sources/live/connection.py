"""An open link to a camera or a server, and how to wait for one."""

import errno
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Protocol, TypeVar

import av
from av.container import InputContainer

T = TypeVar("T")

# What ends a connection.
LOSSES = (av.FFmpegError, EOFError, TimeoutError)
# How soon a wait notices Ctrl-C, an interruption or its deadline.
POLL_SECONDS = 0.05
# How often a demuxer that has no packet ready is asked again.
RETRY_SECONDS = 0.002


class Connection(Protocol):
    @property
    def container(self) -> InputContainer:
        """For its format and streams. Only the connection reads or closes it."""

    def read(self) -> av.Packet | None:
        """The next packet, None if there is none yet, or one of `LOSSES`."""

    def close(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Outage:
    cause: Exception
    last_frame: float  # When it came, by time.monotonic.
    interrupted: threading.Event  # Set once nobody wants more frames.


# Gives a new connection, or None if that was the end of the source. It may raise InputError.
Reconnect = Callable[[Outage], Connection | None]


def reason_for(error: Exception) -> str:
    """The cause alone: FFmpeg's full message holds the address, and so perhaps a password."""
    if isinstance(error, TimeoutError | av.ExitError):
        return "it does not answer"
    if isinstance(error, EOFError):
        return "the stream ended"
    reason = getattr(error, "strerror", None) or "this build of FFmpeg cannot read it"
    return reason[0].lower() + reason[1:]


def interruptibly(work: Callable[[], T], *, timeout: float | None = None) -> T:
    """Do the work on another thread, since FFmpeg heeds neither Ctrl-C nor, inside a driver, a timeout."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    deadline = time.monotonic() + (timeout or math.inf)
    threading.Thread(target=run, name="streamsr-connect", daemon=True).start()
    while not wait([result], timeout=POLL_SECONDS).done:
        if time.monotonic() > deadline:
            raise TimeoutError(errno.ETIMEDOUT)
    return result.result()
