import _thread
import threading
import time
from fractions import Fraction
from itertools import count

import av
import pytest

from streamsr.media.source_info import SourceInfo
from streamsr.pipeline.pipeline import Pipeline

PATIENCE = 60


class Frames:
    """`before(index)` runs ahead of each frame. With no length it never ends."""

    dropped = 0

    def __init__(self, length=None, *, live=False, rate=100, before=lambda index: None):
        self.info = SourceInfo("frames", 2, 2, Fraction(rate), length, live)
        self.before, self.made = before, 0
        self.ended, self.closed = threading.Event(), threading.Event()

    def frames(self):
        for index in count() if self.info.frames is None else range(self.info.frames):
            self.before(index)
            frame = av.VideoFrame(2, 2, "yuv420p")
            frame.pts, frame.time_base = 7 + index, 1 / self.info.rate
            self.made += 1
            yield frame
        self.ended.set()

    def interrupt(self):
        pass

    def close(self):
        self.closed.set()


class Collector:
    def __init__(self, before=lambda index: None):
        self.before, self.deliveries, self.closes = before, [], []

    def write(self, delivery):
        self.before(delivery.index)
        self.deliveries.append(delivery)

    def close(self, complete):
        self.closes.append(complete)

    @property
    def indices(self):
        return [delivery.index for delivery in self.deliveries]


class Doubler:
    def __init__(self, before=lambda index: None, warming=lambda: None):
        self.before, self.warming, self.calls = before, warming, count()

    def push(self, frame):
        self.before(next(self.calls))
        return [frame.reformat(4, 4, threads=1)]

    def flush(self):
        return []

    def warm(self, frame):
        self.warming()


def at(wanted, action):
    return lambda index: action() if index == wanted else None


def raising(error):
    def action():
        raise error

    return action


def test_a_file_reaches_every_sink_whole_and_in_order_however_slow_one_is():
    source, file, viewer, steps = Frames(40), Collector(), Collector(lambda index: time.sleep(0.002)), []
    pipeline = Pipeline(source, Doubler(), file=file, viewers={"preview": viewer})
    pipeline.run(steps.append)
    assert file.indices == viewer.indices == list(range(40))
    assert {(d.original.width, d.frame.width) for d in file.deliveries} == {(2, 4)}
    assert file.closes == viewer.closes == [True] and source.closed.wait(PATIENCE)
    assert sum(steps) == 40
    assert set(pipeline.statistics.summary()["stages"]) == {"read", "upscale", "encode", "preview"}


def test_the_stages_overlap():
    together = threading.Barrier(3, timeout=PATIENCE)
    file = Collector(at(0, together.wait))
    Pipeline(Frames(5, before=at(2, together.wait)), Doubler(at(1, together.wait)), file=file).run()
    assert len(file.deliveries) == 5


def test_reading_stays_a_few_frames_ahead_of_a_slow_sink():
    source, leads = Frames(60), []
    file = Collector(lambda index: (time.sleep(0.002), leads.append(source.made - index)))
    Pipeline(source, Doubler(), file=file).run()
    assert max(leads) < 12


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("stage", ["source", "transform", "file", "viewer"])
def test_one_failure_stops_everything_and_surfaces(stage, live):
    def hook(name):
        return lambda index: raising(KeyError(stage))() if name == stage and index >= 3 else time.sleep(0.001)

    source = Frames(live=live, before=hook("source"))
    file, viewer = Collector(hook("file")), Collector(hook("viewer"))
    with pytest.raises(KeyError, match=stage):
        Pipeline(source, Doubler(hook("transform")), file=file, viewers={"publish": viewer}).run()
    assert file.closes == viewer.closes == [False]
    assert source.closed.wait(PATIENCE)


def test_a_failure_to_close_surfaces():
    file = Collector()
    file.close = lambda complete: raising(OSError("disk full"))()
    with pytest.raises(OSError, match="disk full"):
        Pipeline(Frames(2), file=file).run()


def test_under_overload_the_newest_frame_wins_and_the_rest_are_counted():
    busy = threading.Event()
    source = Frames(30, rate=1000, before=at(1, lambda: busy.wait(PATIENCE)))
    stuck = Doubler(at(0, lambda: (busy.set(), source.ended.wait(PATIENCE))))
    pipeline = Pipeline(source, stuck, file=(file := Collector()), realtime=True)
    pipeline.run()
    assert file.indices == [0, 29]
    summary = pipeline.statistics.summary()
    assert (summary["frames_in"], summary["frames_out"], summary["dropped"]) == (30, 2, 28)


def test_frames_that_a_source_drops_itself_leave_a_gap_and_are_counted():
    source = Frames(3, live=True, before=lambda index: setattr(source, "dropped", 10 + 2 * index))
    pipeline = Pipeline(source, file=(file := Collector()))
    pipeline.run()
    assert file.indices[-1] == 6
    assert pipeline.statistics.frames_in == 7 == len(file.indices) + pipeline.statistics.dropped


def test_a_stalled_viewer_costs_a_live_recording_nothing():
    written = threading.Semaphore(1)
    source = Frames(30, live=True, before=lambda index: written.acquire(timeout=PATIENCE))
    file, viewer = (
        Collector(lambda index: written.release()),
        Collector(lambda index: source.ended.wait(PATIENCE)),
    )
    pipeline = Pipeline(source, file=file, viewers={"preview": viewer})
    pipeline.run()
    assert file.indices == list(range(30)) and pipeline.statistics.dropped == 0
    assert len(viewer.indices) < 6 and viewer.indices[-1] == 29


def test_frames_that_come_while_the_kernels_warm_are_neither_queued_nor_counted():
    passed = threading.Event()
    source = Frames(live=True, before=lambda index: passed.set() if index == 20 else time.sleep(0.001))
    file = Collector()
    pipeline = Pipeline(source, Doubler(warming=lambda: passed.wait(PATIENCE)), file=file, duration=0.1)
    pipeline.run()
    assert source.made >= 30 and pipeline.statistics.frames_in == 10
    assert all(delivery.frame.pts == delivery.index for delivery in file.deliveries)


def test_realtime_never_releases_a_frame_early():
    file, began = Collector(), time.time()
    Pipeline(Frames(6, rate=25), file=file, realtime=True).run()
    assert file.indices[-1] == 5
    assert all(d.captured - began >= d.index / 25 - 0.002 for d in file.deliveries)


def test_ctrl_c_completes_a_live_run_even_while_its_source_is_blocked():
    release = threading.Event()
    source = Frames(live=True, before=at(1, lambda: release.wait(PATIENCE)))
    file = Collector(at(0, _thread.interrupt_main))
    Pipeline(source, file=file).run()
    assert file.closes == [True] and not source.closed.is_set()
    release.set()
    assert source.closed.wait(PATIENCE)


def test_ctrl_c_leaves_a_file_incomplete():
    file = Collector(at(3, _thread.interrupt_main))
    with pytest.raises(KeyboardInterrupt):
        Pipeline(Frames(), file=file).run()
    assert file.closes == [False]
    assert file.indices == list(range(len(file.indices)))


def test_a_reader_that_leaves_ends_the_run_quietly():
    pipeline = Pipeline(Frames(), file=Collector(at(3, raising(BrokenPipeError()))))
    pipeline.run()
    assert pipeline.reader_left
