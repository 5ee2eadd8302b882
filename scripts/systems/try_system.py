"""Try streamsr on Windows (under Wine) or ARM64 (under QEMU) from Linux, and compare its frames with ours.

    scripts/python scripts/systems/try_system.py windows
    scripts/python scripts/systems/try_system.py arm --quick

It needs micromamba, and Debian's wine, wine64 and gcc-mingw-w64-x86-64-win32, or qemu-user. Emulated,
the kernels take minutes to compile. Speed, cameras and real consoles cannot be judged this way.
"""

import argparse
import math
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import av
import cv2
import emulators
import numpy as np
import zmq.auth
from emulators import System
from skimage import data

from streamsr import StreamSRError, Subscriber

WIDTH, HEIGHT, FRAMES = 150, 90, 12
# Fused multiply-adds and the order of sums differ between processors, so a few samples round the other way.
SAME_ARITHMETIC_DECIBELS = 50
# Left to choose, two processors may run the network in different arithmetic.
OWN_ARITHMETIC_DECIBELS = 40
PATIENCE_SECONDS = 1800
VERSIONS = """
import platform, av, cv2, llvmlite.binding, numba, zmq, streamsr.sinks.preview
print(platform.system(), platform.machine(), f"({llvmlite.binding.get_host_cpu_name()}),", end=" ")
print(f"Python {platform.python_version()}, PyAV {av.__version__}, numba {numba.__version__}")
"""
WITH_ARITHMETIC = (
    "from streamsr.reconstruct.network import inference; inference.ARITHMETIC = {!r}; "
    "from streamsr.cli.main import main; main()"
)


class Failure(Exception):
    pass


def write_clip(path: Path, codec: str) -> None:
    """A photograph in sub-pixel motion."""
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, 25, width=WIDTH, height=HEIGHT, pix_fmt="yuv420p")
        for index in range(FRAMES):
            view = data.astronaut()[index:, 2 * index :][: 3 * HEIGHT, : 3 * WIDTH]
            small = cv2.resize(view, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(small)))
        container.mux(stream.encode())


def read_output(path: Path) -> np.ndarray:
    with av.open(path) as container:
        frames = np.array([frame.to_ndarray(format="yuv420p") for frame in container.decode(video=0)], int)
    if frames.shape != (FRAMES, 3 * HEIGHT, 2 * WIDTH):
        raise Failure(f"{path.name} holds frames of shape {frames.shape}")
    return frames


@contextmanager
def running(system: System, folder: Path, *arguments: str) -> Iterator[subprocess.Popen[str]]:
    """A process that is killed if it hangs."""
    with system.start(*arguments, folder=folder) as process:
        watchdog = threading.Timer(PATIENCE_SECONDS, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def finish(process: subprocess.Popen[str], status: int = 0) -> str:
    said = process.communicate()[0].strip()
    if process.returncode != status:
        raise Failure(f"status {process.returncode}\n{said}")
    return said


def streamsr(system: System, folder: Path, *arguments: str, status: int = 0) -> str:
    with running(system, folder, "-m", "streamsr", *arguments) as process:
        return finish(process, status)


def imports(system: System, folder: Path) -> str:
    with running(system, folder, "-c", VERSIONS) as process:
        return finish(process).splitlines()[-1]


def wildcards(system: System, folder: Path) -> str:
    names = ["a.mp4", "vídeo [2].mp4"]
    for name in names:
        write_clip(folder / name, "libx264")
    streamsr(system, folder, "batch", "*.mp4", "-o", "large", "--method", "lanczos")
    for name in names:
        read_output(folder / "large" / name)
    return f"upscaled {len(names)} files"


def clients(system: System, folder: Path) -> str:
    """The other system publishes, and ours subscribes."""
    write_clip(folder / "in.y4m", "wrapped_avframe")
    (folder / "clients").mkdir()
    server_key, _ = zmq.auth.create_certificates(folder, "server")
    _, listed = zmq.auth.create_certificates(folder / "clients", "listed")
    _, unlisted = zmq.auth.create_certificates(folder, "unlisted")
    command = "-m streamsr upscale in.y4m --method lanczos --loop --duration 15 --publish tcp://127.0.0.1:0"
    command += " --key server.key_secret --clients clients"
    with running(system, folder, *command.split()) as process:
        said = ""
        while not (endpoint := re.search(r"tcp://127\.0\.0\.1:[1-9]\d*", said)):
            if not (line := process.stdout.readline()):
                raise Failure(said)
            said += line
        subscribe = partial(Subscriber, endpoint[0], server_key=server_key)
        with subscribe(key=unlisted, timeout=3) as refused, subscribe(key=listed, timeout=300) as admitted:
            next(admitted)
            try:
                next(refused)
            except StreamSRError:
                finish(process)
                return "admitted the listed client alone, and closed"
    raise Failure("a client that is not listed got a frame")


def ipc(system: System, folder: Path) -> str:
    said = streamsr(system, folder, "subscribe", "ipc://frames", "-o", "out.mp4", "--timeout", "1", status=2)
    if "no ipc://" not in said:
        raise Failure(said)
    return "refused"


def same_frames(system: System, folder: Path, *, method: str, arithmetic: str | None = None) -> str:
    program = ["-m", "streamsr"] if arithmetic is None else ["-c", WITH_ARITHMETIC.format(arithmetic)]
    write_clip(folder / "in.y4m", "wrapped_avframe")
    for name, each in (("ours.y4m", emulators.native()), ("theirs.y4m", system)):
        with running(each, folder, *program, "upscale", "in.y4m", "-o", name, "--method", method) as process:
            finish(process)
    difference = read_output(folder / "ours.y4m") - read_output(folder / "theirs.y4m")
    if not difference.any():
        return "identical"
    decibels = 10 * math.log10(255**2 / np.mean(difference**2))
    verdict = f"equal to {decibels:.1f} dB; the largest difference is {abs(difference).max()}"
    if decibels < (OWN_ARITHMETIC_DECIBELS if method == "auto" else SAME_ARITHMETIC_DECIBELS):
        raise Failure(verdict)
    return verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("system", choices=["windows", "arm"])
    parser.add_argument(
        "--quick", action="store_true", help="leave out the methods that take long to compile"
    )
    parser.add_argument("--only", default="", metavar="WORDS", help="run the checks whose names hold these")
    parser.add_argument("--cache", type=Path, default=Path.home() / ".cache/streamsr-systems")
    options = parser.parse_args()
    system = getattr(emulators, options.system)(options.cache.absolute() / options.system)

    checks: dict[str, Callable[[System, Path], str]] = {
        "imports": imports,
        "lanczos": partial(same_frames, method="lanczos"),
    }
    if not options.quick:
        for arithmetic in ("dot products", "byte pairs", "floats"):
            checks[f"refined, in {arithmetic}"] = partial(
                same_frames, method="refined", arithmetic=arithmetic
            )
        checks["auto"] = partial(same_frames, method="auto")
    if options.system == "windows":
        checks |= {"batch *.mp4": wildcards, "--publish --clients": clients, "subscribe ipc://": ipc}
    failed = False
    for name, check in checks.items():
        if options.only not in name:
            continue
        with tempfile.TemporaryDirectory() as folder:
            try:
                print(f"{name}: {check(system, Path(folder))}", flush=True)
            except (Failure, StreamSRError, av.FFmpegError) as failure:
                print(f"{name}: FAILED: {failure}", flush=True)
                failed = True
    sys.exit(failed)


if __name__ == "__main__":
    main()
