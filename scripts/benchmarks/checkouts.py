"""Runs an Upscaler of any checkout in a process of its own, so that two releases can take turns."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

THIS_CHECKOUT = Path(__file__).parents[2]

# It may use only what every release has. For each line of input, it prints the seconds that a frame takes.
_PROGRAM = """
import av, itertools, json, sys, time
from streamsr import Upscaler
video, width, height, arguments = json.loads(sys.argv[1])
decoded = itertools.islice(av.open(video).decode(video=0), 40)
frames = [frame.reformat(width, height, "yuv420p", interpolation="AREA") for frame in decoded]
frames, upscale = itertools.cycle(frames + frames[-2:0:-1]), Upscaler(2, **arguments)
# With look-ahead, frames come out only once the first have waited, and the work comes in bursts of eight.
burst, upscale = 8 if getattr(upscale, "lookahead", 0) else 1, getattr(upscale, "push", upscale)
for _ in range(3 * burst):
    upscale(next(frames))
for _ in sys.stdin:
    woken = time.perf_counter()
    while time.perf_counter() - woken < 0.05:  # A core that has been idle starts slowly.
        upscale(next(frames))
    start, count = time.perf_counter(), 0
    while count < 2 or count % burst or time.perf_counter() - start < 0.15:
        upscale(next(frames))
        count += 1
    print((time.perf_counter() - start) / count, flush=True)
"""


class Contender:
    """Call it for the seconds that a frame takes now."""

    def __init__(self, checkout: Path, video: Path, size: tuple[int, int], **arguments: object) -> None:
        command = [sys.executable, "-c", _PROGRAM, json.dumps([str(video.resolve()), *size, arguments])]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
        self._process: Any = subprocess.Popen(command, cwd=checkout, env=environment, bufsize=1, **pipes)

    def __call__(self) -> float:
        self._process.stdin.write("\n")
        return float(self._process.stdout.readline() or sys.exit("a contender failed"))

    def close(self) -> None:
        self._process.communicate()
