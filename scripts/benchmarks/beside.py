"""Time this checkout beside another, such as the last release. Run it with nothing else running.

frames  one thread on each video, as H.264 at 640x360. The two take turns at every frame, since the
        machine's speed wanders too fast for longer turns.
first   with an empty cache: a whole run on a short file, and the first frame of a live run.

NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma holds both to AVX2.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from clips import load_frames, write_clip

THIS_CHECKOUT = Path(__file__).parents[2]
FRAMES = 200
UNTIMED_FRAMES = 24  # They load the kernels, and fill the look-ahead.

# It may use only what every release has. For each line of input, it prints the seconds that a frame took.
_PROGRAM = """
import av, json, os, sys, time
from streamsr import Upscaler
if hasattr(os, "sched_setaffinity"):  # Both on one core, which then never falls idle.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
upscale = Upscaler(threads=1, **json.loads(sys.argv[2]))
upscale = getattr(upscale, "push", upscale)
for frame, _ in zip(list(av.open(sys.argv[1]).decode(video=0)), sys.stdin):
    start = time.perf_counter()
    upscale(frame)
    print(time.perf_counter() - start, flush=True)
"""


@contextmanager
def python_of(checkout: Path, *arguments: object, **variables: str) -> Iterator[Any]:
    environment = os.environ | variables | {"PYTHONPATH": str(checkout.resolve())}
    command, pipes = [sys.executable, *map(str, arguments)], {"stdin": -1, "stdout": -1, "bufsize": 0}
    with subprocess.Popen(command, cwd=checkout, env=environment, **pipes) as process:
        yield process


def next_time(process: Any) -> float:
    process.stdin.write(b"\n")
    return float(process.stdout.readline() or sys.exit("a contender failed"))


def h264_clip(video: Path, folder: Path, count: int) -> Path:
    """A short video is played forwards and backwards."""
    frames = load_frames(video, 640, 360, count)
    frames = (frames + frames[-2:0:-1]) * (count // len(frames) + 1)
    return write_clip(folder / "clip.mp4", enumerate(frames[:count]), "libx264", 30, crf="23")


def frames(options: argparse.Namespace, folder: Path) -> None:
    for video in options.videos:
        clip = h264_clip(video, folder, FRAMES)
        for quality in options.quality:
            program = "-c", _PROGRAM, clip, json.dumps({"scale": options.scale, "quality": quality})
            with ExitStack() as stack:
                both = [
                    stack.enter_context(python_of(each, *program)) for each in (THIS_CHECKOUT, options.other)
                ]
                times = [list(map(next_time, both)) for _ in range(FRAMES)]
            ours, theirs = 1000 * np.mean(times[UNTIMED_FRAMES:], axis=0)
            print(
                f"{video.name}, {quality}: {ours:.1f} ms against {theirs:.1f}, {theirs / ours:.2f}x as fast"
            )


def first(options: argparse.Namespace, folder: Path) -> None:
    clip = h264_clip(options.videos[0], folder, 30)

    def until_output(checkout: Path, *flags: object) -> float:
        """The seconds until standard output holds more than a header, or ends."""
        cache, start = tempfile.mkdtemp(dir=folder), perf_counter()
        with python_of(
            checkout, "-m", "streamsr", "upscale", clip, "-q", *flags, NUMBA_CACHE_DIR=cache
        ) as run:
            count = 0
            while count < 100_000 and (read := run.stdout.read(100_000)):
                count += len(read)
            seconds = perf_counter() - start
            run.stdout.close()
        return seconds if run.returncode == 0 else sys.exit("a run failed")

    runs = {"a file": ("-o", folder / "out.mp4", "--overwrite"), "a live frame": ("--loop", "-o", "-")}
    for name, flags in runs.items():
        times = [[until_output(each, *flags) for each in (THIS_CHECKOUT, options.other)] for _ in range(3)]
        (ours, theirs), ratio = np.median(times, axis=0), median(a / b for a, b in times)
        print(f"With an empty cache, {name} takes {ours:.1f} s against {theirs:.1f}: {ratio:.2f} of the time")


def main() -> None:
    parts = {"frames": frames, "first": first}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path, help="the other checkout")
    parser.add_argument("videos", type=Path, nargs="+")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--quality", nargs="+", choices=("fast", "balanced", "best"), default=["balanced"])
    parser.add_argument("--scale", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for part in options.only:
            parts[part](options, Path(folder))


if __name__ == "__main__":
    main()
