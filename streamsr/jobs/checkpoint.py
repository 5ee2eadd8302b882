"""Sinks that save each segment as it ends."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import av

from streamsr.jobs.segment_source import Stretch
from streamsr.jobs.segments import SegmentWriter, pack
from streamsr.sinks.images import PictureFolderSink
from streamsr.sinks.sink import Delivery
from streamsr.sinks.unfinished import writing
from streamsr.sinks.video.encoder import VideoEncoder
from streamsr.sinks.video.file import VideoFileSink
from streamsr.sinks.y4m import Y4mSink
from streamsr.sources.source import SeekableSource


class Saver(ABC):
    """Takes the frames of `stretch`, and keeps their segments in `folder`. Errors name `target`."""

    def __init__(self, stretch: Stretch, folder: Path, job: str, target: Path) -> None:
        self._stretch, self._folder, self._job, self._target = stretch, folder, job, target
        self._segment: SegmentWriter | None = None

    def write(self, delivery: Delivery) -> None:
        index = self._stretch.index_of(delivery.original)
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
            segment.finish(self._stretch.seams.pop(segment.index), self._cut(segment))
            self._segment = None

    @abstractmethod
    def _add(self, delivery: Delivery, segment: SegmentWriter) -> None: ...

    @abstractmethod
    def _cut(self, segment: SegmentWriter) -> dict[str, Any]:
        """End the segment, and return its mark."""


class PacketSaver(Saver):
    """Each segment is encoded on its own. Its packets also go to `file`, which then needs no joining."""

    def __init__(
        self,
        stretch: Stretch,
        folder: Path,
        job: str,
        target: Path,
        source: SeekableSource,
        encoder: VideoEncoder,
        file: VideoFileSink | None = None,
    ) -> None:
        super().__init__(stretch, folder, job, target)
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


class MarkSaver(Saver):
    """For an output that can be cut back and continued in place, a segment only says how far it reached."""

    def __init__(
        self, stretch: Stretch, folder: Path, job: str, target: Path, file: Y4mSink | PictureFolderSink
    ) -> None:
        super().__init__(stretch, folder, job, target)
        self._file = file

    def _add(self, delivery: Delivery, segment: SegmentWriter) -> None:
        self._file.write(delivery)

    def _cut(self, segment: SegmentWriter) -> dict[str, Any]:
        return self._file.mark()
