"""Takes one programme of a capture that holds several."""

from collections.abc import Sequence
from fractions import Fraction

import av
from av.container import InputContainer
from av.stream import Stream

from streamsr.sources.file.opening import is_cover
from streamsr.sources.file.transport.lineup import Programme


def own_streams(container: InputContainer, video: Stream, programmes: Sequence[Programme]) -> list[Stream]:
    """All but those that belong only to other programmes than that of `video`."""
    if (own := _programme_of(video, programmes)) is None:
        return list(container.streams)
    foreign = {pid for programme in programmes for pid in programme.pids} - own.pids
    return [stream for stream in container.streams if stream.id not in foreign]


def start_of(container: InputContainer, streams: Sequence[Stream]) -> Fraction:
    """When these streams begin, in seconds. Each programme may have a clock of its own."""
    timed = (s for s in streams if s.type in ("video", "audio") and s.start_time is not None)
    starts = [(stream.start_time or 0) * Fraction(stream.time_base or 0) for stream in timed]
    if starts and len(streams) < len(container.streams):
        return min(starts)
    return Fraction(container.start_time or 0, av.time_base)


def describe_choice(container: InputContainer, video: Stream, programmes: Sequence[Programme]) -> str | None:
    """A sentence that follows the file's name, if only a part of the capture is taken."""
    if (own := _programme_of(video, programmes)) is None:
        return None
    if len(own_streams(container, video, programmes)) == len(container.streams):
        change = "changes its video codec, and only the frames in one are taken. Split it at the change."
        return change if own.changes_codec else None
    videos = (stream for stream in container.streams.video if not is_cover(stream))
    others = [
        f"--video-stream {number} takes {programme.title}"
        for number, stream in enumerate(videos)
        if (programme := _programme_of(stream, programmes)) and programme is not own
    ]
    advice = f" {', '.join(others)}." if others else ""
    return f"holds several programmes, of which only {own.title} is taken.{advice}"


def _programme_of(stream: Stream, programmes: Sequence[Programme]) -> Programme | None:
    return next((programme for programme in programmes if stream.id in programme.pids), None)
