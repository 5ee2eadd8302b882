"""Opens the preview on a run."""

from pathlib import Path

from streamsr.media.geometry import output_pixel_aspect
from streamsr.media.source_info import SourceInfo
from streamsr.pipeline.previewing.look import describe_look
from streamsr.pipeline.previewing.tuner import Tuner
from streamsr.pipeline.run import methods_of, output_size
from streamsr.pipeline.statistics import Statistics
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.settings import Settings
from streamsr.sinks.sink import Sink
from streamsr.sources.file.player import Player


def open_preview(
    settings: Settings,
    info: SourceInfo,
    stage: UpscaleStage | None,
    statistics: Statistics,
    *,
    live: bool,
    player: Player | None = None,
) -> Sink:
    from streamsr.sinks.preview import Preview

    # A change half-way through a transcode would spoil the file.
    tuner = Tuner(stage, info, player) if stage and live else None

    def look(is_paused: bool) -> dict[str, object] | None:
        if stage is None:
            return None
        # A paused frame is upscaled again without haste, so `auto` does not step down for it.
        running = None if tuner and (is_paused or tuner.is_pending) else stage.running
        chosen = tuner.chosen if tuner else stage.settings
        return describe_look(settings, chosen, info, running) | {"sharpening": stage.sharpening}

    return Preview(
        settings.viewers.preview_address,
        title=info.name if info.live else Path(info.name).name or info.name,
        status=lambda: statistics.recent() | methods_of(stage),
        look=look,
        tuning=tuner,
        timeline=player,
        start=settings.selection.start or 0.0,
        open_browser=not settings.viewers.no_browser,
        pixel_aspect=output_pixel_aspect(info, *output_size(info, stage)),
    )
