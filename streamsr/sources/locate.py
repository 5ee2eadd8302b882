"""The one way to open a source."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Literal, overload

from streamsr.errors import UsageError
from streamsr.net.addresses import scheme_of, without_secrets
from streamsr.net.endpoints import is_hub
from streamsr.settings import Access, Selection
from streamsr.sources.file.frame_rate import timed_error
from streamsr.sources.file.inputs import local_input
from streamsr.sources.file.loop import LoopedSource
from streamsr.sources.file.source import open_file
from streamsr.sources.source import SeekableSource, Source

Kind = Literal["file", "pipe", "camera", "network", "zeromq"]

_SCHEMES: dict[str, Kind] = {
    "rtsp": "network",
    "rtsps": "network",
    "http": "network",
    "https": "network",
    "zmq+tcp": "zeromq",
    "zmq+ipc": "zeromq",
    "zmq+hub": "zeromq",
}
_EVERYTHING, _USUAL_ACCESS = Selection(), Access()


def is_named_pipe(path: str | Path) -> bool:
    # Until Python 3.13, `is_fifo` raises for a name that is too long. Opening it says so more clearly.
    return os.path.exists(path) and Path(path).is_fifo()  # noqa: PTH110


def kind_of(source: str) -> Kind:
    """A name that exists as a file is that file, whatever it looks like."""
    if source == "-":
        return "pipe"
    if os.path.lexists(source):
        return "file"
    if source.lower().startswith("camera:"):
        return "camera"
    scheme = scheme_of(source)
    if scheme is None:
        return "file"
    if scheme not in _SCHEMES:
        known = ", ".join(f"{name}://" for name in _SCHEMES)
        raise UsageError(f"cannot read {without_secrets(source)}: an address must begin with one of {known}.")
    return _SCHEMES[scheme]


@overload
def open_source(
    source: Path | Literal["-"], selection: Selection = ..., *, access: Access = ...
) -> SeekableSource: ...
@overload
def open_source(
    source: str | Path, selection: Selection = ..., *, access: Access = ..., loop: bool = ...
) -> Source: ...
def open_source(
    source: str | Path,
    selection: Selection = _EVERYTHING,
    *,
    access: Access = _USUAL_ACCESS,
    loop: bool = False,
) -> Source:
    """Open a source and wait for its first frame. A string is read as a user types it; a Path is local.

    A live or looped source leaves the duration to its reader, whose clock starts when it is ready.
    """
    kind = "file" if isinstance(source, Path) else kind_of(source)
    if kind != "camera" and (access.camera_size or access.camera_rate):
        raise UsageError("--camera-size and --camera-rate need a camera, such as camera:0.")
    if access.server_key and (kind != "zeromq" or is_hub(str(source))):
        raise UsageError("--server-key needs a zmq+tcp:// source.")
    if access.sender is not None and not is_hub(str(source)):
        raise UsageError("--sender needs a zmq+hub:// source.")
    if kind in ("camera", "zeromq") and selection.start:
        raise UsageError("--start needs a file: a live source cannot be wound forward.")
    if kind in ("camera", "zeromq") and selection.input_rate:
        raise timed_error(without_secrets(str(source)))
    if kind in ("camera", "zeromq", "pipe"):
        selection.fixed_crop()  # Refuse before the wait for a first frame.
    if loop and (kind != "file" or is_named_pipe(source)):
        raise UsageError("--loop needs a file or an image sequence.")
    text, endless = str(source), replace(selection, duration=None)
    if loop:
        return LoopedSource(open_file(local_input(Path(source)), endless))
    if kind == "camera":
        from streamsr.sources.live.camera import find_camera
        from streamsr.sources.live.capture import open_camera

        return open_camera(find_camera(text.partition(":")[2]), selection=endless, access=access)
    if kind == "network":
        from streamsr.sources.live.network import open_network

        return open_network(text, selection=selection, timeout=access.timeout)
    if kind == "zeromq":
        from streamsr.sources.live.zeromq import ZeroMQSource

        return ZeroMQSource(
            text,
            endless,
            key=access.key,
            server_key=access.server_key,
            sender=access.sender,
            timeout=access.timeout,
        )
    return open_file(local_input("-" if kind == "pipe" else Path(source)), selection)
