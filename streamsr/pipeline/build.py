"""Builds a pipeline from settings. Commands, jobs and a cluster's tasks differ in what they hand it."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from streamsr.errors import UsageError
from streamsr.media.audio import AudioReader
from streamsr.media.geometry import plan_size
from streamsr.media.source_info import SourceInfo
from streamsr.pipeline.pipeline import Pipeline
from streamsr.pipeline.previewing.opening import open_preview
from streamsr.pipeline.run import Run, output_size
from streamsr.pipeline.statistics import Statistics
from streamsr.pipeline.upscale_stage import UpscaleStage, check_components, slow_components
from streamsr.settings import Access, Encoding, Settings
from streamsr.settings.groups import SINK_FLAGS
from streamsr.sinks.file import can_use_bitrate, default_output, held_by, open_file_sink, open_pipe_sink
from streamsr.sinks.pipe import is_pipe
from streamsr.sinks.push.destination import parse_destination
from streamsr.sinks.sink import FileSink, OutputFile, Sink
from streamsr.sources.file.player import Player
from streamsr.sources.locate import is_named_pipe, kind_of, open_source
from streamsr.sources.source import Source

log = logging.getLogger(__name__)


def open_run(settings: Settings) -> Run:
    """Open all that the settings name, so that what can fail at the start does."""
    check_components(settings.upscaling)
    if kind_of(settings.source) != "file" and settings.output is None and settings.writes_file:
        raise UsageError(f"say where the result should go: {SINK_FLAGS}.")
    if settings.viewers.push is not None:
        parse_destination(settings.viewers.push)
    settings = keeping_what_fits(settings)
    with ExitStack() as undo:
        source = _open_source(settings)
        undo.callback(source.close)
        if settings.viewers.every_frame and source.info.live:
            raise UsageError(
                f"--every-frame needs a file or a pipe: {source.info.name} cannot be made to wait."
            )
        settings = with_default_output(settings, source.info)
        stage = UpscaleStage(settings.upscaling, source.info, live=_is_live(settings, source.info))
        file = None
        if settings.output is not None:
            file = (_open_pipe if is_pipe(settings.output) else open_output)(settings, source, stage)
            undo.callback(file.close, False)
        run = build_run(settings, source, stage, file)
        undo.pop_all()
    return run


def build_run(
    settings: Settings,
    source: Source,
    stage: UpscaleStage | None,
    file: FileSink | None,
    *,
    viewers: Mapping[str, Sink] | None = None,
    statistics: Statistics | None = None,
) -> Run:
    """Join open parts, and open those viewers of the settings that are not among `viewers`.

    The run takes the parts over. If this fails, they are still the caller's to close.
    """
    info, statistics, viewers = source.info, statistics or Statistics(), dict(viewers or {})
    live = _is_live(settings, info)
    with ExitStack() as undo:
        if settings.viewers.publish is not None and "publish" not in viewers:
            viewers["publish"] = open_publisher(settings.viewers.publish, settings)
            undo.callback(viewers["publish"].close, False)
        size = output_size(info, stage)
        for name, sink in open_paced_sinks(settings, info, size, statistics, source.open_audio):
            viewers[name] = sink
            undo.callback(sink.close, False)
        if settings.viewers.has_preview and "preview" not in viewers:
            player = source if isinstance(source, Player) else None
            viewers["preview"] = open_preview(settings, info, stage, statistics, live=live, player=player)
        undo.pop_all()
    for spec in slow_components(settings.upscaling) if live and stage else ():
        log.warning("%s is too slow for a live run: most frames will be dropped.", spec)
    pipeline = Pipeline(
        source,
        stage,
        file=file,
        viewers=viewers,
        realtime=live,
        duration=settings.selection.duration if info.live or settings.loop else None,
        statistics=statistics,
    )
    return Run(pipeline=pipeline, info=info, stage=stage, file=file, output=settings.output)


def _open_source(settings: Settings) -> Source:
    """A file that plays for the preview alone gets a timeline, since no other sink would see it jump."""
    viewers, access = settings.viewers, source_access(settings)
    has_other_sinks = settings.writes_file or viewers.publish is not None or viewers.need_real_time
    if has_other_sinks or kind_of(settings.source) != "file" or is_named_pipe(settings.source):
        return open_source(settings.source, settings.selection, access=access, loop=settings.loop)
    selection = replace(settings.selection, duration=None) if settings.loop else settings.selection
    return Player(open_source(Path(settings.source), selection, access=access), loop=settings.loop)


def source_access(settings: Settings) -> Access:
    """Without a server's key, `--key` is only the publisher's."""
    return settings.access if settings.access.server_key else replace(settings.access, key=None)


def keeping_what_fits(settings: Settings) -> Settings:
    """Tell the source what the output file can hold."""
    if not settings.writes_file or is_pipe(settings.output):
        return settings
    target = settings.output or default_output(Path(settings.source), 1, settings.encoding)
    return replace(settings, selection=replace(settings.selection, keep=held_by(target, settings.encoding)))


def with_default_output(settings: Settings, info: SourceInfo) -> Settings:
    if settings.output is not None or not settings.writes_file:
        return settings
    scale, _, _ = plan_size(info, settings.upscaling.scale, settings.upscaling.size)
    return replace(settings, output=str(default_output(Path(settings.source), scale, settings.encoding)))


def open_output(
    settings: Settings, source: Source, stage: UpscaleStage | None, *, unfinished: Path | None = None
) -> OutputFile:
    assert settings.output is not None
    return open_file_sink(
        settings.output,
        source.info,
        output_size(source.info, stage),
        file_encoding(settings),
        overwrite=settings.overwrite,
        carry=source.passthrough,
        open_audio=source.open_audio,
        recording=_is_live(settings, source.info),
        unfinished=unfinished,
    )


def _open_pipe(settings: Settings, source: Source, stage: UpscaleStage) -> FileSink:
    assert settings.output is not None
    return open_pipe_sink(
        settings.output,
        settings.container,
        source.info,
        stage.size,
        file_encoding(settings),
        carry=source.passthrough,
        open_audio=source.open_audio,
        recording=_is_live(settings, source.info),
    )


def file_encoding(settings: Settings) -> Encoding:
    """Beside a push, a file that has no use for `--bitrate` leaves it to the push."""
    if settings.viewers.push is None or can_use_bitrate(settings.output or "", settings.encoding):
        return settings.encoding
    return replace(settings.encoding, bitrate=None)


def open_paced_sinks(
    settings: Settings,
    info: SourceInfo,
    size: tuple[int, int],
    statistics: Statistics,
    open_audio: Callable[[], AudioReader | None],
) -> Iterator[tuple[str, Sink]]:
    """The virtual camera and the push, by their names in the statistics. Each is opened as it is taken."""
    viewers = settings.viewers
    if viewers.has_virtual_camera:
        from streamsr.sinks.virtual_camera import VirtualCamera

        count = partial(statistics.count_for_sink, "virtual_camera")
        yield "virtual_camera", VirtualCamera(viewers.virtual_camera_device, info, size, count=count)
    if viewers.push is not None:
        from streamsr.sinks.push.sink import Push

        destination, bitrate = parse_destination(viewers.push), settings.encoding.bitrate
        count = partial(statistics.count_for_sink, "push")
        yield "push", Push(destination, info, size, bitrate=bitrate, audio=open_audio(), count=count)


def open_publisher(endpoint: str, settings: Settings) -> Sink:
    from streamsr.sinks.every_frame import EveryFramePublisher
    from streamsr.sinks.publisher import Publisher

    publisher = Publisher(
        endpoint,
        name="streamsr",
        jpeg_quality=settings.viewers.jpeg,
        key=settings.access.key,
        clients=settings.viewers.clients,
    )
    if not settings.viewers.every_frame:
        return publisher
    timeout = settings.access.timeout
    start_timeout = timeout if "timeout" in settings.given else None
    return EveryFramePublisher(publisher, timeout=timeout, start_timeout=start_timeout)


def _is_live(settings: Settings, info: SourceInfo) -> bool:
    return info.live or (settings.paced and not settings.viewers.every_frame)
