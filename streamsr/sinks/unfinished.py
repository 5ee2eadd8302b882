"""Where work lies until it is whole, and what is said when it cannot be written."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import av

from streamsr.errors import OutputError, StreamSRError

# Leaves room for the mark within the 255 bytes that a name may have.
_LONGEST_STEM = 220


def claim_unfinished(target: Path, *, folder: bool = False) -> Path:
    """Create `out.unfinished.mp4` for `out.mp4`, with a number if an earlier run has left one."""
    stem, suffix = (target.name, "") if folder else (target.stem, target.suffix)
    while len(os.fsencode(stem)) > _LONGEST_STEM:
        stem = stem[:-1]
    numbers = count(1)
    while True:
        number = next(numbers)
        path = target.with_name(f"{stem}.unfinished{'' if number == 1 else f'-{number}'}{suffix}")
        try:
            path.mkdir() if folder else path.touch(exist_ok=False)
        except FileExistsError:
            continue
        return path


@contextmanager
def writing(name: Path | str) -> Iterator[None]:
    """Turn a failure into one line. A reader that has left is not a failure."""
    try:
        yield
    except (StreamSRError, BrokenPipeError):
        raise
    except (OSError, av.FFmpegError) as error:
        cause = (
            "no space is left, the disk is full" if error.errno == errno.ENOSPC else error.strerror or error
        )
        raise OutputError(f"cannot write {name}: {cause}.") from error
