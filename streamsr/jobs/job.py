"""A run from file to file, which saves segments as it goes and can go on from them."""

import logging
import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

from streamsr.errors import OutputError, UsageError
from streamsr.jobs.checkpoint import MarkSaver, PacketSaver, Saver
from streamsr.jobs.fingerprint import describe, difference
from streamsr.jobs.segment_source import Stretch
from streamsr.jobs.segments import Segment
from streamsr.jobs.state import Record, State, linked, new_record
from streamsr.pipeline.build import Run
from streamsr.pipeline.plan import Plan
from streamsr.sinks.file import FileSink, names_a_folder
from streamsr.sinks.images import PictureFolderSink
from streamsr.sinks.sink import Delivery
from streamsr.sinks.unfinished import free_unfinished, namesake, writing
from streamsr.sinks.video.file import VideoFileSink
from streamsr.sinks.y4m import Y4mSink
from streamsr.sources.file.source import FileSource
from streamsr.sources.locate import kind_of
from streamsr.sources.source import Source

log = logging.getLogger(__name__)

# What to do about a stopped job. "if-same" is as "yes" where nothing has changed, and otherwise as "no".
Resume = Literal["no", "yes", "if-same"]


def open_run(plan: Plan, *, resume: bool) -> Run:
    """A job where the plan allows one, and otherwise a plain run."""
    is_file = kind_of(plan.source) == "file" and (
        not os.path.exists(plan.source) or not Path(plan.source).is_fifo()  # noqa: PTH110 - It never raises.
    )
    if is_file and not plan.paced and plan.output != "-":
        return Job(plan, "yes" if resume else "no")
    if resume:
        raise UsageError("--resume needs a job from file to file: a pipe or a live run cannot be taken up.")
    return Run(plan)


class Job(Run):
    state: State
    record: Record
    source: FileSource

    def __init__(self, plan: Plan, resume: Resume) -> None:
        self._resume = resume
        self._done: list[Segment] = []
        try:
            super().__init__(plan)
        except BaseException:
            self._release()
            raise

    def execute(self, advance: Callable[[int], object] = lambda frames: None) -> None:
        with closing(self):
            if self._done and self._resume == "yes":
                time = timedelta(seconds=(self._done[-1].index + 1) * self.record.segment_seconds)
                where = "at its end" if self._done[-1].seam.is_final else f"from {time}"
                log.info("resuming %s %s.", self.output, where)
            if isinstance(self._sink, VideoFileSink):
                for segment in self._done:
                    self._sink.put(segment.packets())
            super().execute(advance)

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._release()

    def set_aside(self) -> None:
        """Close the files of a job whose segments others will make. Its state stays locked until `close`."""
        super().close()

    def _release(self) -> None:
        if not hasattr(self, "state"):
            return
        is_over = False
        if hasattr(self, "record"):
            is_whole = self._file is not None and self._file.kept == self.state.target
            self.can_resume = not is_whole and self.state.count_segments() > 0
            is_over = is_whole or not (self.can_resume or self.state.unfinished(self.record).exists())
        self.state.release(remove=is_over)

    def _connect(self, source: Source, output: str) -> tuple[Source, FileSink]:
        assert isinstance(source, FileSource)
        self.source, target = source, Path(output)
        folder = namesake(target).parent
        if not (output and os.access(folder, os.W_OK | os.X_OK) and folder.is_dir()):
            self._open_file(source, output).close(False)  # This names the cause best.
        self.state = State(target)
        identity = describe(self.plan, self.enlarger.scale, self.enlarger.size)
        earlier, goes_on = self._earlier_job(identity)
        unfinished = self._name_unfinished(earlier, output)
        record = earlier if earlier and goes_on else new_record(identity, unfinished, self.info.rate)
        if earlier is None:
            self.state.begin(record)  # First, so that no crash leaves a file that no record names.
            self.record = record
        self._sink = self._open_file(source, output, unfinished)
        try:
            if earlier is not None and not goes_on:
                self._start_again(earlier, record)
            self.record = record
            with writing(target):
                stretch, saver = self._take_up(source, unfinished)
        except BaseException:
            self._sink.close(False)
            raise
        return stretch, _SavedFile(saver, self._sink, self.state)

    def _earlier_job(self, identity: dict[str, Any]) -> tuple[Record | None, bool]:
        """The stopped job whose place this one takes, and whether it is continued."""
        may_discard = self.plan.overwrite and self._resume != "yes"
        try:
            earlier = self.state.read()
        except OutputError:
            if not may_discard:
                raise
            log.warning("discarded %s, which cannot be used.", self.state.folder)
            return None, False
        if earlier is None:
            if self._resume == "yes" and not os.path.lexists(self.state.target):
                log.info("there is no stopped job for %s, so it starts from the beginning.", self.output)
            return None, False
        change, has_work = difference(earlier.identity, identity), self.state.count_segments() > 0
        if change is None and self._resume != "no":
            if self.state.has_delivered(earlier):
                self.plan = replace(self.plan, overwrite=True)
            return earlier, self._is_ours(earlier)
        if may_discard or (change is None and not has_work):
            return earlier, False
        if not has_work and self._resume != "yes":
            return None, False  # The few seconds that it made stay where they are.
        if change is None:
            raise OutputError(
                f"a stopped job has made part of {self.output}. "
                "Pass --resume to go on, or --overwrite to start again."
            )
        flags = "--overwrite without --resume" if self._resume == "yes" else "--overwrite"
        raise OutputError(f"cannot resume {self.output}: {change}. Pass {flags} to start again.")

    def _is_ours(self, earlier: Record) -> bool:
        """Whether its unfinished file may be written over, which it may not if it is now the input."""
        path = self.state.unfinished(earlier)
        return not (path.is_symlink() or (path.exists() and path.samefile(self.plan.source)))

    def _name_unfinished(self, earlier: Record | None, output: str) -> Path:
        if earlier is not None and self._is_ours(earlier):
            return self.state.unfinished(earlier)
        return free_unfinished(namesake(Path(output)), folder=names_a_folder(output))

    def _start_again(self, earlier: Record, record: Record) -> None:
        if count := self.state.count_segments():
            done = timedelta(seconds=count * earlier.segment_seconds)
            log.warning("discarded the %s of %s that a stopped job had made.", done, self.output)
        self.state.begin(record)

    def _take_up(self, source: FileSource, unfinished: Path) -> tuple[Stretch, Saver]:
        sink, state, record = self._sink, self.state, self.record
        done = linked(state.segments(record))
        if isinstance(sink, VideoFileSink):
            # An upscaled frame has the format, clock and colour of its original.
            sink.begin(source.first_frame, source.first_frame)
            done = list(takewhile(lambda each: each.mark.get("encoder") == sink.encoder.signature, done))
            unfinished.unlink()
            unfinished.touch()
        else:
            assert isinstance(sink, Y4mSink | PictureFolderSink)
            while not sink.restore(done[-1].mark if done else {}):
                done.pop()
        if (unusable := state.count_segments() - len(done)) and self._resume == "yes":
            log.warning("%d of the saved segments are damaged or do not fit, and are made again.", unusable)
        self._done, self.restored = done, sum(segment.frames for segment in done)
        stretch = Stretch(source, record.segment_seconds, self.enlarger, done=done)
        shared = stretch, state.folder, record.job, state.target
        if isinstance(sink, VideoFileSink):
            return stretch, PacketSaver(*shared, source, sink.encoder, sink)
        return stretch, MarkSaver(*shared, sink)


@dataclass(frozen=True)
class _SavedFile:
    saver: Saver
    file: FileSink
    state: State

    @property
    def kept(self) -> Path | None:
        return self.file.kept

    @property
    def size(self) -> tuple[int, int] | None:
        return self.file.size

    def write(self, delivery: Delivery) -> None:
        self.saver.write(delivery)

    def close(self, complete: bool) -> None:
        try:
            self.saver.close(complete)
            if complete:
                with writing(self.state.target):
                    self.state.mark_closing()
        except BaseException:
            complete = False
            raise
        finally:
            self.file.close(complete)
