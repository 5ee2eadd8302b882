"""FFmpeg's log, for what it tells in no other way."""

from collections.abc import Iterator
from contextlib import contextmanager

import av.logging


@contextmanager
def ffmpeg_log(level: int) -> Iterator[list[tuple[int, str, str]]]:
    """Collect what FFmpeg logs on any thread, down to this level, as (level, component, text)."""
    before, skipped_repeats = av.logging.get_level(), av.logging.get_skip_repeated()
    av.logging.set_level(level)
    # PyAV would drop a message that equals the last one, however long ago that came.
    av.logging.set_skip_repeated(False)
    try:
        with av.logging.Capture(local=False) as logged:
            yield logged
    finally:
        av.logging.set_level(before)
        av.logging.set_skip_repeated(skipped_repeats)
