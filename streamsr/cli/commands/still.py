"""`streamsr still`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamsr.cli import flags
from streamsr.cli.console import be_quiet, say
from streamsr.cli.wildcards import expand
from streamsr.extension.options import spec_name
from streamsr.extension.registry import DEFAULT_MOTION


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
    frames: Annotated[int, Option(metavar="N", min=1, max=256, help="Fuse up to this many frames.")] = 16,
    crop: Annotated[
        str | None, Option(metavar="WxH+X+Y", help="The part to enlarge, which is followed as it moves.")
    ] = None,
    scale: Annotated[int, Option(metavar="2|3|4", help="How many times larger.")] = 2,
    method: Annotated[
        str | None, Option(metavar="SPEC", help="See streamsr list.  [default: the best for stills]")
    ] = None,
    motion: flags.Motion = DEFAULT_MOTION,
    filters: flags.Filters = None,
    threads: flags.Threads = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the picture if it exists.")] = False,
    quiet: flags.Quiet = False,
) -> None:
    """Fuse the frames around a moment of a video, or a burst of photographs, into one sharp picture."""
    from streamsr.quantities import parse_crop
    from streamsr.still.fusion import Fuser, default_method
    from streamsr.still.making import make_still

    if quiet:
        be_quiet()
    region = None if crop is None else parse_crop(crop)
    method = default_method() if method is None else method
    fuse = Fuser(scale, method, motion=motion, filters=filters or (), threads=threads)
    fused = make_still(expand(sources), output, fuse, at=at, frames=frames, crop=region, overwrite=overwrite)
    if not quiet:
        say(f"wrote {output} from {fused} frame{'' if fused == 1 else 's'}, by {spec_name(method)}.")
