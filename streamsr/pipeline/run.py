"""A pipeline that is ready to run, and the figures that it reports."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamsr.media.source_info import SourceInfo
from streamsr.pipeline.pipeline import Pipeline
from streamsr.pipeline.statistics import Statistics
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.sinks.sink import FileSink


@dataclass(frozen=True, kw_only=True)
class Run:
    """Its source and sinks are open, so `execute` or `close` it."""

    pipeline: Pipeline
    info: SourceInfo
    stage: UpscaleStage | None  # None where frames pass as they are.
    file: FileSink | None
    output: str | None

    def execute(self, advance: Callable[[int], object] = lambda frames: None) -> None:
        self.pipeline.run(advance)

    def close(self) -> None:
        self.pipeline.close()

    @property
    def live(self) -> bool:
        return self.pipeline.live

    @property
    def statistics(self) -> Statistics:
        return self.pipeline.statistics

    @property
    def kept(self) -> Path | None:
        """Where the file is, once the run has ended: under another name if it is unfinished."""
        return None if self.file is None else self.file.kept

    def status(self) -> dict[str, Any]:
        """The figures of the last seconds."""
        return self.statistics.recent() | methods_of(self.stage)

    def summary(self) -> dict[str, Any]:
        width, height = (self.file and self.file.size) or output_size(self.info, self.stage)
        return self.statistics.summary() | methods_of(self.stage) | {"width": width, "height": height}


def methods_of(stage: UpscaleStage | None) -> dict[str, str]:
    return {} if stage is None else {"method": stage.method, "running": stage.running}


def output_size(info: SourceInfo, stage: UpscaleStage | None) -> tuple[int, int]:
    return (info.width, info.height) if stage is None else stage.size
