"""`streamsr batch`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from streamsr.cli.console import be_quiet
from streamsr.cli.flags import Quiet, flag, limit_opencv, with_settings
from streamsr.cli.wildcards import expand
from streamsr.errors import UsageError
from streamsr.settings import Encoding, Selection, Settings, Upscaling


@with_settings(
    Upscaling,
    Selection,
    Encoding,
    "overwrite",
    without=("start", "duration", "video_stream"),
    help={
        "overwrite": "Do finished files again.",
        "threads": "Threads that upscale, in each worker.  [default: its share of the cores]",
    },
)
def command(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="INPUT", help="Videos, pictures, and folders of them.")
    ],
    *,
    output: Annotated[Path, flag("--output -o", "FOLDER", "Where the results go.")],
    workers: Annotated[
        int | None, flag("--workers", "N", "Start this many Dask workers on this machine.", min=1)
    ] = None,
    scheduler: Annotated[
        str | None, flag("--scheduler", "ADDRESS", "Join a Dask cluster that sees the same paths.")
    ] = None,
    settings: Settings,
    container: Annotated[
        str | None, flag("--container", "NAME", "mp4, mkv, mov or webm.  [default: the input's, else mp4]")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Upscale many files, here or on a Dask cluster.

    Files keep their paths within the folders that are given. Run the same command again to resume after a
    stop: finished files are skipped, and unfinished ones resumed.
    """
    if quiet:
        be_quiet()
    if workers is not None and scheduler is not None:
        raise UsageError("--workers starts a cluster and --scheduler joins one. Give one of them.")

    from streamsr.cli.batching import carry_out
    from streamsr.kernels.workers import default_threads

    if workers is not None and settings.upscaling.threads is None:
        threads = max(1, default_threads() // workers)
        settings = replace(settings, upscaling=replace(settings.upscaling, threads=threads))
        limit_opencv(threads)
    inputs = [Path(name) for name in expand(inputs)]
    if not carry_out(inputs, output, container, settings, workers=workers, scheduler=scheduler, quiet=quiet):
        raise typer.Exit(1)
