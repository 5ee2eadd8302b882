"""Ending a run on a signal without losing its file."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Wrappers such as `timeout` pass a signal on twice, and people press Ctrl-C twice. Within this many
# seconds a second one is ignored, so that the file can be finished. A later one ends the wait.
_REPEAT_SECONDS = 2.0


@contextmanager
def orderly_signals() -> Iterator[None]:
    """Ctrl-C raises KeyboardInterrupt, and SIGTERM or a closed terminal raises SystemExit(128 + n)."""
    first: float | None = None

    def handle(number: int, frame: object) -> None:
        nonlocal first
        if first is not None and time.monotonic() - first < _REPEAT_SECONDS:
            return
        first = first or time.monotonic()
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP, and nohup has asked for it to be ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        # After a signal the process is on its way out, and a repeat must not change its status.
        for number, handler in previous.items():
            signal.signal(number, handler if first is None else signal.SIG_IGN)
