"""`streamsr subscribe`."""

import logging
from contextlib import closing, suppress
from dataclasses import replace
from typing import Annotated

from typer import Argument

from streamsr.cli.console import be_quiet
from streamsr.cli.flags import Quiet, Stats, with_settings
from streamsr.cli.progress import progress
from streamsr.cli.signals import orderly_signals
from streamsr.errors import StreamSRError, UsageError
from streamsr.settings import Access, Encoding, Settings, Viewers
from streamsr.settings.groups import SINK_FLAGS

log = logging.getLogger(__name__)


@with_settings(
    "output",
    Viewers,
    "scale",
    "quality",
    "sharpen",
    "denoise",
    "duration",
    Encoding,
    "overwrite",
    Access,
    without=("camera_size", "camera_rate", "every_frame"),
    help={
        "timeout": "Give up after so long without a frame; 0 never does.  [default: 0]",
        "scale": "How many times larger.  [default: 1]",
    },
)
def command(
    endpoint: Annotated[
        str, Argument(metavar="ENDPOINT", help="tcp://HOST:PORT, ipc://PATH or zmq+hub://HOST:PORT.")
    ],
    *,
    settings: Settings,
    stats: Stats = None,
    quiet: Quiet = False,
) -> None:
    """Record, watch or pass on the frames that streamsr or imagezmq publishes.

    They stay as they are, unless --scale, --quality, --sharpen or --denoise is given.
    It waits for the publisher, also across restarts. Ctrl-C is its normal end.
    """
    if quiet:
        be_quiet()
    if settings.output is None and not settings.viewers.any:
        raise UsageError(f"say where the frames should go: {SINK_FLAGS}.")
    if "timeout" not in settings.given:
        settings = replace(settings, access=replace(settings.access, timeout=None))

    # Until frames flow there is nothing to finish, and Ctrl-C is as normal an end as it is later.
    with orderly_signals(), suppress(KeyboardInterrupt):
        from streamsr.cli.running import check_statistics, write_statistics
        from streamsr.pipeline.subscription import open_subscription

        check_statistics(stats, settings, overwrite=settings.overwrite)
        with (
            progress(endpoint, None, quiet) as advance,
            closing(open_subscription(endpoint, settings)) as run,
        ):
            try:
                run.execute(advance)
            except StreamSRError as error:
                if run.kept is None:
                    raise
                raise type(error)(f"{error} What came before is in {run.kept}.") from error
            finally:
                write_statistics(stats, run, overwrite=settings.overwrite)
        place = "" if run.kept is None else f" into {run.kept}"
        log.info(
            "received %d frames%s; %d dropped.", run.statistics.frames_out, place, run.statistics.dropped
        )
