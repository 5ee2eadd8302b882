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
from streamsr.kernels.float_network import refine_blocks
from streamsr.reconstruct import inference

chosen, results = inference.INTEGERS_ARE_FASTER, []
for inference.INTEGERS_ARE_FASTER in (False, True):
    upscale = Upscaler(2, "refined")
    results.append([upscale(data.camera()[100 + t : 170 + t, 200:350]) for t in range(4)])
np.save(sys.argv[1], results)
if len(sys.argv) > 2:
    assert not chosen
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
    assert difference[0].max() <= 1
    # In integers, the last bit of a float can round a weight the other way.
    assert np.mean(difference[1] ** 2) < 0.2
    # LLVM carries a vector round a loop lane by lane unless its length is a power of two: five times slower.
    carried = {int(lanes) for lanes in re.findall(r"phi [a-z ]*<(\d+) x float>", code)}
    assert carried
    assert all(lanes.bit_count() == 1 for lanes in carried)
