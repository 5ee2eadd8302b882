"""Opens a calibration file, whose format docs/methods/equalizer.md describes."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from streamsr.errors import InputError

T = TypeVar("T")

VERSION = 1
_LARGEST_FILE = 2**24  # Bytes.


def read_calibration(path: Path, parse: Callable[[dict[str, Any]], T]) -> T:
    """Check the file's size, JSON and version, and return what `parse` makes of its keys.

    Every number arrives as a float. A ValueError from `parse` becomes an InputError that names the file.
    """
    try:
        return parse(_versioned(_json_in(path)))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"cannot use the calibration {path}: {error}.") from error


def _json_in(path: Path) -> Any:
    if path.stat().st_size > _LARGEST_FILE or not path.is_file():
        raise ValueError("it is not a small JSON file. Make one with streamsr calibrate")
    content = path.read_bytes()
    try:
        # Every key that is read is ASCII, so a comment in another code page does no harm.
        return json.loads(content.decode(json.detect_encoding(content), "replace"), parse_int=float)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"it is not valid JSON, and breaks at {place}") from error
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None


def _versioned(fields: Any) -> dict[str, Any]:
    if not isinstance(fields, dict):
        raise ValueError(f'it is not a JSON object with "version": {VERSION}')
    version = fields.get("version")
    if not isinstance(version, float) or not version.is_integer() or version < 1:
        raise ValueError(f'"version" must be a whole number above 0, as in "version": {VERSION}')
    if version > VERSION:
        raise ValueError(f"it has version {version:g}, and this streamsr reads {VERSION}. Upgrade streamsr")
    return fields
