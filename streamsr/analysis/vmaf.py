"""VMAF and VMAF-NEG, by FFmpeg's libvmaf filter. NEG gives no credit for contrast that the original lacks."""

import gc
import re
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import av
import av.filter
import av.logging

from streamsr.media.ffmpeg_log import ffmpeg_log
from streamsr.media.planes import planes_of

_MODELS = "version=vmaf_v0.6.1:name=vmaf|version=vmaf_v0.6.1neg:name=neg"
# libvmaf halves a frame four times, and its scores of a smaller one are wrong.
_SMALLEST_SIDE = 48
# Of frames with n times these pixels, every nth is scored, so that the time stays about the same.
_PIXELS_OF_EVERY_FRAME = 1280 * 720 // 2
_TICK = Fraction(1, 25)
_LOGGED_MEAN = re.compile(r"VMAF score: (\S+)")


class Vmaf(NamedTuple):
    plain: float
    neg: float


def can_score(frame: av.VideoFrame) -> bool:
    return "libvmaf" in av.filter.filters_available and min(frame.width, frame.height) >= _SMALLEST_SIDE


class VmafMeter:
    """Gathers one video's scores, from frames like `sample`. It must be finished."""

    def __init__(self, sample: av.VideoFrame) -> None:
        self._count = 0
        graph = av.filter.Graph()
        graph.threads = 1
        every = max(1, sample.width * sample.height // _PIXELS_OF_EVERY_FRAME)
        meter = graph.add("libvmaf", model=_MODELS, n_subsample=str(every))
        inputs = [
            graph.add_buffer(width=sample.width, height=sample.height, format=sample.format, time_base=_TICK)
            for _ in range(2)
        ]
        for index, each in enumerate(inputs):
            each.link_to(meter, 0, index)
        sink = graph.add("buffersink")
        meter.link_to(sink)
        graph.configure()
        self._graph, self._inputs, self._sink = graph, inputs, sink

    def add(self, result: av.VideoFrame, truth: av.VideoFrame) -> None:
        # The filter pairs frames by their times, and would convert them by their colour tags.
        self._push(_untagged(result, self._count), _untagged(truth, self._count))
        self._count += 1

    def finish(self) -> Vmaf | None:
        """The means, or None if there were no frames."""
        self._push(None, None)
        gc.collect()  # A meter that was abandoned would log its scores too.
        # The filter logs each model's mean. libvmaf's own log file would do, but on Windows it cannot be
        # opened in a folder whose name is not ASCII.
        with ffmpeg_log(av.logging.INFO) as logged:
            # It logs only when the graph is freed, whose parts refer to each other.
            del self._graph, self._inputs, self._sink
            gc.collect()
        means = _LOGGED_MEAN.findall("".join(text for *_, text in logged))
        return Vmaf(*map(float, means)) if self._count else None

    def _push(self, *frames: av.VideoFrame | None) -> None:
        for each, frame in zip(self._inputs, frames, strict=True):
            each.push(frame)
        with suppress(BlockingIOError, EOFError):
            while True:
                self._sink.pull()


def _untagged(frame: av.VideoFrame, index: int) -> av.VideoFrame:
    copy = av.VideoFrame(frame.width, frame.height, frame.format.name)
    for plane, given in zip(planes_of(copy), planes_of(frame), strict=True):
        plane[:] = given
    copy.pts, copy.time_base = index, _TICK
    return copy
