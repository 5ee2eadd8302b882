"""A small thread pool for kernels that release the GIL."""

import os
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from queue import SimpleQueue

import numpy as np
from numpy.typing import NDArray

from streamsr.errors import UsageError
from streamsr.kernels.waiting import Flag, linger

# Past this many bands, waking the threads costs more than they save on a video frame.
_MOST_THREADS_BY_DEFAULT = 8
# A turn is one yield to the scheduler, under a microsecond on an idle core. A thread stays awake
# through the gaps within a frame, and sleeps between the frames of a camera.
_WAKEFUL_TURNS = 2500
# Time for the thread that posted a job to enter its own kernel: a clash on the GIL means sleeping.
_GRACE_TURNS = 30
# A band with fewer strips left is finished sooner than another thread could start on half of them.
_STRIPS_WORTH_TAKING = 3
_CONTROL_GROUP = Path("/sys/fs/cgroup")

Band = NDArray[np.int64]  # The strip at work, and the strip to stop before.


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _quota_cores() or cores, _MOST_THREADS_BY_DEFAULT)


def _quota_cores() -> int | None:
    """What a container's CPU quota amounts to, in either version of Linux's control groups."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError, ZeroDivisionError):  # No limit is written "max", or -1.
            quota, period = map(int, " ".join((_CONTROL_GROUP / name).read_text() for name in names).split())
            return max(round(quota / period), 1) if quota > 0 else None
    return None


class Workers:
    """Runs work on `count` threads, of which the caller's is one."""

    def __init__(self, count: int | None = None) -> None:
        if count is not None and count < 1:
            raise UsageError(f"threads must be at least 1, not {count}.")
        self.count = count or default_threads()
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._posted = np.zeros(1, np.int64)
        for _ in range(self.count - 1):
            shared = (self._jobs, self._posted)
            threading.Thread(target=_serve, args=shared, name="streamsr-worker", daemon=True).start()
        weakref.finalize(self, self._jobs.put, None)

    def submit(self, work: Callable[[], object]) -> "Job":
        job = Job(work)
        if self.count > 1:
            self._jobs.put(job)
            self._posted[0] += 1
        return job

    def bands(self, kernel: Callable[..., object], rows: int, *arguments: object) -> None:
        """Call `kernel(*arguments, first, last)` on bands that together cover range(rows)."""
        count = min(self.count, rows)
        if count <= 1:
            kernel(*arguments, 0, rows)
            return
        own, *others = pairwise(rows * band // count for band in range(count + 1))
        jobs = [self.submit(partial(kernel, *arguments, *band)) for band in others]
        kernel(*arguments, *own)
        for job in jobs:
            job.finish()

    def balanced(self, kernel: Callable[..., object], strips: int, *arguments: object) -> None:
        """Like `bands`, but a thread that has finished takes over the end of a band that lags.

        `kernel(*arguments, band)` must keep `band[0]` up to date, and heed a change of `band[1]`. A strip may
        be done twice, so the result must not depend on who does it.
        """
        count = min(self.count, strips)
        if count <= 1:
            kernel(*arguments, np.array((0, strips), np.int64))
            return
        bands = [np.array(ends, np.int64) for ends in pairwise(strips * n // count for n in range(count + 1))]
        taking = threading.Lock()

        def work(index: int, _: int) -> None:
            own = bands[index]
            while True:
                kernel(*arguments, own)
                with taking:
                    own[0] = own[1]
                    slowest = max(bands, key=lambda band: int(band[1] - band[0]))
                    at, stop = slowest.tolist()
                    if stop - at < _STRIPS_WORTH_TAKING:
                        return
                    own[:] = (at + stop) // 2 + 1, stop
                    slowest[1] = own[0]

        self.bands(work, count)


class Job:
    """Work that is done once, by whichever thread reaches it first."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._work: Callable[[], object] | None = work
        self._running = threading.Lock()
        self._error: Exception | None = None
        self.done = np.zeros(1, np.int64)

    def run(self) -> None:
        with self._running:
            work, self._work = self._work, None
            try:
                if work is not None:
                    work()
            except Exception as error:
                self._error = error

    def finish(self) -> None:
        """Wait for the work, or do it here if no worker has got to it."""
        if self._running.locked():
            linger(np.empty(1, np.int64), self.done, 0, _WAKEFUL_TURNS, 0)
        self.run()
        if self._error is not None:
            raise self._error


def _serve(jobs: "SimpleQueue[Job | None]", posted: Flag) -> None:
    while (job := jobs.get()) is not None:
        job.run()
        seen = int(posted[0])
        if jobs.empty():
            linger(job.done, posted, seen, _WAKEFUL_TURNS, _GRACE_TURNS)
        else:
            job.done[0] = 1
    jobs.put(None)
