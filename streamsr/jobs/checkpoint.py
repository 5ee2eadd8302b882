"""Wraps a source and a file, so that each segment is saved as it ends and those already saved are skipped."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import av

from streamsr.jobs.segment_source import SegmentSource
from streamsr.jobs.segments import Segment, SegmentWriter, pack
from streamsr.jobs.state import Record, State, linked
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.sinks.sink import Delivery, Encoder, FileSink, OutputFile, PacketSink, TruncatableSink
from streamsr.sinks.unfinished import resume_folder, writing
from streamsr.sources.source import SeekableSource


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    """The source and the sink that continue after the segments in `done`."""

    source: SegmentSource
    sink: FileSink
    done: list[Segment]
    packet_sink: PacketSink | None

    def replay(self) -> None:
        """Rebuild a video file from the saved packets, before anything else is written to it."""
        if self.packet_sink is not None:
            for segment in self.done:
                self.packet_sink.put(segment.packets())


def restore(
    state: State, record: Record, source: SeekableSource, stage: UpscaleStage, file: OutputFile
) -> Checkpoint:
    """Find the saved segments that can be used, and drop what the unfinished file holds past them."""
    done = linked(state.segments(record))
    saver: SegmentSaver | None = None
    if packet_sink := file.as_packet_sink():
        earlier = done[0].mark.get("encoder") if done else None
        # An upscaled frame has the format, clock and colour of its original.
        encoder = packet_sink.begin(source.first_frame, source.first_frame, earlier)
        done = list(takewhile(lambda each: each.mark.get("encoder") == encoder.signature, done))
        state.unfinished(record).unlink()
        state.unfinished(record).touch()
        rest = SegmentSource(source, record.segment_seconds, stage, done=done)
        saver = PacketSaver(rest, record, state.target, encoder, packet_sink)
    elif truncatable := file.as_truncatable():
        while not truncatable.truncate(done[-1].mark if done else {}):
            done.pop()
        rest = SegmentSource(source, record.segment_seconds, stage, done=done)
        saver = MarkSaver(rest, record, state.target, truncatable)
    else:
        done, rest = [], SegmentSource(source, record.segment_seconds, stage)
    return Checkpoint(source=rest, sink=_SavedFile(saver, file, state), done=done, packet_sink=packet_sink)


class SegmentSaver(ABC):
    """A sink for the frames of `source`, which keeps their segments in the resume folder of `target`."""

    # Segments alone are no playable file.
    kept = size = None

    def __init__(self, source: SegmentSource, record: Record, target: Path) -> None:
        self._source, self._job = source, record.job
        self._target, self._folder = target, resume_folder(target)
        self._segment: SegmentWriter | None = None

    def write(self, delivery: Delivery) -> None:
        index = self._source.index_of(delivery.original)
        with writing(self._target):
            if self._segment is not None and self._segment.index != index:
                self._finish()
            self._segment = self._segment or SegmentWriter(self._folder, self._job, index)
            self._segment.frames += 1
            self._add(delivery, self._segment)

    def close(self, complete: bool) -> None:
        try:
            if complete:
                with writing(self._target):
                    self._finish()
        finally:
            if self._segment is not None:
                self._segment.abandon()

    def _finish(self) -> None:
        if segment := self._segment:
            segment.finish(self._source.seams.pop(segment.index), self._cut(segment))
            self._segment = None

    @abstractmethod
    def _add(self, delivery: Delivery, segment: SegmentWriter) -> None: ...

    @abstractmethod
    def _cut(self, segment: SegmentWriter) -> dict[str, Any]:
        """End the segment, and return its mark."""


class PacketSaver(SegmentSaver):
    """Each segment is encoded on its own. Its packets also go to `file`, which then needs no joining."""

    def __init__(
        self,
        source: SegmentSource,
        record: Record,
        target: Path,
        encoder: Encoder,
        file: PacketSink | None = None,
    ) -> None:
        super().__init__(source, record, target)
        self._span, self._encoder, self._file = (source.start, source.end), encoder, file
        # The file's own coder cannot be freed, so it must get no frames to hold: each segment opens its own.
        encoder.flush()

    def _add(self, delivery: Delivery, segment: SegmentWriter) -> None:
        self._keep(self._encoder.encode(delivery.frame, *self._span), segment)

    def _cut(self, segment: SegmentWriter) -> dict[str, Any]:
        self._keep(self._encoder.flush(), segment)
        return {"encoder": self._encoder.signature}

    def _keep(self, packets: list[av.Packet], segment: SegmentWriter) -> None:
        packed = pack(packets)  # Before the muxer changes their times.
        if self._file is not None:
            self._file.put(packets)
        segment.add(packed)


class MarkSaver(SegmentSaver):
    """For an output that can be cut back and continued in place, a segment only says how far it reached."""

    def __init__(self, source: SegmentSource, record: Record, target: Path, file: TruncatableSink) -> None:
        super().__init__(source, record, target)
        self._file = file

    def _add(self, delivery: Delivery, segment: SegmentWriter) -> None:
        self._file.write(delivery)

    def _cut(self, segment: SegmentWriter) -> dict[str, Any]:
        return self._file.mark()


@dataclass(frozen=True)
class _SavedFile:
    saver: SegmentSaver | None  # None if the file can only be made in one go.
    file: FileSink
    state: State

    @property
    def kept(self) -> Path | None:
        return self.file.kept

    @property
    def size(self) -> tuple[int, int] | None:
        return self.file.size

    def write(self, delivery: Delivery) -> None:
        (self.saver or self.file).write(delivery)

    def close(self, complete: bool) -> None:
        try:
            if self.saver:
                self.saver.close(complete)
            if complete:
                with writing(self.state.target):
                    self.state.mark_closing()
        except BaseException:
            complete = False
            raise
        finally:
            self.file.close(complete)
