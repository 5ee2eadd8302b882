"""Make or refresh .venv, then run a Python module in it: environment.py EXTRAS MODULE [ARGUMENT...]"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def refresh(extras: str) -> None:
    # The install is editable, so it goes stale when the dependencies change or the checkout moves.
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extras or 'base'}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing streamsr and its dependencies into {VENV} ...", file=sys.stderr)
    if (
        not PYTHON.exists()
        or subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode
    ):
        venv.create(VENV, with_pip=True, clear=True, symlinks=os.name != "nt")
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".[{extras}]" if extras else "."]
    if subprocess.run(install, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr).returncode:
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(wanted)
    (VENV / "installed-base").write_text(wanted)


if __name__ == "__main__":
    extras, *module = sys.argv[1:]
    refresh(extras)
    # -P keeps files in the user's current folder from standing in for modules.
    os.execv(PYTHON, [str(PYTHON), "-P", "-m", *module])
