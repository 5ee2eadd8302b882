"""`streamsr upscale`."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from streamsr.cli import flags
from streamsr.cli.console import be_quiet
from streamsr.cli.flags import flag
from streamsr.errors import UsageError

_SOURCE_HELP = (
    "A video file, a folder of numbered pictures, - for a pipe, camera:0, "
    "or an rtsp://, http(s):// or zmq+tcp:// address."
)


@flags.with_processing
def command(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE_HELP)],
    *,
    output: Annotated[
        str | None, flag("--output -o", "FILE", "A video file, a folder for pictures, or - for y4m.")
    ] = None,
    preview: Annotated[bool, flag("--preview", None, "Watch the result in a browser.")] = False,
    publish: Annotated[
        str | None, flag("--publish", "ENDPOINT", "Publish over ZeroMQ, as on tcp://127.0.0.1:5555.")
    ] = None,
    processing: flags.Processing,
    start: Annotated[str | None, flag("--start", "TIME", "Begin here, as 90 or 1:30.")] = None,
    duration: Annotated[str | None, flag("--duration", "TIME", "End after this much video.")] = None,
    crop: Annotated[str | None, flag("--crop", "WxH+X+Y", "Upscale only this part of the picture.")] = None,
    video_stream: Annotated[
        int | None, flag("--video-stream", "N", "Which video stream, from 0.  [default: the main one]")
    ] = None,
    overwrite: Annotated[bool, flag("--overwrite", None, "Replace files that exist.")] = False,
    resume: Annotated[bool, flag("--resume", None, "Go on with a job that was stopped.")] = False,
    realtime: Annotated[
        bool, flag("--realtime", None, "Play a file as a camera would: drop late frames.")
    ] = False,
    loop: Annotated[bool, flag("--loop", None, "Repeat a file, in real time.")] = False,
    camera_size: Annotated[str | None, flag("--camera-size", "WxH", "Ask the camera for this size.")] = None,
    camera_rate: Annotated[str | None, flag("--camera-rate", "FPS", "Ask the camera for this rate.")] = None,
    timeout: Annotated[
        str, flag("--timeout", "TIME", "Give up on a stream after so long without a frame; 0 never does.")
    ] = "30",
    jpeg: Annotated[int | None, flag("--jpeg", "QUALITY", "Publish JPEG, of quality 1 to 100.")] = None,
    key: Annotated[Path | None, flag("--key", "FILE", "This side's CURVE key, a .key_secret file.")] = None,
    clients: Annotated[
        Path | None, flag("--clients", "FOLDER", "Admit only subscribers whose .key is here.")
    ] = None,
    server_key: Annotated[
        Path | None, flag("--server-key", "FILE", "The public .key of a zmq+tcp:// source.")
    ] = None,
    preview_address: Annotated[
        str | None, flag("--preview-address", "HOST:PORT", "Serve the preview here.  [default: loopback]")
    ] = None,
    no_browser: Annotated[bool, flag("--no-browser", None, "Only print the preview's address.")] = False,
    threads: flags.Threads = None,
    stats: Annotated[Path | None, flag("--stats", "FILE", "Write counts and times as JSON.")] = None,
    quiet: flags.Quiet = False,
) -> None:
    """Upscale a file, a camera or a stream.

    -o, --preview and --publish combine freely. With none of them, the result is NAME.x2.mp4 beside the
    input. Ctrl-C is the normal end of a live run.
    """
    if quiet:
        be_quiet()
    preview = preview or preview_address is not None
    writes = output is not None or not (preview or publish is not None)
    _needs(publish, "--publish", {"--jpeg": jpeg, "--clients": clients})
    _needs(publish or server_key, "--publish or --server-key", {"--key": key})
    _needs(writes, "-o", {"--codec": processing.codec, "--crf": processing.crf})
    _needs(writes, "-o", {"--encoder-option": processing.encoder_options or None})

    from streamsr.cli.running import carry_out
    from streamsr.pipeline.plan import Plan, Previewing, Publishing
    from streamsr.quantities import parse_crop, parse_time
    from streamsr.settings import Access, Selection

    plan = Plan(
        source,
        output,
        processing.recipe(threads),
        Selection(
            None if start is None else parse_time(start),
            None if duration is None else parse_time(duration),
            None if crop is None else parse_crop(crop),
            video_stream,
            processing.deinterlace.value,
        ),
        processing.encoding(),
        overwrite,
        Access(
            None if camera_size is None else _camera_size(camera_size),
            None if camera_rate is None else _camera_rate(camera_rate),
            float(parse_time(timeout)) or None,
            key if server_key else None,
            server_key,
        ),
        None if publish is None else Publishing(publish, jpeg, key, clients),
        Previewing(preview_address, not no_browser) if preview else None,
        realtime,
        loop,
    )
    carry_out(plan, resume=resume, stats=stats, quiet=quiet)


def _needs(present: object, needed: str, given: dict[str, object]) -> None:
    """Refuse a flag that would be ignored."""
    for name, value in given.items():
        if value is not None and not present:
            raise UsageError(f"{name} needs {needed}.")


def _camera_size(text: str) -> tuple[int, int]:
    from streamsr.quantities import parse_size

    size = parse_size(text)
    if size.width is None:
        raise UsageError(f"--camera-size takes a width and a height, such as 1280x720, not {text!r}.")
    return size.width, size.height


def _camera_rate(text: str) -> Fraction:
    try:
        if 0 < float(text.partition("/")[0]) < 1e6 and 0 < (rate := Fraction(text)) <= 1000:
            return rate
    except (ValueError, ZeroDivisionError):
        pass
    raise UsageError(f"--camera-rate takes frames a second, such as 30, 29.97 or 30000/1001, not {text!r}.")
