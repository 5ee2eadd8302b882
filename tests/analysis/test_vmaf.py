import gc
import json
from contextlib import suppress

import av.filter
import pytest

from streamsr.analysis import vmaf
from streamsr.analysis.vmaf import VmafMeter
from tests.analysis.clips import frame_of, pan

pytestmark = pytest.mark.skipif("libvmaf" not in av.filter.filters_available, reason="PyAV has no libvmaf")


def pairs(gain):
    for index, luma in enumerate(pan(4)):
        yield [frame_of(128 + each * (luma - 128), index=index) for each in (gain, 0.5)]


def meter_of(gain):
    meter = VmafMeter(frame_of(pan(1)[0]))
    for pair in pairs(gain):
        meter.add(*pair)
    return meter


def write_libvmaf_log(gain, every):
    graph, models = av.filter.Graph(), "version=vmaf_v0.6.1:name=vmaf|version=vmaf_v0.6.1neg:name=neg"
    meter = graph.add("libvmaf", model=models, n_subsample=str(every), log_fmt="json", log_path="log.json")
    inputs = [graph.add("buffer", "video_size=128x96:pix_fmt=yuv420p:time_base=1/25") for _ in range(2)]
    for index, each in enumerate(inputs):
        each.link_to(meter, 0, index)
    meter.link_to(graph.add("buffersink"))
    graph.configure()
    for pair in (*pairs(gain), (None, None)):
        for each, frame in zip(inputs, pair, strict=True):
            each.push(frame)
        with suppress(BlockingIOError, EOFError):
            while True:
                graph.pull()


# With a gain of 0.5 the frames are the same, and the two scores nearly so.
@pytest.mark.parametrize(("gain", "every"), [(0.5, 1), (0.55, 1), (0.4, 1), (0.4, 2)])
def test_the_scores_are_those_of_libvmafs_own_log(gain, every, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_libvmaf_log(gain, every)
    gc.collect()
    pooled = json.loads((tmp_path / "log.json").read_bytes())["pooled_metrics"]
    monkeypatch.setattr(vmaf, "_PIXELS_OF_EVERY_FRAME", 128 * 96 // every)
    assert meter_of(gain).finish() == (pooled["vmaf"]["mean"], pooled["neg"]["mean"])


def test_it_needs_no_temporary_folder(tmp_path, monkeypatch):
    """On Windows, libvmaf cannot write to one whose name is not ASCII."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "отсутствует"))
    assert meter_of(0.5).finish().plain > 95


def test_an_abandoned_meter_does_not_lend_its_scores_to_another():
    gc.disable()
    try:
        meter_of(0.1)
        assert meter_of(0.5).finish().plain > 95
    finally:
        gc.enable()
