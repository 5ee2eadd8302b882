"""Which Python scripts/environment chooses."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.systems import posix_only

SCRIPT = Path(__file__).parents[1] / "scripts" / "environment"
# Answers the question for its version as that version would, and names itself when it is chosen.
PYTHON = """#!/bin/sh
[ "$2" = -c ] && exec "{real}" -S -c "import sys; sys.version_info = (3, {minor}, 0); $3"
echo 3.{minor}
"""


@posix_only
@pytest.mark.parametrize(
    ("system", "minors", "said"),
    [
        ("Darwin arm64", [14, 13], "3.14"),
        ("Darwin x86_64", [14, 13], "3.13"),
        ("Darwin x86_64", [14], "streamsr needs Python 3.11, 3.12 or 3.13 on an Intel Mac"),
        ("Linux x86_64", [10], "streamsr needs Python 3.11 or later"),
    ],
)
def test_it_takes_a_python_that_has_wheels(tmp_path, system, minors, said):
    programs = {f"python3.{minor}": PYTHON.format(real=sys.executable, minor=minor) for minor in minors}
    programs |= {"python3": programs[f"python3.{minors[0]}"], "uname": f"#!/bin/sh\necho {system}\n"}
    for name, text in programs.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    (tmp_path / "dirname").symlink_to(shutil.which("dirname"))
    environment = os.environ | {"PATH": str(tmp_path), "STREAMSR_VENV": str(tmp_path / "venv"), "PYTHON": ""}
    run = subprocess.run([SCRIPT, ""], env=environment, capture_output=True, text=True)
    assert (run.stdout + run.stderr).startswith(said)
