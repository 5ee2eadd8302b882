"""What a worker does. Each task takes only paths and settings, and can be done twice without harm."""

import io
import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import av

from streamsr.jobs.checkpoint import PacketSaver
from streamsr.jobs.job import open_resumable
from streamsr.jobs.segment_source import SegmentSource
from streamsr.jobs.state import Record, segments_in
from streamsr.pipeline.build import build_run
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.settings import Settings
from streamsr.sinks.unfinished import resume_folder
from streamsr.sinks.video.containers import container_for
from streamsr.sinks.video.encoder import VideoEncoder
from streamsr.sinks.video.file import choose_codec
from streamsr.sources.locate import open_source

# Called as frames are written. It stops the task by raising.
Watch = Callable[[int], object]


def make_segments(settings: Settings, record: Record, first: int, until: int | None, watch: Watch) -> None:
    """Save the segments from `first` to just before `until`, or to the end."""
    target = Path(settings.output or "")
    folder, kind = resume_folder(target), container_for(target)
    saved = {segment.index for segment in segments_in(folder, record)}
    while first in saved:  # By a worker that has died.
        first += 1
    if until is not None and first >= until:
        return
    with (
        closing(open_source(Path(settings.source), settings.selection)) as source,
        av.open(io.BytesIO(), "w", format=kind.format) as unwritten,
    ):
        stage = UpscaleStage(settings.upscaling, source.info)
        codec = choose_codec(kind, settings.encoding, source.info, source.bits)
        encoder = VideoEncoder(unwritten, codec, source.info, stage.size, record.encoding(settings.encoding))
        encoder.open(source.first_frame, source.first_frame)
        part = SegmentSource(source, record.segment_seconds, stage, first=first, until=until)
        saver = PacketSaver(part, record, target, encoder)
        build_run(settings, part, stage, saver).execute(watch)


def finish(settings: Settings, watch: Watch) -> None:
    """Join the segments that link up, and make whatever comes after them in one piece."""
    target = Path(settings.output or "")
    if settings.overwrite or not target.is_file() or resume_folder(target).exists():
        open_resumable(settings, "if-same").execute(watch)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Those of streamsr and its plugins, to be shown where the batch was started."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.name.startswith("streamsr"):
                messages.append(record.getMessage())

    handler = Collector(logging.WARNING)
    logging.getLogger().addHandler(handler)
    try:
        yield messages
    finally:
        logging.getLogger().removeHandler(handler)
