"""Compiles the kernels for other processors, which needs a process of its own."""

import os
import platform
import re
import subprocess
import sys

import numpy as np
import pytest

PROGRAM = """
import sys
import numpy as np
from skimage import data
from streamsr import Upscaler
from streamsr.kernels.float_network import refine_blocks
from streamsr.reconstruct.network import inference

chosen, results = inference.ARITHMETIC, []
for inference.ARITHMETIC in ("floats", "byte pairs", "dot products"):
    upscale = Upscaler(2, "refined")
    results.append([upscale(data.camera()[100 + t : 170 + t, 200:350]) for t in range(4)])
np.save(sys.argv[1], results)
if len(sys.argv) > 2:
    assert chosen == "floats"
    print(*refine_blocks.compiled.inspect_llvm().values())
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
    assert np.mean(difference[1:] ** 2, axis=(1, 2, 3)).max() < 0.2
    # LLVM carries a vector round a loop lane by lane unless its length is a power of two: five times slower.
    carried = {int(lanes) for lanes in re.findall(r"phi [a-z ]*<(\d+) x float>", code)}
    assert carried
    assert all(lanes.bit_count() == 1 for lanes in carried)


# It only compiles, so the processor need not be this one.
ASSEMBLY = """
from numba import types as t
from streamsr.kernels.integer_network import refine_rows

plane, words, table = t.float32[:, :], t.int16[:, :], t.int32[:, ::1]
tables = t.Tuple([table, table, t.float32[:, ::1]])
matrix, pair = t.int64[:, ::1], t.UniTuple(plane, 2)
work = plane, t.UniTuple(words, 4), t.int64[::1]
refine_rows.compiled.compile((t.UniTuple(plane, 8), matrix, matrix, tables, t.int64, pair, matrix, *work))
print(*refine_rows.compiled.inspect_asm().values())
"""


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="it needs LLVM for x86")
@pytest.mark.parametrize(
    ("name", "features", "register"),
    [("haswell", "+avx2", "ymm"), ("skylake-avx512", "+avx2,+avx512f,+avx512bw", "zmm")],
)
def test_the_integer_sums_stay_in_the_widest_registers(tmp_path, name, features, register):
    chosen = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", ASSEMBLY], env=os.environ | chosen, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    (chunk, *_) = re.findall(r"vpmaddubsw.*?vpmulhrsw", done.stdout, re.DOTALL)
    assert chunk.count("vpmaddubsw") >= 40
    assert set(re.findall(r"[xyz]mm", chunk)) == {register}
    assert not re.search(r"mm\d+, -?\d*\(%rsp\)", chunk)  # A store to the stack.
