"""Carries out a batch in a terminal: one progress bar, warnings that name their file, the closing table."""

import ctypes
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamsr.atomic import check_name
from streamsr.cli.console import console, printable, say
from streamsr.cli.progress import progress
from streamsr.cli.signals import orderly_signals
from streamsr.errors import OutputError, UsageError
from streamsr.jobs.batch.cluster import connect
from streamsr.jobs.batch.files import Batch
from streamsr.jobs.batch.inputs import Item, find_items
from streamsr.pipeline.upscale_stage import check_components
from streamsr.settings import Settings
from streamsr.sinks.video.codecs import encoder_options, find_encoder

_M_ARENA_MAX = -8  # In glibc's malloc.h.


def carry_out(
    inputs: list[Path],
    folder: Path,
    container: str | None,
    settings: Settings,
    *,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
) -> bool:
    """Return whether no file failed."""
    _share_one_heap()
    check_components(settings.upscaling)
    if settings.encoding.codec:
        encoder_options(find_encoder(settings.encoding.codec), settings.encoding)
    check_name(folder)
    if folder.exists() and not folder.is_dir():
        raise OutputError(f"{folder} is a file, not a folder. Choose another name.")
    batch = Batch(find_items(inputs, folder, container), settings)
    if all(item.status == "not video" for item in batch.items):
        raise UsageError(f"there is no video or picture in {', '.join(map(str, inputs))}.")
    try:
        with orderly_signals(), _named_warnings(batch):
            _run(batch, workers, scheduler, quiet)
    except (KeyboardInterrupt, SystemExit):
        _report(batch.items, quiet)
        say("stopped. Run the same command again to continue.")
        raise
    _report(batch.items, quiet)
    return all(item.status != "failed" for item in batch.items)


def _share_one_heap() -> None:
    """Each file has new threads, and glibc would deal them many heaps that each keep what they have freed."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # Another C library.
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _run(batch: Batch, workers: int | None, scheduler: str | None, quiet: bool) -> None:
    items, shown = batch.waiting(), Counter[Path]()

    def length(item: Item) -> int:
        return max(1, round(item.seconds))

    def note() -> str:
        return f"{sum(item.status != 'waiting' for item in items)}/{len(items)} files"

    def show(item: Item, share: float) -> None:
        if (more := int(min(share, 1) * length(item)) - shown[item.output]) > 0:
            shown[item.output] += more
            advance(more)

    with progress("batch", sum(map(length, items)), quiet, unit="s of video", note=note) as advance:
        if not items or (workers is None and scheduler is None):
            batch.run_here(show)
            return
        with connect(workers, scheduler) as client:
            from streamsr.jobs.batch.dispatch import run_on

            run_on(client, batch, show)


@contextmanager
def _named_warnings(batch: Batch) -> Iterator[None]:
    """Say each thing once for each file, however many of its segments meet it."""
    said: set[tuple[int, str]] = set()

    def admit(record: logging.LogRecord) -> bool:
        item, message = batch.current, record.getMessage()
        if item is None or hasattr(record, "is_named"):
            return True
        if item.source.name not in message:
            message = f"{item.source}: {message}"
        if (id(item), message) in said:
            return False
        said.add((id(item), message))
        record.msg, record.args, record.is_named = message, (), True
        return True

    handlers = list(logging.getLogger().handlers)
    for handler in handlers:
        handler.addFilter(admit)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(admit)


def _report(items: list[Item], quiet: bool) -> None:
    """Failures come last, where they are seen. Lines are never wrapped, so that a name can be copied."""
    failed = [item for item in items if item.status == "failed"]
    rows = [] if quiet else [item for item in items if item.status == "upscaled"]
    width = max((len(printable(str(item.source))) for item in rows + failed), default=0)
    for item in rows + failed:
        source, outcome = printable(str(item.source)), printable(item.reason or str(item.output))
        console().print(f"{item.status:10}{source:{width}}  {outcome}")
    counts = Counter[str](item.status for item in items)
    order = ("upscaled", "already done", "not video", "waiting", "failed")
    if failed or not quiet:
        say(", ".join(f"{counts[status]} {status}" for status in order if counts[status]) + ".")
