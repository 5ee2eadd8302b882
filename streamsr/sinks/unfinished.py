"""Where work lies until it is whole, and what is said when it cannot be written."""

import errno
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import av

from streamsr.errors import OutputError, StreamSRError

# Leaves room for the mark within the 255 bytes that a name may have.
_LONGEST_STEM = 220


def free_unfinished(target: Path, *, folder: bool = False) -> Path:
    """`out.unfinished.mp4` for `out.mp4`, with a number if an earlier run has left one."""
    stem, suffix = (target.name, "") if folder else (target.stem, target.suffix)
    marks = (f".unfinished{'' if number == 1 else f'-{number}'}" for number in count(1))
    paths = (target.with_name(_shortened(stem) + mark + suffix) for mark in marks)
    return next(path for path in paths if not os.path.lexists(path))


def claim_unfinished(target: Path, given: Path | None = None, *, folder: bool = False) -> Path:
    """Create the free name. A `given` one is used instead, and keeps what it holds."""
    while True:
        path = given or free_unfinished(target, folder=folder)
        try:
            path.mkdir(exist_ok=bool(given)) if folder else path.touch(exist_ok=bool(given))
        except FileExistsError:
            if given:
                raise
        else:
            return path


def namesake(target: Path) -> Path:
    """What the work is named after. It goes inside a folder that exists, which may be another disk."""
    return target / "pictures" if os.path.isdir(target) else target  # noqa: PTH112 - It never raises.


def resume_folder(target: Path) -> Path:
    """Where a job that writes `target` keeps its state."""
    beside = namesake(target)
    name = _shortened(beside.name)
    if name != beside.name:
        name += f"-{zlib.crc32(os.fsencode(beside.name)):08x}"
    return beside.with_name(f"{name}.resume")


def _shortened(stem: str) -> str:
    while len(os.fsencode(stem)) > _LONGEST_STEM:
        stem = stem[:-1]
    return stem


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
