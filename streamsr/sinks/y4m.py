"""Uncompressed YUV4MPEG2, to a pipe or a file."""

import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import av
from av.video.reformatter import ColorRange

from streamsr.atomic import give_final_name
from streamsr.media.filter_chain import FilterChain
from streamsr.media.geometry import output_pixel_aspect
from streamsr.media.planes import planes_of, working_layout
from streamsr.sinks.pipe import Pipe, send
from streamsr.sinks.sink import Delivery
from streamsr.sinks.unfinished import claim_unfinished, writing

if TYPE_CHECKING:
    from streamsr.media.source_info import SourceInfo

log = logging.getLogger(__name__)

_SITINGS = {"left": "420mpeg2", "center": "420jpeg", "topleft": "420paldv"}
# Seconds. A longer pause is shortened, since every frame of it would have to be written.
_LONGEST_HOLD = 60
# In frames: how far the output may stray from the timestamps before a frame is repeated or dropped.
_SLACK = 0.75


class Y4mSink:
    """The format has one frame rate and no timestamps, so a frame is repeated for as long as it is shown."""

    def __init__(
        self,
        target: Path | Pipe,
        info: "SourceInfo",
        size: tuple[int, int],
        *,
        overwrite: bool,
        unfinished: Path | None = None,
    ) -> None:
        self.kept: Path | None = None
        self.size = size
        self._target, self._info, self._overwrite = target, info, overwrite
        self._name = target.name if isinstance(target, Pipe) else target
        self._aspect = output_pixel_aspect(info, *size)
        self._unfinished: Path | None = None
        self._previous = b""
        self._due = 0.0  # The time of the next frame of the output.
        if isinstance(target, Pipe):
            self._descriptor = target.descriptor
        else:
            with writing(target):
                self._unfinished = claim_unfinished(target, unfinished)
                self._descriptor = os.open(self._unfinished, os.O_WRONLY | getattr(os, "O_BINARY", 0))

    def write(self, delivery: Delivery) -> None:
        frame, rate = delivery.frame, float(self._info.rate)
        if (pixels := working_layout(frame.format.name).name) != frame.format.name:
            # Not `reformat`, which meanwhile rewrites the tags of a frame that other sinks share.
            (frame,) = FilterChain(frame, [f"format={pixels}"]).push(frame)
        time = self._due if frame.time is None else frame.time
        with writing(self._name):
            if not self._previous:
                send(self._descriptor, self._header(frame))
                self._due = time
            if self._info.may_outrun_rate and not self._info.live and (self._due - time) * rate > _SLACK:
                return
            if time - self._due > _LONGEST_HOLD and not self._info.live:
                log.warning("a pause of %.0f s is shortened to %d s in y4m.", time - self._due, _LONGEST_HOLD)
            self._due = max(self._due, time - _LONGEST_HOLD)
            # A live reader wants the newest frame, not the ones that were missed.
            while not self._info.live and (time - self._due) * rate > _SLACK:
                send(self._descriptor, self._previous)
                self._due += 1 / rate
            picture = b"".join([b"FRAME\n", *(plane.tobytes() for plane in planes_of(frame))])
            for _ in range(self._live_repeats(frame)):
                send(self._descriptor, picture)
            self._previous, self._due = picture, self._due + 1 / rate

    def as_packet_sink(self) -> None:
        return None

    def as_truncatable(self) -> Self:
        return self

    def mark(self) -> dict[str, Any]:
        os.fsync(self._descriptor)
        length = os.lseek(self._descriptor, 0, os.SEEK_CUR)
        return {"bytes": length, "frame_bytes": len(self._previous), "due": self._due}

    def truncate(self, mark: Mapping[str, Any]) -> bool:
        length, frame_bytes = mark.get("bytes", 0), mark.get("frame_bytes", 0)
        if self._unfinished is None or self._unfinished.stat().st_size < length:
            return False
        with self._unfinished.open("rb") as file:
            file.seek(length - frame_bytes)
            self._previous, self._due = file.read(frame_bytes), mark.get("due", 0.0)
        os.ftruncate(self._descriptor, length)
        os.lseek(self._descriptor, length, os.SEEK_SET)
        return True

    def close(self, complete: bool) -> None:
        if isinstance(self._target, Pipe):
            self._target.close()
            return
        assert self._unfinished is not None
        with writing(self._target):
            os.close(self._descriptor)
            if not self._previous:
                with suppress(OSError):
                    self._unfinished.unlink()
                return
            self.kept = self._unfinished
            if complete:
                give_final_name(self._unfinished, self._target, overwrite=self._overwrite)
                self.kept = self._target

    def _live_repeats(self, frame: av.VideoFrame) -> int:
        """A live source's rate follows its interlace flag, and its frames may turn out to be progressive."""
        if not (self._info.live and self._info.scan):
            return 1
        return max(1, round(frame.duration * Fraction(frame.time_base or 0) * self._info.rate))

    def _header(self, frame: av.VideoFrame) -> bytes:
        layout = working_layout(frame.format.name)
        depth = "" if layout.bits == 8 else str(layout.bits)
        if layout.name.startswith("gray"):
            sampling = f"mono{depth}"
        else:
            sampling = {1: "444", 2: "422", 4: "420"}[layout.chroma_columns * layout.chroma_rows]
            sampling += depth and f"p{depth}"
        if sampling == "420":
            sampling = _SITINGS[self._info.chroma_siting]
        levels = "FULL" if frame.color_range == ColorRange.JPEG else "LIMITED"
        return (
            f"YUV4MPEG2 W{frame.width} H{frame.height} F{_ratio(self._info.rate)} Ip A{_ratio(self._aspect)} "
            f"C{sampling} XCOLORRANGE={levels}\n"
        ).encode()


def _ratio(value: Fraction) -> str:
    return "{}:{}".format(*Fraction(value).limit_denominator(65535).as_integer_ratio())
