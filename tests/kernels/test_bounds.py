"""Runs the kernels with every access checked, which needs a process of its own."""

import os
import subprocess
import sys

PROGRAM = """
import numpy as np, pytest
from streamsr.kernels.padding import padded
from streamsr.kernels.pyramid import halve
from streamsr.kernels import padding
from streamsr.extension.motion_field import MotionField
from streamsr.reconstruct.network import inference
from dataclasses import replace
from streamsr.conversion import array_of, frame_of
from streamsr.media.frame import ColourFormat, Frame
from streamsr.reconstruct.chain import Chain, Components
from streamsr.reconstruct.look.finishing import Look
from streamsr.reconstruct.resampling import enlarge
from streamsr.kernels.workers import Workers

with pytest.raises(IndexError):
    halve(padded((2, 2)), padded((40, 2)), padded((2, 2)))

rng, workers = np.random.default_rng(0), Workers(1)
WAYS = ("balanced", "floats"), ("balanced", "byte pairs"), ("best", "dot products")
WILD = np.array([0, 0.5, -7.3, 40, -1e4, 1e30, np.inf, -np.inf, np.nan], np.float32)
for shape in [(2, 1), (2, 2), (3, 17), (9, 16), (15, 33), (33, 65), (70, 49), (1, 1)]:
    for scale in (2, 3, 4):
        wild = lambda *_: MotionField(rng.choice(WILD, (2, *rng.integers(1, 12, 2))), int(rng.integers(1, 9)))
        colour = ColourFormat(subsampling=[(2, 2), (1, 2), (1, 1)][(scale + shape[0]) % 3], siting="left")
        plane = lambda shape: (255 * rng.random(shape)).astype(np.float32)
        for quality, inference.ARITHMETIC in WAYS:
            vars(padding._local).clear()  # Or a larger picture's work space would hide an overrun.
            chroma = lambda: tuple(plane(colour.chroma_shape(shape)) for _ in "UV")
            frames = [Frame(luma=plane(shape), chroma=chroma(), colour=colour) for _ in range(2)]
            frames[1] = replace(frames[1], field="top" if quality == "best" else None)
            rest = {"motion": "blocks", "filters": (), "quality": quality, "threads": 1}
            chosen = Components(1 if scale == 2 else scale, "refined", **rest)
            setup, look = chosen.setup(frames[0], may_wait=True), Look(0.5, 0.5)
            chain = Chain(chosen, setup if quality == "best" else replace(setup, register=wild))
            for result in [*(r for frame in frames for r in chain.push(frame, look)), *chain.flush(look)]:
                assert all(np.isfinite(each).all() for each in (result.luma, *result.chroma))
        vars(padding._local).clear()
        assert np.isfinite(enlarge(plane(shape), scale)).all()
    vars(padding._local).clear()
    picture = rng.integers(0, 256, (*shape, 3), np.uint8)
    assert np.array_equal(array_of(frame_of(picture), picture.dtype, workers), picture)
"""


def test_no_kernel_leaves_its_arrays_at_any_size_or_motion():
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0"}
    run = subprocess.run([sys.executable, "-c", PROGRAM], env=checked, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
