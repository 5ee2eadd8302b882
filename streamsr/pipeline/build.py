"""Turns a plan into a source, an upscaler and sinks, and runs them."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from streamsr.errors import StreamSRError, UsageError
from streamsr.extension import registry
from streamsr.media.geometry import output_pixel_aspect
from streamsr.pipeline.pipeline import Pipeline
from streamsr.pipeline.plan import Plan, Previewing, Publishing
from streamsr.pipeline.statistics import Statistics
from streamsr.pipeline.upscale_stage import Enlarger, is_slow
from streamsr.sinks.file import FileSink, default_output, open_file_sink
from streamsr.sinks.sink import Sink
from streamsr.sources.locate import kind_of, open_source
from streamsr.sources.source import Source

log = logging.getLogger(__name__)


class Run:
    """The constructor opens everything, so what can fail at the start does. Then `execute` or `close` it."""

    restored = 0  # Frames of the output that were made earlier.
    can_resume = False  # Once the run has ended: whether another could go on from it.

    def __init__(self, plan: Plan) -> None:
        plan.recipe.check()
        self.plan = plan
        kind = kind_of(plan.source)
        if plan.output is None and not plan.has_viewers and kind != "file":
            raise UsageError("say where the result should go: -o FILE, --preview or --publish ENDPOINT.")
        self.statistics = Statistics()
        with ExitStack() as undo:
            source = open_source(plan.source, plan.selection, access=plan.access, loop=plan.loop)
            undo.callback(source.close)
            self.info = source.info
            self.live = self.info.live or plan.paced
            self.enlarger = Enlarger(plan.recipe, self.info, live=self.live)
            self.output = plan.output
            if self.output is None and not plan.has_viewers:
                self.output = str(default_output(Path(plan.source), self.enlarger.scale))
            self._file: FileSink | None = None
            if self.output is not None:
                source, self._file = self._connect(source, self.output)
                undo.callback(self._file.close, False)
            viewers: dict[str, Sink] = {}
            if plan.publishing is not None:
                viewers["publish"] = self._publisher(plan.publishing)
                undo.callback(viewers["publish"].close, False)
            if plan.previewing is not None:
                viewers["preview"] = self._preview(plan.previewing)
                undo.callback(viewers["preview"].close, False)
            self._unused = undo.pop_all()
        self.pipeline = Pipeline(
            source,
            self.enlarger,
            file=self._file,
            viewers=viewers,
            realtime=self.live,
            duration=plan.selection.duration if self.info.live or plan.loop else None,
            statistics=self.statistics,
        )

    def execute(self, advance: Callable[[int], object] = lambda frames: None) -> None:
        for kind, spec in self.plan.recipe.components() if self.live else ():
            if is_slow(kind, spec):
                log.warning("%s is too slow for a live run: most frames will be dropped.", spec)
        self._unused.pop_all()
        self.pipeline.run(advance)

    def close(self) -> None:
        """Release the source and sinks of a run that was never executed."""
        self._unused.close()

    @property
    def kept(self) -> Path | None:
        """Where the file is, once the run has ended: under another name if it is unfinished."""
        return None if self._file is None else self._file.kept

    def status(self) -> dict[str, Any]:
        """The figures of the last seconds."""
        return self.statistics.recent() | self._methods()

    def summary(self) -> dict[str, Any]:
        width, height = (self._file and self._file.size) or self.enlarger.size
        return self.statistics.summary() | self._methods() | {"width": width, "height": height}

    def _connect(self, source: Source, output: str) -> tuple[Source, FileSink]:
        """What the pipeline is to read, and the file that it writes."""
        return source, self._open_file(source, output)

    def _open_file(self, source: Source, output: str, unfinished: Path | None = None) -> FileSink:
        return open_file_sink(
            output,
            self.info,
            self.enlarger.size,
            self.plan.encoding,
            overwrite=self.plan.overwrite,
            carry=source.passthrough,
            recording=self.live,
            unfinished=unfinished,
        )

    def _methods(self) -> dict[str, str]:
        return {"method": self.enlarger.method, "running": self.enlarger.running}

    def _publisher(self, publishing: Publishing) -> Sink:
        from streamsr.sinks.publisher import Publisher

        return Publisher(
            publishing.endpoint,
            name="streamsr",
            jpeg_quality=publishing.jpeg_quality,
            key=publishing.key,
            clients=publishing.clients,
        )

    def _preview(self, previewing: Previewing) -> Sink:
        from streamsr.sinks.preview import Preview

        # A switch half-way through a transcode would spoil the file.
        return Preview(
            previewing.address,
            title=self.info.name,
            status=self.status,
            methods=_live_methods(self.enlarger.method) if self.live else (),
            switch=self.enlarger.switch if self.live else None,
            open_browser=previewing.open_browser,
            pixel_aspect=output_pixel_aspect(self.info, *self.enlarger.size),
        )


def _live_methods(current: str) -> list[str]:
    """The method in use, and those that need no options and can keep up."""

    def fits(name: str) -> bool:
        try:
            return not is_slow("methods", name)
        except StreamSRError:
            return False

    return [name for name in registry.entries("methods") if name == current or fits(name)]
