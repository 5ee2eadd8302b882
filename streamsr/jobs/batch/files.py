"""Many files with one set of settings."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from streamsr.errors import StreamSRError
from streamsr.jobs.batch.inputs import Item
from streamsr.jobs.job import open_resumable
from streamsr.jobs.state import State
from streamsr.settings import Encoding, Settings
from streamsr.sinks.file import picture_encoding
from streamsr.sinks.picture.formats import picture_format
from streamsr.sinks.unfinished import resume_folder, writing
from streamsr.sources.source import report_findings


class Batch:
    """The source and the output of `settings` are replaced for each item."""

    def __init__(self, items: list[Item], settings: Settings) -> None:
        self.items, self._settings = items, settings
        self.current: Item | None = None  # What messages are about.
        for item in self.waiting():
            if os.path.isfile(item.output) and not settings.overwrite:  # noqa: PTH113 - It never raises.
                item.status = "already done"
                _tidy(item.output)

    def waiting(self) -> list[Item]:
        return [item for item in self.items if item.status == "waiting"]

    def settings_for(self, item: Item) -> Settings:
        with writing(item.output.parent):
            item.output.parent.mkdir(parents=True, exist_ok=True)
        settings = replace(self._settings, source=_as_file(item.source), output=_as_file(item.output))
        if kind := picture_format(item.output):  # The encoder's settings are for the videos.
            encoding = picture_encoding(settings.encoding) if "quality" in kind.holds else Encoding()
            return replace(settings, encoding=encoding)
        return settings

    @contextmanager
    def about(self, item: Item) -> Iterator[None]:
        """Work on one item, whose failure must not stop the others."""
        self.current = item
        try:
            yield
        except Exception as error:
            item.fail(error)
        finally:
            self.current = None

    def run_here(self, show: Callable[[Item, float], object]) -> None:
        """`show` is told what share of an item is done."""
        for item in self.waiting():
            with self.about(item):
                self._run(item, show)
                item.status = "upscaled"
            show(item, 1.0)

    def _run(self, item: Item, show: Callable[[Item, float], object]) -> None:
        with closing(open_resumable(self.settings_for(item), "if-same")) as job:
            report_findings(job.run.info)
            total = job.run.info.frames or float("inf")
            job.execute(lambda _: show(item, job.frames / total))


def _as_file(path: Path) -> str:
    return "./-" if str(path) == "-" else str(path)


def _tidy(output: Path) -> None:
    """Remove the state of a job that was killed just after its output was whole."""
    if resume_folder(output).is_dir():
        with suppress(StreamSRError):
            state, is_over = State(output), False
            try:
                record = state.read()
                is_over = record is not None and state.has_delivered(record)
            finally:
                state.release(remove=is_over)
