import os
import subprocess
import sys

from tests.command import error_line, streamsr

PROGRAM = """
import av, numpy as np
from numba.core import event
from streamsr import Upscaler
from streamsr.kernels import cache, catalogue
from tests.footage import clip_path

loaded, load, compiled = set(), cache._Cache.load_overload, event.RecordingListener()
def noting(self, kinds, context):
    loaded.add((self._kernel, kinds))
    return load(self, kinds, context)
cache._Cache.load_overload = noting
event.register("numba:compile", compiled)
frames = [frame.reformat(96, 64) for frame, _ in zip(av.open(clip_path("bikes")).decode(video=0), range(4))]

def run(given=frames, scale=2, **options):
    upscale = Upscaler(scale, threads=2, **options)
    [upscale.push(frame) for frame in given], upscale.flush()

run(sharpen=0.5), run(sharpen=0), run(scale=3, quality="best"), run(scale=1, sharpen=0.5, denoise=0.5)
run(live_rate=30)
run(method="lms", motion="horn-schunck"), run(method="refined:weights=tests/samples/refiner-v1.npz", scale=3)
run([frame.reformat(format="yuv422p10le") for frame in frames])
for kind, white in ((np.uint8, 255), (np.uint16, 65535), (np.float32, 1)):
    run([(frame.to_ndarray(format="bgr24") * (white / 255)).astype(kind) for frame in frames])
listed = {(name, kinds) for name, signatures in catalogue.EVERYTHING.items() for kinds in signatures}
# Whether a thread has to linger depends on its luck.
assert {name for name, _ in loaded ^ listed} <= {"streamsr.kernels.waiting:linger"}, loaded ^ listed
assert loaded <= listed
run(method="btv-multi", filters=["dering"])
assert not compiled.buffer, compiled.buffer[0][1].data
"""


def test_no_run_compiles_after_it_and_the_catalogue_lists_just_what_runs_call():
    done = streamsr("compile")
    assert done.returncode == 0 and "the compiled kernels are in" in done.stderr, done.stderr
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_cache_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    done = streamsr("compile", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file")})
    assert "Set NUMBA_CACHE_DIR" in error_line(done)
