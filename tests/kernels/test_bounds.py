"""Runs the kernels with every access checked, which needs a process of its own."""

import os
import subprocess
import sys

PROGRAM = """
import numpy as np, pytest
from streamsr.extension.components import Setup
from streamsr.kernels.padding import padded
from streamsr.kernels.pyramid import halve
from streamsr.kernels import padding
from streamsr.motion.blocks import Blocks
from streamsr.extension.motion_field import MotionField
from streamsr.reconstruct import inference
from streamsr.reconstruct.chain import LumaChain
from streamsr.reconstruct.lanczos import enlarge
from streamsr.reconstruct.refined import Refined
from streamsr.kernels.workers import Workers

with pytest.raises(IndexError):
    halve(padded((2, 2)), padded((40, 2)), padded((2, 2)))

rng, workers = np.random.default_rng(0), Workers(1)
WILD = np.array([0, 0.5, -7.3, 40, -1e4, 1e30, np.inf, -np.inf, np.nan], np.float32)
for shape in [(2, 1), (2, 2), (3, 17), (9, 16), (15, 33), (33, 65), (70, 49), (1, 1)]:
    for scale in (2, 3, 4):
        wild = lambda *_: MotionField(rng.choice(WILD, (2, *rng.integers(1, 12, 2))), int(rng.integers(1, 9)))
        for size, register in (("small", wild), ("large", Blocks().start(shape, workers))):
            vars(padding._local).clear()  # Or a larger picture's work space would hide an overrun.
            chain = LumaChain(Setup(shape, scale, register, workers), Refined(size), [], same_size=True)
            for inference.INTEGERS_ARE_FASTER, field in ((True, None), (False, None), (True, "top")):
                luma = (255 * rng.random(shape)).astype(np.float32)
                assert np.isfinite(chain(luma, 0.0, field, sharpen=0.5, denoise=0.5)).all()
        vars(padding._local).clear()
        assert np.isfinite(enlarge(luma, scale)).all()
"""


def test_no_kernel_leaves_its_arrays_at_any_size_or_motion():
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0"}
    run = subprocess.run([sys.executable, "-c", PROGRAM], env=checked, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
