"""Dask loads this into each worker that `--workers` starts."""

import signal


def dask_setup(worker: object) -> None:
    """Ctrl-C reaches every process of the terminal. The command alone answers it, and stops its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
