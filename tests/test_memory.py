"""Frames and codecs are freed when they are finished with, since the collector does not know their size."""

import gc
import subprocess
import sys
from contextlib import closing, contextmanager
from itertools import islice

import av.filter
import numpy as np
import pytest

from streamsr.sources.locate import open_source
from tests.media import BEEP, FLASH, PATTERN, make, read
from tests.pictures import save, upscale
from tests.systems import linux_only

HEAVY = (av.VideoFrame, av.CodecContext, av.filter.Graph, av.container.Container)


@contextmanager
def nothing_left_to_collect():
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        yield
        gc.collect()
        left = [type(each).__name__ for each in gc.garbage if isinstance(each, HEAVY)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not left


@pytest.mark.parametrize("name", ["b.jpg", "b.png", "b.gif", "b.mp4", "b.y4m", "frames/"])
def test_a_finished_file_leaves_no_frame_behind(tmp_path, name):
    source = save(tmp_path / "a.jpg", np.zeros((32, 32, 3), np.uint8))
    upscale(source)  # Loading the kernels makes cycles, once.
    with nothing_left_to_collect():
        upscale(source, name)


def test_undoing_deep_telecine_leaves_no_frame_behind(tmp_path):
    film = PATTERN.replace("r=25", "r=24000/1001")
    source = make(tmp_path / "in.mkv", f"{film} -vf telecine,format=yuv420p10le -c:v ffv1")
    with nothing_left_to_collect():
        assert len(read(source, deinterlace="film")[1]) == 24


def test_a_loop_leaves_no_decoder_behind(tmp_path):
    path = make(tmp_path / "in.mkv", f"{FLASH} {BEEP} -t 0.2")
    with nothing_left_to_collect(), closing(open_source(path, loop=True)) as source:
        audio = source.open_audio()
        assert sum(len(audio.until(frame.time)) for frame in islice(source.frames(), 20)) > 20
        audio.close()


@linux_only
def test_ten_times_the_photos_need_at_most_a_fifth_more_memory(tmp_path):
    def peak(count, folder):
        (given := tmp_path / folder).mkdir()
        for number in range(count):
            save(given / f"{number}.jpg", np.full((960, 1280, 3), number, np.uint8))
        # The kernel's count for a child would begin at what this process has.
        report = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"
        code = f"{report}; from streamsr.cli.main import main; main()"
        command = [sys.executable, "-c", code, "batch", given, "-o", given / "out", "--method", "lanczos"]
        status = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return int(status.partition("VmHWM:")[2].split()[0])

    few = peak(2, "few")
    assert peak(20, "many") < 1.2 * few
