"""Compiles the kernels for a processor without wide vectors, which needs a process of its own."""

import os
import re
import subprocess
import sys

import numpy as np

PROGRAM = """
import sys
import numpy as np
from skimage import data
from streamsr import Upscaler
from streamsr.kernels.network import refine_blocks

upscale = Upscaler(2, "refined")
np.save(sys.argv[1], [upscale(data.camera()[100 + t : 170 + t, 200:350]) for t in range(4)])
if len(sys.argv) > 2:
    print(*refine_blocks.inspect_llvm().values())
"""


def run(environment, *arguments):
    command = [sys.executable, "-c", PROGRAM, *arguments]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_plainest_processor_gets_the_same_pictures_and_sums_in_whole_registers(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    code = run(plain, tmp_path / "plain.npy", "show")
    run({}, tmp_path / "own.npy")
    difference = np.abs(np.load(tmp_path / "plain.npy").astype(int) - np.load(tmp_path / "own.npy"))
    assert difference.max() <= 1
    # LLVM carries a vector round a loop lane by lane unless its length is a power of two: five times slower.
    carried = {int(lanes) for lanes in re.findall(r"phi [a-z ]*<(\d+) x float>", code)}
    assert carried
    assert all(lanes.bit_count() == 1 for lanes in carried)
