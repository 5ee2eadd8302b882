"""The folder beside an output that holds what its job needs to resume. docs/jobs.md has the format."""

import json
import math
import os
import secrets
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from streamsr.atomic import new_file
from streamsr.errors import OutputError
from streamsr.jobs.lock import take_lock
from streamsr.jobs.segments import PART_SUFFIX, SUFFIX, Segment, read_segment
from streamsr.settings import Encoding
from streamsr.sinks.unfinished import resume_folder, writing

STATE_VERSION = 2
# Seconds of video in a segment: what a crash costs, against a key frame and a new encoder for each.
SEGMENT_SECONDS = 10
# Below this many fps the warm-up alone lasts over 10 s, so segments are half as long.
_LOW_RATE = 15


@dataclass(frozen=True)
class Record:
    job: str  # Random, and repeated in each segment.
    fingerprint: dict[str, Any]
    segment_seconds: int
    unfinished: str  # The name of the output while it is being written.
    crf: float | None = None  # The one that was chosen from the source, if any.

    def encoding(self, given: Encoding) -> Encoding:
        return given if self.crf is None else replace(given, crf=self.crf)


def new_record(fingerprint: dict[str, Any], unfinished: Path, rate: Fraction) -> Record:
    seconds = SEGMENT_SECONDS if rate >= _LOW_RATE else math.ceil(SEGMENT_SECONDS / 2)
    return Record(secrets.token_hex(8), fingerprint, seconds, unfinished.name)


class State:
    """Locked from its construction until `release`."""

    def __init__(self, target: Path) -> None:
        self.target, self.folder = target, resume_folder(target)
        self._record, self._lock, self._closing = (self.folder / n for n in ("job.json", "lock", "closing"))
        with writing(self.folder):
            self._descriptor = take_lock(self._lock)
        if self._descriptor is None:
            raise OutputError(f"another job is writing {target}. Wait for it, or choose another name.")
        self._delete(f"[0-9]*{PART_SUFFIX}", ".streamsr-*.json")

    def read(self) -> Record | None:
        way_out = "Pass --overwrite without --resume to start again."
        try:
            told = json.loads(self._record.read_bytes())
            if told["version"] > STATE_VERSION:
                raise OutputError(f"{self.folder} was written by a newer streamsr. Upgrade. Or: {way_out}")
            fingerprint = {key: dict(told[key]) for key in ("input", "settings", "files")}
            crf = None if told.get("crf") is None else float(told["crf"])
            record = Record(told["job"], fingerprint, int(told["segment_seconds"]), told["unfinished"], crf)
            is_a_name = record.unfinished == Path(record.unfinished).name
            if not (is_a_name and ".unfinished" in record.unfinished and record.segment_seconds > 0):
                raise ValueError(record)
        except FileNotFoundError:
            return None
        except OutputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, OverflowError) as error:
            raise OutputError(f"{self._record} is damaged or cannot be read. {way_out}") from error
        return record

    def begin(self, record: Record) -> None:
        """Replace whatever job was here."""
        self._delete(self._closing.name, f"[0-9]*{SUFFIX}")
        told = {
            "version": STATE_VERSION,
            "job": record.job,
            "segment_seconds": record.segment_seconds,
            "unfinished": record.unfinished,
            "crf": record.crf,
            **record.fingerprint,
        }
        with writing(self.target), new_file(self._record, overwrite=True) as temporary:
            temporary.write_text(json.dumps(told, indent=2) + "\n")

    def unfinished(self, record: Record) -> Path:
        return self.folder.with_name(record.unfinished)

    def count_segments(self) -> int:
        return sum(1 for _ in self.folder.glob(f"[0-9]*{SUFFIX}"))

    def segments(self, record: Record) -> list[Segment]:
        return segments_in(self.folder, record)

    def mark_closing(self) -> None:
        """The output is about to get its name."""
        self._closing.touch()

    def has_delivered(self, record: Record) -> bool:
        """Whether the job died between naming its output and removing this folder."""
        with suppress(OSError):
            is_newer = self.target.stat().st_mtime_ns >= self._closing.stat().st_mtime_ns
            return is_newer and not self.unfinished(record).exists()
        return False

    def release(self, *, remove: bool = False) -> None:
        """The folder goes if asked, or if it holds no job. Safe to call again."""
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is None:
            return
        remove = remove or not self._record.exists()
        if remove:
            self._delete(self._record.name, f"[0-9]*{SUFFIX}", f"[0-9]*{PART_SUFFIX}", self._closing.name)
            self._delete(self._lock.name)
        os.close(descriptor)
        if remove:
            if os.name == "nt":  # There an open file cannot be deleted.
                self._delete(self._lock.name)
            with suppress(OSError):
                self.folder.rmdir()

    def _delete(self, *patterns: str) -> None:
        for pattern in patterns:
            for path in self.folder.glob(pattern):
                with suppress(OSError):
                    path.unlink()


def segments_in(folder: Path, record: Record) -> list[Segment]:
    found = (read_segment(path, record.job) for path in folder.glob(f"[0-9]*{SUFFIX}"))
    return sorted(filter(None, found), key=lambda segment: segment.index)


def linked(segments: list[Segment]) -> list[Segment]:
    """Those from the start on, for as long as each is intact and begins where the one before ended."""
    chain: list[Segment] = []
    for segment in segments:
        if segment.seam.follows != (chain[-1].seam.last if chain else None) or not segment.is_intact():
            break
        chain.append(segment)
    return chain
