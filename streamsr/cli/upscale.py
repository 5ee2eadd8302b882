"""`streamsr upscale`."""

from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

from streamsr.cli.console import be_quiet
from streamsr.errors import UsageError
from streamsr.registry import DEFAULT_METHOD, DEFAULT_MOTION

_SOURCE_HELP = (
    "A video file, a folder of numbered pictures, - for a pipe, camera:0, "
    "or an rtsp://, http(s):// or zmq+tcp:// address."
)


class Deinterlace(StrEnum):
    auto = "auto"
    on = "on"
    off = "off"


def _flag(names: str, metavar: str | None, help: str, **settings: Any) -> Any:
    return typer.Option(*names.split(), metavar=metavar, help=help, **settings)


def command(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE_HELP)],
    output: Annotated[
        str | None, _flag("--output -o", "FILE", "A video file, a folder for pictures, or - for y4m.")
    ] = None,
    preview: Annotated[bool, _flag("--preview", None, "Watch the result in a browser.")] = False,
    publish: Annotated[
        str | None, _flag("--publish", "ENDPOINT", "Publish over ZeroMQ, as on tcp://127.0.0.1:5555.")
    ] = None,
    scale: Annotated[int | None, _flag("--scale", "2|3|4", "How many times larger.  [default: 2]")] = None,
    size: Annotated[
        str | None, _flag("--size", "WxH", "Fit this size instead, as 1920x1080 or 1080p.")
    ] = None,
    method: Annotated[
        str, _flag("--method", "SPEC", "NAME or NAME:KEY=VALUE,...; see streamsr list.")
    ] = DEFAULT_METHOD,
    motion: Annotated[str, _flag("--motion", "SPEC", "The registration.")] = DEFAULT_MOTION,
    filters: Annotated[
        list[str] | None, _flag("--filter", "SPEC", "A step after the method. Repeatable.")
    ] = None,
    start: Annotated[str | None, _flag("--start", "TIME", "Begin here, as 90 or 1:30.")] = None,
    duration: Annotated[str | None, _flag("--duration", "TIME", "End after this much video.")] = None,
    crop: Annotated[str | None, _flag("--crop", "WxH+X+Y", "Upscale only this part of the picture.")] = None,
    video_stream: Annotated[
        int | None, _flag("--video-stream", "N", "Which video stream, from 0.  [default: the main one]")
    ] = None,
    deinterlace: Annotated[
        Deinterlace,
        _flag("--deinterlace", "auto|on|off", "Overrule the source's flags.", case_sensitive=False),
    ] = Deinterlace.auto,
    codec: Annotated[
        str | None, _flag("--codec", "NAME", "The video codec.  [default: by container]")
    ] = None,
    crf: Annotated[float | None, _flag("--crf", "N", "The encoder's quality: lower is better.")] = None,
    encoder_options: Annotated[
        list[str] | None, _flag("--encoder-option", "KEY=VALUE", "Passed to the encoder. Repeatable.")
    ] = None,
    overwrite: Annotated[bool, _flag("--overwrite", None, "Replace files that exist.")] = False,
    realtime: Annotated[
        bool, _flag("--realtime", None, "Play a file as a camera would: drop late frames.")
    ] = False,
    loop: Annotated[bool, _flag("--loop", None, "Repeat a file, in real time.")] = False,
    camera_size: Annotated[str | None, _flag("--camera-size", "WxH", "Ask the camera for this size.")] = None,
    camera_rate: Annotated[str | None, _flag("--camera-rate", "FPS", "Ask the camera for this rate.")] = None,
    timeout: Annotated[
        str, _flag("--timeout", "TIME", "Give up on a stream after so long without a frame; 0 never does.")
    ] = "30",
    jpeg: Annotated[int | None, _flag("--jpeg", "QUALITY", "Publish JPEG, of quality 1 to 100.")] = None,
    key: Annotated[Path | None, _flag("--key", "FILE", "Our own CURVE key, a .key_secret file.")] = None,
    clients: Annotated[
        Path | None, _flag("--clients", "FOLDER", "Admit only subscribers whose .key is here.")
    ] = None,
    server_key: Annotated[
        Path | None, _flag("--server-key", "FILE", "The public .key of a zmq+tcp:// source.")
    ] = None,
    preview_address: Annotated[
        str | None, _flag("--preview-address", "HOST:PORT", "Serve the preview here.  [default: loopback]")
    ] = None,
    no_browser: Annotated[bool, _flag("--no-browser", None, "Only print the preview's address.")] = False,
    threads: Annotated[
        int | None, _flag("--threads", "N", "Threads that upscale.  [default: the cores]")
    ] = None,
    stats: Annotated[Path | None, _flag("--stats", "FILE", "Write counts and times as JSON.")] = None,
    quiet: Annotated[bool, _flag("--quiet -q", None, "Print only warnings and errors.")] = False,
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
    _needs(writes, "-o", {"--codec": codec, "--crf": crf, "--encoder-option": encoder_options or None})

    from streamsr.cli.running import carry_out
    from streamsr.pipeline.enlarger import Recipe
    from streamsr.pipeline.plan import Plan, Previewing, Publishing
    from streamsr.quantities import parse_crop, parse_size, parse_time
    from streamsr.sinks.encoding import Encoding
    from streamsr.sources.locate import Access
    from streamsr.sources.selection import Selection

    plan = Plan(
        source,
        output,
        Recipe(
            scale, None if size is None else parse_size(size), method, motion, tuple(filters or ()), threads
        ),
        Selection(
            None if start is None else parse_time(start),
            None if duration is None else parse_time(duration),
            None if crop is None else parse_crop(crop),
            video_stream,
            deinterlace.value,
        ),
        Encoding(codec, crf, dict(map(_key_and_value, encoder_options or ()))),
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
    carry_out(plan, stats=stats, quiet=quiet)


def _needs(present: object, needed: str, flags: dict[str, object]) -> None:
    """Refuse a flag that would be ignored."""
    for flag, value in flags.items():
        if value is not None and not present:
            raise UsageError(f"{flag} needs {needed}.")


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise UsageError(f"--encoder-option takes KEY=VALUE, such as preset=slow, not {text!r}.")
    return key.strip(), value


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
