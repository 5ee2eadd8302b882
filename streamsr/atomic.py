"""Writing a file so that nothing is lost: it gets its name only once it is whole."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamsr.errors import OutputError, StreamSRError


def check_name(path: Path) -> None:
    """Refuse a name that the system cannot even look up, such as one that is too long.

    Call it before `Path.exists` and its like, which raise for such a name only until Python 3.13.
    """
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror}.") from error


def check_target(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a name that is an input, is taken, or cannot be written."""
    check_name(path)
    try:
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise OutputError(f"{path} is also the input. Choose another name.")
        if path.is_dir():
            raise OutputError(f"{path} is a folder. Name a file.")
        if path.exists() and not path.is_file():
            raise OutputError(f"{path} is not an ordinary file. Choose another name.")
        if os.path.lexists(path) and not overwrite:
            raise OutputError(f"{path} already exists. Pass --overwrite to replace it.")
        if not path.parent.is_dir():
            raise OutputError(f"cannot write {path}: there is no folder {path.parent}.")
        if not os.access(path.parent, os.W_OK | os.X_OK):
            raise OutputError(f"cannot write {path}: the folder {path.parent} is not writable.")
    except StreamSRError:
        raise
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror}.") from error


def give_final_name(finished: Path, path: Path, *, overwrite: bool) -> None:
    """Flush a finished file to disk and rename it, unless its name was taken in the meantime."""
    with finished.open("rb+") as file:
        os.fsync(file.fileno())
    if not overwrite and os.path.lexists(path):
        raise OutputError(f"{path} appeared while it was being made, and was left alone.")
    finished.replace(path)


@contextmanager
def new_file(path: Path, *, overwrite: bool = False, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Check `path`, and yield a temporary name with the same suffix that becomes `path` if all goes well."""
    check_target(path, overwrite=overwrite, inputs=inputs)
    temporary = path.absolute().with_name(f".streamsr-{secrets.token_hex(4)}{path.suffix}")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        give_final_name(temporary, path, overwrite=overwrite)
    except StreamSRError:
        raise
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
