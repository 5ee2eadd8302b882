"""`streamsr compare`."""

import json
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from streamsr.atomic import check_target, new_file
from streamsr.cli.console import be_quiet, printable, say
from streamsr.cli.flags import Quiet, with_settings
from streamsr.cli.progress import progress
from streamsr.errors import UsageError
from streamsr.settings import Settings, Upscaling

if TYPE_CHECKING:
    from streamsr.analysis.compare.comparison import Comparison

_USUAL_METHODS = ("lanczos", "robust", "refined", "auto")


@with_settings(
    Upscaling,
    "start",
    "duration",
    "crop",
    "aspect",
    "deinterlace",
    "overwrite",
    without=("size", "method"),
    help={
        "scale": "How many times larger.  [default: 2, or that of --truth]",
        "duration": "Score this much video.  [default: 75 frames]",
        "crop": "Score this part of the source; auto leaves out black borders.",
        "overwrite": "Replace the page if it exists.",
    },
)
def command(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A video file.")],
    output: Annotated[Path | None, Option("-o", "--output", metavar="FILE", help="Write a web page.")] = None,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC", help="A method to score. Repeatable.  [default: lanczos, robust, refined, auto]"
        ),
    ] = None,
    degrade: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="How to downscale: area, bicubic, noisy, h264, phone, dim or tape.  "
            "[default: the most like the source]",
        ),
    ] = None,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="Score against this larger video instead of downscaling.")
    ] = None,
    metric: Annotated[
        list[str] | None, Option(metavar="NAME", help="Add a plugin's metric; see streamsr list. Repeatable.")
    ] = None,
    *,
    settings: Settings,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    quiet: Quiet = False,
) -> None:
    """Downscale a short excerpt of a video, upscale it by each method, and score it against the original."""
    from streamsr.analysis.compare import answer
    from streamsr.analysis.compare.comparison import compare
    from streamsr.analysis.compare.excerpt import Excerpt
    from streamsr.analysis.compare.report.page import render
    from streamsr.analysis.degradations import degradation_named

    if quiet:
        be_quiet()
    if truth and degrade:
        raise UsageError("--truth scores the source as it is, so --degrade does not apply. Leave one out.")
    upscaling, selection = settings.upscaling, settings.selection
    inputs = [source, truth] if truth else [source]
    if output:
        check_target(output, overwrite=settings.overwrite, inputs=inputs)
        if output.suffix.lower() not in (".html", ".htm"):
            raise UsageError(f"the report is a web page, so {output} must end in .html.")
    methods = method or _USUAL_METHODS
    if upscaling.scale == 1 and (degrade or "").lower() in ("area", "bicubic"):
        raise UsageError(
            f"at --scale 1, {degrade} changes nothing. Choose --degrade noisy, h264, phone, dim or tape."
        )
    against = truth or (degradation_named(degrade) if degrade else None)
    with (
        closing(Excerpt(source, against, upscaling.scale, selection)) as excerpt,
        progress(source.name, excerpt.expected_frames, quiet) as advance,
    ):
        comparison = compare(excerpt, methods, advance, metrics=metric or (), **upscaling.keywords())
    if output:
        with new_file(output, overwrite=settings.overwrite, inputs=inputs) as unfinished:
            unfinished.write_bytes(render(comparison, upscaling))
    if as_json:
        words = {"answer": answer.verdict(comparison), "command": answer.command(comparison, upscaling)}
        print(json.dumps(comparison.as_json() | words, indent=2))
    else:
        print(_as_text(comparison, upscaling))
    if output and not quiet:
        say(f"wrote {output}")


def _as_text(comparison: "Comparison", upscaling: Upscaling) -> str:
    from streamsr.analysis.compare import answer, wording

    rows = [[printable(cell) for cell in row] for row in wording.table(comparison)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    table = ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]
    lines = [
        wording.procedure(comparison),
        "",
        *table,
        "",
        *filter(None, [answer.sharpening_note(comparison)]),
        wording.caveat(comparison),
        "",
        answer.verdict(comparison),
    ]
    text = "\n".join(printable(line).replace("×", "x") for line in lines)
    return f"{text}\n\n    {printable(answer.command(comparison, upscaling))}"
