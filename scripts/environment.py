"""Make or refresh .venv, or $STREAMSR_VENV, then run its Python: environment.py EXTRAS [ARGUMENT...]"""

import hashlib
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = Path(os.environ.get("STREAMSR_VENV") or ROOT / ".venv").absolute()
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def refresh(extras: str) -> None:
    # The install is editable, so it goes stale when the dependencies change or the checkout moves.
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extras or 'base'}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    import subprocess  # Only here: every run of the command pays for the imports at the top.
    import venv

    print(f"Installing streamsr and its dependencies into {VENV} ...", file=sys.stderr)
    if (
        not PYTHON.exists()
        or subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode
    ):
        if VENV.exists() and any(VENV.iterdir()) and not (VENV / "pyvenv.cfg").exists():
            sys.exit(f"{VENV} is not a virtual environment. Move it, or name another in STREAMSR_VENV.")
        venv.create(VENV, with_pip=True, clear=True, symlinks=os.name != "nt")
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".[{extras}]" if extras else "."]
    install += ["--prefer-binary"]  # An older wheel beats a newer release that would have to be compiled.
    # On a new Python its only wheel may be a pre-release, which beats minutes of compiling.
    install += ["--only-binary", "scikit-image"]
    if subprocess.run(install, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr).returncode:
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(wanted)
    (VENV / "installed-base").write_text(wanted)


def run(command: list[str]) -> None:
    if os.name != "nt":
        os.execv(PYTHON, command)
    # On Windows exec returns to the shell at once, with status 0.
    import signal
    import subprocess

    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the child too, which decides.
    sys.exit(subprocess.run(command).returncode)


if __name__ == "__main__":
    extras, *arguments = sys.argv[1:]
    refresh(extras)
    run([str(PYTHON), *arguments])
