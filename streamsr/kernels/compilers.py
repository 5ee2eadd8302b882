"""Other processes that compile kernels into the disk cache, since numba compiles one at a time under the GIL.

They are only a help. Whatever they fail to compile, this process compiles when it needs it.
"""

import atexit
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

Signatures = list[tuple[Any, ...]]

_PROGRAM = """
import pickle, sys
sys.path[:], is_lowly = pickle.load(sys.stdin.buffer)
from streamsr.kernels.compile_server import serve
serve(is_lowly)
"""
# How long a process waits for a further kernel of a live run. Starting another takes a second.
_IDLE_SECONDS = 2.0


class Compilers:
    """Kernels are named `module:function`. No process starts until the cache lacks one."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._expected: dict[str, Signatures] = {}
        self._waiting: dict[str, Signatures] = {}
        self._at_work: set[str] = set()
        self._processes = self._most_processes = self._spared = 0

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting or self._at_work)

    def expect(self, kernels: Mapping[str, Signatures], processes: int) -> None:
        """Once one of these is missed, compile them all. The last goes first, to meet the caller halfway."""
        with self._changed:
            self._expected, self._most_processes = dict(kernels), processes

    def compile_expected(self) -> None:
        """Start on them now."""
        with self._changed:
            self._waiting, self._expected = self._expected | self._waiting, {}
            self._start(self._most_processes)

    @contextmanager
    def sparing_this_process(self) -> Iterator[None]:
        """Meanwhile it compiles nothing itself, so that its other threads keep their pace."""
        with self._changed:
            self._spared += 1
        try:
            yield
        finally:
            with self._changed:
                self._spared -= 1
                self._changed.notify_all()

    def wait(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self.is_busy)

    def supply(self, name: str, signature: tuple[Any, ...]) -> bool:
        """The cache lacks this kernel. Returns whether it is worth asking the cache again."""
        with self._changed:
            if name in self._expected:
                self.compile_expected()
            was_at_work = name in self._at_work
            self._changed.wait_for(lambda: name not in self._at_work)
            listed = self._waiting.pop(name, [])
            if not self._spared:
                return was_at_work
            self._waiting[name] = [signature, *listed]
            self._start(max(self._most_processes, 1))
            self._changed.wait_for(lambda: name not in self._waiting and name not in self._at_work)
            return True

    def _start(self, most: int) -> None:
        # A frozen program's executable is no Python.
        while self._processes < min(most, len(self._waiting)) and not getattr(sys, "frozen", False):
            self._processes += 1
            threading.Thread(target=self._feed, name="streamsr-compile", daemon=True).start()
        if not self._processes:
            self._waiting.clear()
        self._changed.notify_all()

    def _feed(self) -> None:
        """Run one process until the work ends or it fails."""
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        name = None
        try:
            with (
                suppress(OSError, TypeError, pickle.PicklingError),
                subprocess.Popen(
                    [sys.executable, "-Pc", _PROGRAM], stderr=subprocess.DEVNULL, **pipes
                ) as process,
            ):
                atexit.register(process.kill)
                is_alive = _ask(process, (sys.path, self._spared > 0))
                while is_alive and (work := self._next(name)):
                    name = work[0]
                    is_alive = _ask(process, work)
                process.kill()
                atexit.unregister(process.kill)
        finally:
            with self._changed:
                self._at_work.discard(name)
                self._processes -= 1
                self._start(0)

    def _next(self, done: str | None) -> tuple[str, Signatures] | None:
        with self._changed:
            self._at_work.discard(done)
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._waiting or not self._spared, _IDLE_SECONDS)
            if not self._waiting:
                return None
            work = self._waiting.popitem()
            self._at_work.add(work[0])
            return work


def _ask(process: Any, request: object) -> bool:
    """Whether the process answered."""
    pickle.dump(request, process.stdin)
    process.stdin.flush()
    return bool(process.stdout.readline())


compilers = Compilers()
