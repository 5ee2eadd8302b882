"""Standard output or a named pipe, which another program reads as it is written."""

import logging
import os
from pathlib import Path

from streamsr.errors import UsageError
from streamsr.sinks.unfinished import writing

log = logging.getLogger(__name__)

_STANDARD_OUTPUT = 1


def is_pipe(target: str | Path | None) -> bool:
    # Until Python 3.13, `is_fifo` raises for a name that is too long.
    return target == "-" or (target is not None and os.path.exists(target) and Path(target).is_fifo())  # noqa: PTH110


class Pipe:
    """The target "-" is standard output. Opening a named pipe waits for its reader."""

    def __init__(self, target: str | Path) -> None:
        self.name = "standard output" if target == "-" else str(target)
        self.descriptor = _STANDARD_OUTPUT
        if target != "-":
            log.info("waiting for a program to read %s.", target)
            with writing(target):
                self.descriptor = os.open(target, os.O_WRONLY)
        elif os.isatty(_STANDARD_OUTPUT):
            raise UsageError("standard output is a terminal. Pipe it into a player, or name a file.")

    def close(self) -> None:
        if self.descriptor != _STANDARD_OUTPUT:
            os.close(self.descriptor)


def send(descriptor: int, data: bytes) -> None:
    """Past Python's buffer, which would complain at exit about a reader that has left."""
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]
