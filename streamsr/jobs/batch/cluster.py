"""Starts or joins a Dask cluster."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from streamsr.errors import StreamSRError, UsageError

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_SETTINGS = {
    # Dask always serves HTTP, even with its dashboard off, so it is given nothing to serve.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Sampling stacks a hundred times a second takes time from the frames, for a dashboard that is off.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator["Client"]:
    """A client of the scheduler at this address, or else of so many new workers on loopback."""
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise StreamSRError(
            "--workers and --scheduler need Dask: pip install 'dask[distributed]'."
        ) from error
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        # Whatever matters of it reaches us as a task's failure.
        stack.enter_context(_silenced("distributed", "tornado", "asyncio"))
        address: str | LocalCluster | None = scheduler
        if scheduler is None:
            address = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                memory_limit=0,  # It could only pause or kill a worker: there is no data to spill.
                local_directory=stack.enter_context(tempfile.TemporaryDirectory(prefix="streamsr-")),
                silence_logs=logging.CRITICAL,
                preload=["streamsr.jobs.batch.local_worker"],
            )
            stack.enter_context(address)
        try:
            client = stack.enter_context(Client(address, set_as_default=False))
        except (ValueError, TypeError) as error:
            raise UsageError(
                f"cannot use the scheduler {scheduler}: {error}. Write tcp://HOST:PORT."
            ) from error
        except (OSError, RuntimeError) as error:
            raise StreamSRError(f"cannot reach a Dask scheduler at {scheduler}: {error}.") from error
        if not client.nthreads():
            log.info("waiting for a worker to join %s.", scheduler)
        yield client


@contextmanager
def _silenced(*names: str) -> Iterator[None]:
    # Dask gives some of the loggers under these names levels of their own.
    known = [name for name in list(logging.root.manager.loggerDict) if name.partition(".")[0] in names]
    levels = {logger: logger.level for logger in map(logging.getLogger, (*names, *known))}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
