"""Hands the segments of a batch to Dask, and then the joining of each file."""

import logging
import math
import secrets
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from distributed import Client, Future, KilledWorker, get_worker, wait
from distributed.core import Status

from streamsr.errors import StreamSRError
from streamsr.jobs.batch import tasks
from streamsr.jobs.batch.files import Batch
from streamsr.jobs.batch.inputs import Item
from streamsr.jobs.fingerprint import spelled_out
from streamsr.jobs.job import ResumableJob, open_resumable
from streamsr.settings import Settings
from streamsr.sources.source import report_findings

log = logging.getLogger(__name__)

# Each task pays for one warm-up, so longer ones waste less, and shorter ones share the work more evenly.
_MOST_SEGMENTS = 30
# Tasks for each worker that are queued before another file is opened and locked.
_BACKLOG = 2
_POLL_SECONDS = 0.5


@dataclass
class _File:
    item: Item
    job: ResumableJob  # Holds the lock until the joining begins, which takes it itself.
    segments: int
    futures: list[Future] = field(default_factory=list)
    is_joining: bool = False


def run_on(client: Client, batch: Batch, show: Callable[[Item, float], object]) -> None:
    """`show` is told what share of an item is done."""
    waiting, active = deque(batch.waiting()), list[_File]()
    try:
        while waiting or active:
            if client.status != "running":
                raise StreamSRError("lost the Dask scheduler. Run the same command again to continue.")
            workers = max(1, sum(client.nthreads().values()))
            while waiting and sum(len(file.futures) for file in active) < _BACKLOG * workers:
                item = waiting.popleft()
                with batch.about(item):
                    active.append(_begin(client, item, batch.settings_for(item), workers))
            _wait_for_any(client, [future for file in active for future in file.futures])
            for file in list(active):
                with batch.about(file.item):
                    _advance(client, file)
                is_over = file.item.status != "waiting"
                show(file.item, 1.0 if is_over else file.job.state.count_segments() / file.segments)
                if is_over:
                    active.remove(file)
                    _drop(file)
    finally:
        for file in active:
            _drop(file)


def spans(missing: list[int], workers: int) -> list[range]:
    """Runs of consecutive segments, in a number that the workers can share evenly."""
    count = workers * math.ceil(len(missing) / (workers * _MOST_SEGMENTS))
    runs = groupby(enumerate(missing), lambda pair: (pair[0] * count // len(missing), pair[1] - pair[0]))
    members = ([index for _, index in run] for _, run in runs)
    return [range(run[0], run[-1] + 1) for run in members]


def _wait_for_any(client: Client, futures: list[Future]) -> None:
    """Return once one has ended, in whatever way, or it is time to show the progress."""
    if futures:
        with client.as_current(), suppress(TimeoutError, CancelledError):
            wait(futures, _POLL_SECONDS, return_when="FIRST_COMPLETED")


def _begin(client: Client, item: Item, settings: Settings, workers: int) -> _File:
    source, output = (str(Path(name or "").absolute()) for name in (settings.source, settings.output))
    settings = replace(settings, source=source, output=output, upscaling=spelled_out(settings.upscaling))
    job = open_resumable(settings, "if-same")
    try:
        report_findings(job.run.info)
        job.run.close()  # Others write its files, but its state stays locked.
        count = max(1, math.ceil(item.seconds / job.record.segment_seconds))
        file = _File(item, job, count)
        saved = job.state.segments(job.record)
        if job.can_split and count > 1 and not any(segment.seam.is_final for segment in saved):
            missing = sorted(set(range(count)) - {segment.index for segment in saved})
            for span in spans(missing, workers):
                # The length is the file's own claim, so the last task reads on to the real end.
                until = span.stop if span.stop < count else None
                file.futures.append(
                    _submit(client, tasks.make_segments, job.settings, job.record, span.start, until)
                )
        _advance(client, file)
    except BaseException:
        job.close()
        raise
    return file


def _advance(client: Client, file: _File) -> None:
    for future in [future for future in file.futures if future.done()]:
        try:
            warnings = future.result()
        except KilledWorker as error:
            raise StreamSRError("one worker after another died on it, perhaps for lack of memory.") from error
        file.futures.remove(future)
        for message in warnings:
            log.warning("%s", message)
    if file.futures:
        return
    if file.is_joining:
        file.item.status = "upscaled"
        return
    file.job.close()
    file.is_joining = True
    file.futures.append(_submit(client, tasks.finish, file.job.settings, priority=1))


def _drop(file: _File) -> None:
    for future in file.futures:
        future.release()
    file.job.close()


def _submit(client: Client, task: Callable[..., None], *arguments: object, priority: int = 0) -> Future:
    key = f"{task.__name__}-{secrets.token_hex(8)}"
    return client.submit(_on_worker, task, *arguments, key=key, priority=priority)


def _on_worker(task: Callable[..., None], *arguments: object) -> list[str]:
    worker = get_worker()
    key = worker.get_current_task()

    def watch(frames: int) -> None:
        """Dask cannot stop a running task, so one that is no longer wanted stops itself."""
        is_closing = worker.status in (Status.closing, Status.closed)
        if is_closing or getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
            raise StreamSRError("its worker was stopped.")

    with tasks.collected_warnings() as warnings:
        task(*arguments, watch)
    return warnings
