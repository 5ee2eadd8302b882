"""A run that takes a publisher's frames as they are, unless a look is asked for."""

from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction

from streamsr.media.source_info import SourceInfo
from streamsr.net.endpoints import is_hub, parse_endpoint
from streamsr.pipeline.build import (
    build_run,
    file_encoding,
    open_output,
    open_paced_sinks,
    open_publisher,
    open_run,
    source_access,
)
from streamsr.pipeline.previewing.opening import open_preview
from streamsr.pipeline.run import Run
from streamsr.pipeline.statistics import Statistics
from streamsr.settings import Settings
from streamsr.sinks.file import open_file_sink
from streamsr.sources.locate import open_source

# With any of these settings, frames pass through the upscaler.
_LOOK = ("scale", "quality", "sharpen", "denoise")


def open_subscription(endpoint: str, settings: Settings) -> Run:
    """The wait for the publisher may be long, so each sink is opened or tried before it."""
    if not is_hub(endpoint):
        parse_endpoint(endpoint)
    likely = SourceInfo(endpoint, 640, 480, Fraction(30), live=True)
    size = likely.width, likely.height
    if settings.output is not None:
        # A sink that gets no frame leaves nothing behind.
        open_file_sink(
            settings.output,
            likely,
            size,
            file_encoding(settings),
            overwrite=settings.overwrite,
            recording=True,
        ).close(False)
    for _, trial in open_paced_sinks(settings, likely, size, Statistics(), lambda: None):
        trial.close(False)
    address = f"zmq+{endpoint.removeprefix('zmq+')}"
    if settings.given.intersection(_LOOK):
        upscaling = replace(settings.upscaling, scale=settings.upscaling.scale or 1)
        return open_run(replace(settings, source=address, upscaling=upscaling))
    statistics, viewers, file = Statistics(), {}, None
    with ExitStack() as undo:
        if settings.viewers.publish is not None:
            viewers["publish"] = open_publisher(settings.viewers.publish, settings)
            undo.callback(viewers["publish"].close, False)
        if settings.viewers.has_preview:
            viewers["preview"] = open_preview(settings, likely, None, statistics, live=True)
            undo.callback(viewers["preview"].close, False)
        source = open_source(address, settings.selection, access=source_access(settings))
        undo.callback(source.close)
        if settings.output is not None:
            file = open_output(settings, source, None)
            undo.callback(file.close, False)
        run = build_run(settings, source, None, file, viewers=viewers, statistics=statistics)
        undo.pop_all()
    return run
