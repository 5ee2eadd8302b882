"""Pythons of other systems, set up to run on Linux."""

import hashlib
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCES = (ROOT, ROOT / "plugins")
PYTHON = "3.14"
# Wine 8 lacks this library, which packages written in Rust ask for random bytes.
_BCRYPT_PRIMITIVES = """
unsigned char SystemFunction036(void *, unsigned long);
__declspec(dllexport) int ProcessPrng(void *to, unsigned long size) { return SystemFunction036(to, size); }
"""


@dataclass(frozen=True)
class System:
    python: list[str | Path]
    environment: dict[str, str] = field(default_factory=dict)

    def start(self, *arguments: str, folder: Path) -> subprocess.Popen[str]:
        """Start its Python, with all output on one pipe."""
        return subprocess.Popen(
            [*self.python, *arguments],
            cwd=folder,
            env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | self.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )


def native() -> System:
    return System([sys.executable])


def arm(cache: Path) -> System:
    _require("qemu-aarch64", package="qemu-user")
    prefix = _interpreter(cache, "linux-aarch64", "sysroot_linux-aarch64=2.28")
    wheels = _wheels(cache, ["manylinux2014_aarch64", *(f"manylinux_2_{n}_aarch64" for n in range(24, 29))])
    return System(
        ["qemu-aarch64", "-L", prefix / "aarch64-conda-linux-gnu/sysroot", prefix / "bin/python"],
        {
            "PYTHONPATH": ":".join(map(str, (*SOURCES, wheels))),
            "NUMBA_CACHE_DIR": str(cache / "kernels"),
            # QEMU 7's default processor has newer extensions, with which numpy's matrix products go wrong.
            "QEMU_CPU": "neoverse-n1",
            "QEMU_SET_ENV": f"LD_LIBRARY_PATH={prefix / 'lib'}",
        },
    )


def windows(cache: Path) -> System:
    _require("wine", package="wine wine64")
    _require("x86_64-w64-mingw32-gcc", package="gcc-mingw-w64-x86-64-win32")
    prefix = _interpreter(cache, "win-64")
    # With this module, `platform` calls a function that Wine 8 lacks.
    (prefix / "DLLs/_wmi.pyd").unlink(missing_ok=True)
    # pip reads the requirements' markers as on Linux, and so would leave out colorama.
    wheels = _wheels(cache, ["win_amd64"], "colorama")
    environment = {
        "WINEPREFIX": str(cache / "wine"),
        "WINEDEBUG": "-all",
        # Wine's own C runtime lacks functions that numpy calls.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml,winedbg.exe=",
        "WINEPATH": f"Z:{prefix / 'Library/bin'}",
        "PYTHONPATH": ";".join(f"Z:{folder}" for folder in (*SOURCES, wheels)),
        "NUMBA_CACHE_DIR": f"Z:{cache / 'kernels'}",
    }
    library = cache / "wine/drive_c/windows/system32/bcryptprimitives.dll"
    if not library.exists():
        subprocess.run(["wine", "winecfg", "-v", "win10"], env=os.environ | environment, check=True)
        compiler = ["x86_64-w64-mingw32-gcc", "-shared", "-o", library, "-x", "c", "-"]
        subprocess.run(compiler, input=_BCRYPT_PRIMITIVES, text=True, check=True)
    return System(["wine", prefix / "python.exe"], environment)


def _require(program: str, package: str) -> None:
    if not shutil.which(program):
        sys.exit(f"{program} is not on PATH. On Debian: apt-get install {package}")


def _interpreter(cache: Path, platform: str, *more: str) -> Path:
    prefix = cache / f"python{PYTHON}"
    if not (prefix / "ready").exists():
        if not shutil.which("micromamba"):
            sys.exit("micromamba is not on PATH. It fetches the other system's Python from conda-forge.")
        create = ["micromamba", "create", "--quiet", "--yes", "--override-channels", "--channel=conda-forge"]
        create += [f"--platform={platform}", f"--prefix={prefix}", "--no-pyc", f"python={PYTHON}", *more]
        subprocess.run(create, check=True)
        (prefix / "ready").touch()
    return prefix


def _wheels(cache: Path, platforms: list[str], *more: str) -> Path:
    """The package's dependencies and metadata. Its code is taken from the checkout."""
    target = cache / "wheels"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + PYTHON.encode()).hexdigest()
    if not (target / wanted).exists():
        shutil.rmtree(target, ignore_errors=True)
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--only-binary=:all:"]
        install += [f"--target={target}", f"--python-version={PYTHON}"]
        install += ["--ignore-requires-python"]  # An older pip checks it against its own Python.
        subprocess.run([*install, *(f"--platform={name}" for name in platforms), ROOT, *more], check=True)
        (target / wanted).touch()
    return target
