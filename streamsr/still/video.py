"""The frames around a moment of a video."""

import logging
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Literal

import av
import numpy as np

from streamsr.errors import UsageError
from streamsr.media.colour import LIMITED, colour_of
from streamsr.media.frame import matrix_named
from streamsr.media.pictures import picture_of
from streamsr.media.planes import planes_of, working_layout
from streamsr.media.srgb import HDR_TRANSFERS
from streamsr.settings import Selection
from streamsr.sources.locate import open_source
from streamsr.still.moment import Frame, Moment

log = logging.getLogger(__name__)

# Seconds. Containers and people both round times to the millisecond.
_ROUNDING = 0.001
# Reading starts this many times earlier than the nominal rate calls for, in case the rate varies.
_RATE_MARGIN = 1.5


@contextmanager
def video_moment(name: str, at: float, count: int) -> Iterator[Moment]:
    """The frame on screen `at` seconds in, with enough on either side to make up `count` alone."""
    path: Path | Literal["-"] = "-" if name == "-" else Path(name)
    with ExitStack() as opened:
        source = opened.enter_context(closing(open_source(path)))
        zero, rate = float(source.start), float(source.info.rate)
        start = at - _RATE_MARGIN * count / rate
        if start > 0 and Path(name).is_file():
            source.close()
            source = opened.enter_context(closing(open_source(path, Selection(start=start))))

        frames = source.frames()
        seen = deque([next(frames)], maxlen=count)
        for frame in frames:
            if (frame.time or 0) > zero + at + _ROUNDING:
                frames = chain([frame], frames)
                break
            seen.append(frame)
        else:
            last = seen[-1]
            length = (last.time or 0) - zero + (float(last.duration * (last.time_base or 0)) or 1 / rate)
            if at > length + _ROUNDING:
                raise UsageError(f"--at is past the end of {source.info.name}, which lasts {length:.2f} s.")

        chosen = seen.pop()
        if chosen.color_trc in HDR_TRANSFERS:
            log.warning("%s is HDR, which is not tone-mapped: the picture will look pale.", source.info.name)
        yield Moment(
            source.info.name,
            converted(chosen),
            map(converted, reversed(seen)),
            map(converted, frames),
            has_cuts=True,
            pixel_aspect=source.info.pixel_aspect,
        )


def converted(frame: av.VideoFrame) -> Frame:
    layout = working_layout(frame.format.name)
    black, span = (
        (16 * layout.level, 219 * layout.level) if frame.color_range == LIMITED else (0, layout.peak)
    )
    luma = (planes_of(frame)[0].astype(np.float32) - black) * np.float32(255 / span)
    # RGB stops at black and white, so luma must too, or the difference would pass for colour.
    return Frame(picture_of(frame), luma.clip(0, 255), matrix_named(colour_of(frame).matrix))
