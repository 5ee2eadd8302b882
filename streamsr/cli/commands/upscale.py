"""`streamsr upscale`."""

from dataclasses import replace
from typing import Annotated

import typer

from streamsr.cli.console import be_quiet
from streamsr.cli.flags import Quiet, Stats, flag, with_settings
from streamsr.settings import Access, Encoding, Selection, Settings, Upscaling, Viewers

_SOURCE_HELP = (
    "A video, a picture, an image sequence, - for a pipe, camera:0, "
    "or an rtsp://, http(s)://, zmq+tcp:// or zmq+hub:// address."
)


@with_settings(
    "output",
    "container",
    "preview",
    "virtual_camera",
    "push",
    "publish",
    Upscaling,
    Encoding,
    Selection,
    Settings,
    Access,
    Viewers,
)
def command(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE_HELP)],
    *,
    settings: Settings,
    resume: Annotated[bool, flag("--resume", None, "Resume a job that was stopped.")] = False,
    stats: Stats = None,
    quiet: Quiet = False,
) -> None:
    """Upscale a file, a camera or a stream.

    -o, --preview, --virtual-camera, --push and --publish combine freely. With none of them, the result is
    NAME.x2.mp4 beside the input, and a picture stays a picture. Ctrl-C is the normal end of a live run.
    """
    if quiet:
        be_quiet()

    from streamsr.cli.running import carry_out

    carry_out(replace(settings, source=source), resume=resume, stats=stats, quiet=quiet)
