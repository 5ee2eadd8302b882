"""`streamsr split`."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

# These keep exact timestamps, however far apart the frames are.
SUFFIXES = (".mkv", ".mp4", ".mov")


def split(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="An ordinary video.", readable=False)],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The small video.  [default: NAME.small.mkv]"),
    ] = None,
    keys: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The key frames.  [default: NAME.keys.mkv, beside the small video]"
        ),
    ] = None,
    every: Annotated[
        int, typer.Option(min=1, metavar="N", help="Frames from one key frame to the next.")
    ] = 30,
    scale: Annotated[
        int, typer.Option(min=2, max=4, metavar="N", help="How many times smaller the small video is.")
    ] = 2,
    codec: Annotated[
        str | None, typer.Option(metavar="NAME", help="The codec of both, such as h264 or the lossless ffv1.")
    ] = None,
    crf: Annotated[
        float | None, typer.Option(metavar="N", help="Their quality: lower is better and larger.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Split a video into a small one and full-size key frames, for --method keyframe."""
    from streamsr.plugin import UsageError, VideoCopier

    output = output or source.parent / f"{source.stem}.small{keys.suffix if keys else '.mkv'}"
    keys = keys or output.parent / f"{output.stem.removesuffix('.small')}.keys{output.suffix}"
    if output.suffix.lower() not in SUFFIXES or output.suffix.lower() != keys.suffix.lower():
        raise UsageError(
            f"both files must end in the same one of {', '.join(SUFFIXES)}, so that their times agree."
        )
    if str(output.resolve()).casefold() == str(keys.resolve()).casefold():
        raise UsageError(f"{output} is named for both the small video and the key frames.")
    with ExitStack() as files:
        # Most codecs need an even size, for the small video too.
        video = files.enter_context(closing(VideoCopier(source, multiple=2 * scale)))
        width, height = video.size
        write_small, write_key = (
            files.enter_context(video.copy(path, size, codec=codec, crf=crf, overwrite=overwrite))
            for path, size in ((output, (width // scale, height // scale)), (keys, video.size))
        )
        last = None
        for index, frame in enumerate(video.frames()):
            write_small(frame)
            last = frame if index % every else None
            if last is None:
                write_key(frame)
        if last is not None:  # So that every frame has a key frame on both sides.
            write_key(last)
    typer.echo(
        f"Wrote {str(output)!r} and {str(keys)!r}, which upscale by {scale} to {width}x{height}.", err=True
    )
