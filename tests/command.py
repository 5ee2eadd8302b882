"""Runs the installed command as a user would."""

import subprocess
import sys

STREAMSR = [sys.executable, "-m", "streamsr"]


def streamsr(*arguments, **options):
    return subprocess.run([*STREAMSR, *map(str, arguments)], capture_output=True, text=True, **options)


def error_line(run, status=1):
    """The one line that a failed run must print."""
    lines = [line for line in run.stderr.splitlines() if "compiling for this processor" not in line]
    assert run.returncode == status, run.stderr
    assert len(lines) == 1, run.stderr
    assert lines[0].startswith("streamsr: ") and "unexpected" not in lines[0]
    return lines[0]
