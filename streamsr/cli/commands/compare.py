"""`streamsr compare`."""

import json
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from streamsr.atomic import check_target, new_file
from streamsr.cli import flags
from streamsr.cli.console import be_quiet, printable, say
from streamsr.cli.progress import progress
from streamsr.errors import UsageError
from streamsr.extension import registry

if TYPE_CHECKING:
    from streamsr.analysis.compare.comparison import Comparison

_USUAL_METHODS = ("lanczos", "robust", "refined")


def command(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A video file.")],
    output: Annotated[Path | None, Option("-o", "--output", metavar="FILE", help="Write a web page.")] = None,
    method: Annotated[
        list[str] | None,
        Option(metavar="SPEC", help="A method to score. Repeatable.  [default: lanczos, robust, refined]"),
    ] = None,
    motion: flags.Motion = registry.DEFAULT_MOTION,
    filters: flags.Filters = None,
    scale: Annotated[
        int | None, Option(metavar="2|3|4", help="How many times larger.  [default: 2, or that of --truth]")
    ] = None,
    degrade: Annotated[
        str | None,
        Option(metavar="NAME", help="How to shrink: area, bicubic, noisy or h264.  [default: area]"),
    ] = None,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="Score against this larger video instead of shrinking.")
    ] = None,
    start: Annotated[str | None, Option(metavar="TIME", help="Begin here, as 90 or 1:30.")] = None,
    duration: Annotated[
        str | None, Option(metavar="TIME", help="Score this much video.  [default: 75 frames]")
    ] = None,
    crop: Annotated[str | None, Option(metavar="WxH+X+Y", help="Score this part of the source.")] = None,
    threads: flags.Threads = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the page if it exists.")] = False,
    quiet: flags.Quiet = False,
) -> None:
    """Shrink a short stretch of a video, upscale it by each method, and score it against the original."""
    from streamsr.analysis.compare.comparison import compare
    from streamsr.analysis.compare.excerpt import Excerpt
    from streamsr.analysis.compare.report.page import render
    from streamsr.analysis.degradations import degradation_named
    from streamsr.quantities import parse_crop, parse_time
    from streamsr.settings import Selection

    if quiet:
        be_quiet()
    if truth and degrade:
        raise UsageError("--truth scores the source as it is, so --degrade does not apply. Leave one out.")
    selection = Selection(
        start=None if start is None else parse_time(start),
        duration=None if duration is None else parse_time(duration),
        crop=None if crop is None else parse_crop(crop),
    )
    inputs = [source, truth] if truth else [source]
    if output:
        check_target(output, overwrite=overwrite, inputs=inputs)
        if output.suffix.lower() not in (".html", ".htm"):
            raise UsageError(f"the report is a web page, so {output} must end in .html.")
    methods = method or [name for name in _USUAL_METHODS if name in registry.entries("methods")]
    with (
        closing(Excerpt(source, truth or degradation_named(degrade or "area"), scale, selection)) as excerpt,
        progress(source.name, excerpt.expected_frames, quiet) as advance,
    ):
        comparison = compare(excerpt, methods, advance, motion=motion, filters=filters or (), threads=threads)
    if output:
        with new_file(output, overwrite=overwrite, inputs=inputs) as unfinished:
            unfinished.write_bytes(render(comparison))
    print(json.dumps(comparison.as_json(), indent=2) if as_json else _as_text(comparison))
    if output and not quiet:
        say(f"wrote {output}")


def _as_text(comparison: "Comparison") -> str:
    from streamsr.analysis.compare import wording

    rows = [[printable(cell) for cell in row] for row in wording.table(comparison)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    table = ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]
    lines = [
        wording.procedure(comparison),
        "",
        *table,
        "",
        wording.verdict(comparison),
        wording.caveat(comparison),
    ]
    return "\n".join(printable(line).replace("×", "x") for line in lines)
