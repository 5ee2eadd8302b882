"""First runs, each in a process of its own with an empty cache."""

import os
import subprocess
import sys

PREAMBLE = """
import sys, time
from dataclasses import replace
import av, numpy as np
from numba.core import event
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.settings import Selection, Upscaling
from streamsr.sources.locate import open_source
from tests.footage import clip_path

source = open_source(clip_path("carphone_pristine"), Selection())
frame = next(source.frames())
compiled = event.RecordingListener()
event.register("numba:compile", compiled)

def upscaled(stage):
    (result,) = stage.push(frame)
    return result.to_ndarray()
"""


def run(program, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", PREAMBLE + program]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr


LIVE = """
stage = UpscaleStage(Upscaling(method="robust"), source.info, live=True)
stage.warm(frame)
plain = frame.reformat(*stage.size, interpolation="LANCZOS").to_ndarray()
assert stage.running == "lanczos" and np.array_equal(upscaled(stage), plain)
while stage.running == "lanczos":
    assert upscaled(stage).shape == plain.shape
    time.sleep(0.05)
assert stage.running == "robust" and 0 < np.abs(upscaled(stage) - plain.astype(int)).mean() < 3
for changes in ({"sharpen": 0.7}, {"denoise": 0.3}, {"method": "tv-blend"}):
    stage.change(replace(stage.settings, **changes))
    upscaled(stage), upscaled(stage)
assert stage.running == "tv-blend"
assert not compiled.buffer, compiled.buffer[0][1].data
"""


def test_a_live_run_starts_on_the_scaler_and_steps_up_and_never_compiles_in_its_own_process(tmp_path):
    run(LIVE, tmp_path)


WITHOUT_HELP = """
sys.executable = {executable!r}
stage = UpscaleStage(Upscaling(method="lanczos"), source.info, live=True)
stage.warm(frame)
while stage._is_cold:
    time.sleep(0.05)
assert compiled.buffer and upscaled(stage).shape == (432, 352)
"""


def test_a_run_compiles_by_itself_where_no_other_process_can(tmp_path):
    run(WITHOUT_HELP.format(executable=str(tmp_path / "missing")), tmp_path)
