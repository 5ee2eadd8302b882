"""Frames and codecs are freed when they are finished with, since the collector does not know their size."""

import gc
from contextlib import closing, contextmanager
from itertools import islice

import av.filter
import numpy as np
import pytest

from streamsr.sources.locate import open_source
from tests.media import BEEP, FLASH, PATTERN, make, read
from tests.pictures import save, upscale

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
