"""Where the bytes of a file source come from: a local file, a pipe or a web server."""

import os
import stat
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from av.container import InputContainer

from streamsr.errors import InputError, UsageError
from streamsr.sources.file.opening import Pipe, open_container
from streamsr.sources.file.transport.lineup import Programme
from streamsr.sources.file.transport.remapping import lineup_of


@dataclass(frozen=True, kw_only=True)
class Input:
    name: str  # Safe to print.
    open: Callable[[], InputContainer]
    path: Path | None = None  # Its name on this machine, if it has one.
    can_seek: bool = False
    can_reopen: bool = False  # Otherwise `open` works once.
    is_remote: bool = False  # An error in reading is then a lost link, and not damage.
    programmes: Callable[[], list[Programme]] = list  # Of a transport stream, once it is open.
    interrupt: Callable[[], None] = lambda: None
    close: Callable[[], None] = lambda: None


def local_input(path: Path | Literal["-"]) -> Input:
    """A file, a folder or a named pipe. The string "-" is standard input."""
    if path == "-":
        if os.isatty(0):
            raise UsageError("standard input is a terminal. Pipe a video in, or name a file.")
        return _pipe_input(0, name="standard input", path=None)
    name = str(path)
    try:
        mode = path.stat().st_mode
        if stat.S_ISFIFO(mode):
            return _pipe_input(os.open(path, os.O_RDONLY), name=name, path=path)
    except FileNotFoundError as error:
        raise InputError(f"cannot read {name}: there is no such file.") from error
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}.") from error
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise InputError(f"{name} is not a file, a folder or a pipe.")
    return Input(
        name=name,
        open=lambda: open_container(path, name),
        path=path,
        can_seek=True,
        can_reopen=True,
        programmes=lambda: lineup_of(path).programmes,
    )


def _pipe_input(descriptor: int, *, name: str, path: Path | None) -> Input:
    pipe = Pipe(descriptor)
    return Input(
        name=name,
        open=lambda: open_container(pipe, name),
        path=path,
        programmes=lambda: pipe.remapped.lineup.programmes,
        interrupt=pipe.stop,
        close=lambda: os.close(descriptor) if path else None,
    )
