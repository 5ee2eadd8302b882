"""`streamsr subscribe`."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamsr.cli import flags
from streamsr.cli.console import be_quiet
from streamsr.cli.progress import progress
from streamsr.cli.signals import orderly_signals
from streamsr.errors import StreamSRError, UsageError

log = logging.getLogger(__name__)


def command(
    endpoint: Annotated[str, Argument(metavar="ENDPOINT", help="tcp://HOST:PORT or ipc://PATH.")],
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="A video file, a folder, or - for y4m.")
    ] = None,
    preview: Annotated[bool, Option("--preview", help="Watch the frames in a browser.")] = False,
    duration: Annotated[str | None, Option(metavar="TIME", help="End after this much video.")] = None,
    timeout: Annotated[
        str, Option(metavar="TIME", help="Give up after so long without a frame; 0 never does.")
    ] = "0",
    codec: Annotated[str | None, Option(metavar="NAME", help="The recording's video codec.")] = None,
    crf: Annotated[
        float | None, Option(metavar="N", help="The recording's quality: lower is better.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
    server_key: Annotated[
        Path | None, Option(metavar="FILE", help="The publisher's public .key file.")
    ] = None,
    key: Annotated[Path | None, Option(metavar="FILE", help="This client's .key_secret file.")] = None,
    preview_address: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Serve the preview here.  [default: loopback]")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the preview's address.")] = False,
    quiet: flags.Quiet = False,
) -> None:
    """Record or watch the frames that streamsr or imagezmq publishes, without upscaling them.

    It waits for the publisher, also across restarts. Ctrl-C is its normal end.
    """
    if quiet:
        be_quiet()
    preview = preview or preview_address is not None
    if output is None and not preview:
        raise UsageError("say where the frames should go: -o FILE or --preview.")
    if output is None and (codec is not None or crf is not None):
        raise UsageError("--codec and --crf need -o.")

    # Until frames flow there is nothing to finish, and Ctrl-C is as normal an end as it is later.
    with orderly_signals(), suppress(KeyboardInterrupt):
        from streamsr.pipeline.subscription import Subscription
        from streamsr.quantities import parse_time
        from streamsr.settings import Encoding

        subscription = Subscription(
            endpoint,
            output=output,
            encoding=Encoding(codec, crf),
            overwrite=overwrite,
            duration=None if duration is None else parse_time(duration),
            timeout=parse_time(timeout) or None,
            key=key,
            server_key=server_key,
        )
        try:
            if preview:
                subscription.add_preview(preview_address, open_browser=not no_browser)
            with progress(endpoint, None, quiet) as advance:
                subscription.run(advance)
        except StreamSRError as error:
            if subscription.kept is None:
                raise
            raise type(error)(f"{error} What came before is in {subscription.kept}.") from error
        place = "" if subscription.kept is None else f" into {subscription.kept}"
        counts = subscription.statistics
        log.info("received %d frames%s; %d dropped.", counts.frames_out, place, counts.dropped)
