"""FFmpeg's bwdif, fieldmatch and decimate, applied to any chosen frames of a video."""

from typing import NamedTuple

import av
import numpy as np

from streamsr.media.filter_chain import FilterChain
from streamsr.media.planes import planes_of, working_layout
from streamsr.sources.scan.evidence import Order
from streamsr.sources.scan.observe import shape_of


class Around(NamedTuple):
    """A frame between its neighbours, where it has any of its own size and format."""

    before: av.VideoFrame | None
    now: av.VideoFrame
    after: av.VideoFrame | None

    @classmethod
    def of(cls, before: av.VideoFrame | None, now: av.VideoFrame, after: av.VideoFrame | None) -> "Around":
        before, after = (
            each if each and shape_of(each) == shape_of(now) else None for each in (before, after)
        )
        return cls(before, now, after)


class FieldFilter:
    """Runs a filter that looks one frame back and one ahead. It starts anew wherever frames were skipped."""

    def __init__(self) -> None:
        self._chain: FilterChain[av.VideoFrame] | None = None
        self._step = ""
        self._last: av.VideoFrame | None = None

    def run(self, step: str, around: Around) -> list[av.VideoFrame]:
        if self._chain is None or self._last is not around.now or self._step != step:
            self._chain, self._step = FilterChain(around.now, [step]), step
            for earlier in filter(None, around[:2]):
                self._chain.push(earlier)
        self._last = around.after
        return self._chain.push(around.after)


def match_fields(matcher: FieldFilter, around: Around, order: Order) -> av.VideoFrame | None:
    """The frame's first field, woven with its mate. None if an edit has left it without one."""
    # Fine detail can pass for a comb, so look for combs that remain only at a cut, and at the start.
    check = "sc" if around.before else "full"
    (matched,) = matcher.run(f"fieldmatch=order={order}:combmatch={check}", around)
    if matched.interlaced_frame:
        return None
    layout = working_layout(around.now.format.name)
    if layout.bits == 8 or layout.name != around.now.format.name:
        return matched
    # fieldmatch works in 8 bits, and its `ppsrc` overruns a buffer with more. So only take its choice.
    rows = slice(int(order == "tff"), None, 2)
    chosen = planes_of(matched)[0][rows] * layout.level
    frames = filter(None, (around.now, around.before, around.after))
    mate = min(frames, key=lambda frame: np.abs(planes_of(frame)[0][rows] - chosen).sum())
    (woven,) = FilterChain(around.now, ["copy"]).push(around.now)
    for plane, given in zip(planes_of(woven), planes_of(mate), strict=True):
        plane[rows] = given[rows]
    return woven


def least_changed(frames: list[av.VideoFrame], before: av.VideoFrame | None) -> int:
    """The place of the frame that `decimate` drops. It keeps the first that it is given."""
    given = [before, *frames] if before and shape_of(before) == shape_of(frames[0]) else frames
    decimate = FilterChain(frames[0], [f"decimate=cycle={len(given)}:dupthresh=100"])
    # It passes the frames that it keeps without copying them, but with new times.
    kept = [made.planes[0].buffer_ptr for frame in (*given, None) for made in decimate.push(frame)]
    return next((place for place, frame in enumerate(frames) if frame.planes[0].buffer_ptr not in kept), 0)
