"""Runs the installed command as a user would."""

import gc
import logging
import signal
import subprocess
import sys
from unittest import mock

import pytest

from streamsr.cli.main import main

STREAMSR = [sys.executable, "-m", "streamsr"]


def streamsr(*arguments, **options):
    return subprocess.run([*STREAMSR, *map(str, arguments)], capture_output=True, text=True, **options)


def in_process(*arguments):
    """The exit status. It spares the second that a new process takes; read the messages from `capsys`."""
    threshold, on_terminate = gc.get_threshold(), signal.getsignal(signal.SIGTERM)
    levels = {logger: logger.level for logger in map(logging.getLogger, ("", "streamsr"))}
    with (
        mock.patch("sys.argv", ["streamsr", *map(str, arguments)]),
        mock.patch.object(logging.root, "handlers", []),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    gc.set_threshold(*threshold)
    signal.signal(signal.SIGTERM, on_terminate)
    for logger, level in levels.items():
        logger.setLevel(level)
    return ended.value.code


def error_line(run, status=1):
    """The one line that a failed run must print."""
    lines = [line for line in run.stderr.splitlines() if "compiling for this processor" not in line]
    assert run.returncode == status, run.stderr
    assert len(lines) == 1, run.stderr
    assert lines[0].startswith("streamsr: ") and "unexpected" not in lines[0]
    return lines[0]
