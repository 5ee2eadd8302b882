"""`streamsr still`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamsr.cli.console import be_quiet, say
from streamsr.cli.flags import Quiet, with_settings
from streamsr.cli.wildcards import expand
from streamsr.extension.options import spec_name
from streamsr.limits import MAX_STILL_FRAMES, STILL_FRAMES
from streamsr.settings import Settings, Upscaling


@with_settings(
    "crop",
    Upscaling,
    "overwrite",
    without=("size",),
    help={
        "crop": "The part to enlarge, which is followed as it moves.",
        "method": "See streamsr list.  [default: the best for stills]",
        "overwrite": "Replace the picture if it exists.",
    },
)
def command(
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE", help="A video, a folder of photographs, or several photographs."),
    ],
    output: Annotated[
        Path, Option("-o", "--output", metavar="PICTURE", help="PNG, JPEG, TIFF, WebP or BMP.")
    ],
    at: Annotated[
        str, Option(metavar="TIME", help="The moment, as 90 or 1:30, or a photograph's name.")
    ] = "0",
    frames: Annotated[
        int, Option(metavar="N", min=1, max=MAX_STILL_FRAMES, help="Fuse up to this many frames.")
    ] = STILL_FRAMES,
    *,
    settings: Settings,
    quiet: Quiet = False,
) -> None:
    """Fuse the frames around a moment of a video, or a burst of photographs, into one sharp picture."""
    from streamsr.still.making import fuser_for, make_still, method_of

    if quiet:
        be_quiet()
    fuse, crop = fuser_for(settings), settings.selection.fixed_crop()
    fused = make_still(
        expand(sources), output, fuse, at=at, frames=frames, crop=crop, overwrite=settings.overwrite
    )
    if not quiet:
        method = spec_name(method_of(settings))
        say(f"wrote {output} from {fused} frame{'' if fused == 1 else 's'}, by {method}.")
