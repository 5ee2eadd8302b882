"""A run as a user starts it. One from file to file saves segments as it goes, and can resume from them."""

import logging
import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from streamsr.atomic import check_name
from streamsr.errors import UsageError
from streamsr.jobs.checkpoint import Checkpoint, restore
from streamsr.jobs.default_crf import choose_crf
from streamsr.jobs.resuming import Resume, Start, choose_start
from streamsr.jobs.state import Record, State
from streamsr.pipeline.build import (
    build_run,
    keeping_what_fits,
    open_output,
    open_run,
    source_access,
    with_default_output,
)
from streamsr.pipeline.run import Run
from streamsr.pipeline.upscale_stage import UpscaleStage, check_components
from streamsr.settings import Selection, Settings
from streamsr.sinks.pipe import is_pipe
from streamsr.sinks.unfinished import namesake, writing
from streamsr.sources.locate import is_named_pipe, kind_of, open_source
from streamsr.sources.source import SeekableSource, report_findings

log = logging.getLogger(__name__)


class Job:
    """A run that cannot be resumed. Everything is open, so `execute` or `close` it."""

    restored = 0  # Frames of the output that were made earlier.
    can_resume = False  # Once it has ended: whether another job could resume from it.

    def __init__(self, run: Run) -> None:
        self.run = run

    @property
    def frames(self) -> int:
        """In the output so far."""
        return self.restored + self.run.statistics.frames_out

    def execute(self, advance: Callable[[int], object] = lambda frames: None) -> None:
        self.run.execute(advance)

    def close(self) -> None:
        self.run.close()


class ResumableJob(Job):
    """`settings` are those in force, which may hold values of the stopped job. `state` is locked."""

    def __init__(
        self, run: Run, state: State, start: Start, checkpoint: Checkpoint, *, can_split: bool
    ) -> None:
        super().__init__(run)
        self.state, self.record, self.settings = state, start.record, start.settings
        self.can_split = can_split  # Whether its segments can be made apart, which takes quick seeking.
        self.restored = sum(segment.frames for segment in checkpoint.done)
        self._checkpoint = checkpoint

    def execute(self, advance: Callable[[int], object] = lambda frames: None) -> None:
        with closing(self):
            self._checkpoint.replay()
            self.run.execute(advance)

    def close(self) -> None:
        try:
            self.run.close()
        finally:
            is_whole = self.run.kept == self.state.target
            self.can_resume = not is_whole and self.state.count_segments() > 0
            self.state.release(remove=is_whole or _left_nothing(self.state, self.record))


def open_job(settings: Settings, *, resume: bool = False) -> Job:
    """A resumable job where the settings allow one."""
    is_file = kind_of(settings.source) == "file" and not is_named_pipe(settings.source)
    if settings.container and not is_pipe(settings.output):
        raise UsageError("--container needs -o - or a named pipe. A file's suffix chooses its container.")
    job: Job
    if is_file and not settings.paced and not is_pipe(settings.output):
        job = open_resumable(settings, "yes" if resume else "no")
    elif resume:
        raise UsageError("--resume needs a job from file to file: a pipe or a live run cannot be resumed.")
    else:
        job = Job(open_run(settings))
    report_findings(job.run.info)
    return job


def open_resumable(settings: Settings, resume: Resume) -> ResumableJob:
    """Open the source and the output, and build the pipeline on their wrappers."""
    check_components(settings.upscaling)
    settings = keeping_what_fits(settings)
    with ExitStack() as undo:
        sources: dict[Selection, SeekableSource] = {}

        def source_for(selection: Selection) -> SeekableSource:
            if selection not in sources:
                sources[selection] = open_source(
                    Path(settings.source), selection, access=source_access(settings)
                )
                undo.callback(sources[selection].close)
            return sources[selection]

        source = source_for(settings.selection)
        settings = with_default_output(settings, source.info)
        target = Path(settings.output or "")
        check_name(target)
        folder = namesake(target).parent
        if not (settings.output and os.access(folder, os.W_OK | os.X_OK) and folder.is_dir()):
            open_output(settings, source, None).close(False)  # This names the cause best.
        state = State(target)
        undo.callback(state.release)
        start = choose_start(state, settings, lambda selection: source_for(selection).info, resume)
        source = sources.pop(start.settings.selection)
        for unused in sources.values():
            unused.close()
        stage = UpscaleStage(start.settings.upscaling, source.info)
        if start.record != start.earlier:
            crf = choose_crf(start.settings, source, stage)
            start = replace(start, record=replace(start.record, crf=crf))
        record = start.record
        settings = replace(start.settings, encoding=record.encoding(start.settings.encoding))
        undo.callback(lambda: state.release(remove=_left_nothing(state, record)))
        if start.earlier is None:
            state.begin(record)  # First, so that no crash leaves a file that no record names.
        file = open_output(settings, source, stage, unfinished=state.unfinished(record))
        undo.callback(file.close, False)
        if start.earlier not in (None, record):
            _discard(state, start)  # Only now, so that a wrong setting costs no work.
        with writing(target):
            checkpoint = restore(state, record, source, stage, file)
        if resume == "yes":
            _announce(state, record, checkpoint)
        run = build_run(settings, checkpoint.source, stage, checkpoint.sink)
        undo.pop_all()
    return ResumableJob(
        run, state, start, checkpoint, can_split=source.seeks_quickly and checkpoint.packet_sink is not None
    )


def _left_nothing(state: State, record: Record) -> bool:
    return not (state.count_segments() or state.unfinished(record).exists())


def _discard(state: State, start: Start) -> None:
    if start.earlier and (count := state.count_segments()):
        done = timedelta(seconds=count * start.earlier.segment_seconds)
        log.warning("discarded the %s of %s that a stopped job had made.", done, state.target)
    state.begin(start.record)


def _announce(state: State, record: Record, checkpoint: Checkpoint) -> None:
    if unusable := state.count_segments() - len(checkpoint.done):
        log.warning("%d of the saved segments are damaged or do not fit, and are made again.", unusable)
    if checkpoint.done:
        last = checkpoint.done[-1]
        time = timedelta(seconds=(last.index + 1) * record.segment_seconds)
        log.info("resuming %s %s.", state.target, "at its end" if last.seam.is_final else f"from {time}")
