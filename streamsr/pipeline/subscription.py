"""A run that takes a publisher's frames as they are."""

from contextlib import ExitStack
from fractions import Fraction

from streamsr.media.source_info import SourceInfo
from streamsr.net.endpoints import parse_endpoint
from streamsr.pipeline.build import build_run, open_output, open_preview
from streamsr.pipeline.run import Run
from streamsr.pipeline.statistics import Statistics
from streamsr.settings import Settings
from streamsr.sinks.file import open_file_sink
from streamsr.sources.locate import open_source


def open_subscription(endpoint: str, settings: Settings) -> Run:
    """The wait for the publisher may be long, so the output is checked and the preview served before it."""
    parse_endpoint(endpoint)
    likely = SourceInfo(endpoint, 640, 480, Fraction(30), live=True)
    if settings.output is not None:
        size = likely.width, likely.height
        # A sink that gets no frame leaves nothing behind.
        open_file_sink(
            settings.output, likely, size, settings.encoding, overwrite=settings.overwrite, recording=True
        ).close(False)
    statistics, viewers, file = Statistics(), {}, None
    with ExitStack() as undo:
        if settings.viewers.has_preview:
            viewers["preview"] = open_preview(settings, likely, None, statistics)
            undo.callback(viewers["preview"].close, False)
        source = open_source(
            f"zmq+{endpoint.removeprefix('zmq+')}", settings.selection, access=settings.access
        )
        undo.callback(source.close)
        if settings.output is not None:
            file = open_output(settings, source, None)
            undo.callback(file.close, False)
        run = build_run(settings, source, None, file, viewers=viewers, statistics=statistics)
        undo.pop_all()
    return run
