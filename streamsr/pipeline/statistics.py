"""Counts and times of a run, in constant memory."""

import math
import threading
import time
from collections import Counter, defaultdict, deque
from itertools import accumulate
from typing import Any

STATISTICS_VERSION = 1
# The span of the running figures, in seconds: longer is steadier, shorter follows a switch sooner.
_RECENT_SECONDS = 3.0
# Latencies are counted in bins that are each 1 % wider than the last.
_BIN_RATIO = 1.01


class Statistics:
    """Written by the stages and read from any thread."""

    def __init__(self) -> None:
        self.frames_in = self.frames_out = self.dropped = 0
        self._lock = threading.Lock()
        self._first_read = self._last_written = 0.0
        self._latencies: Counter[int] = Counter()
        self._recent: deque[tuple[float, int]] = deque()
        self._stage_seconds: defaultdict[str, float] = defaultdict(float)
        self._stage_frames: Counter[str] = Counter()
        self._sinks: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def count_read(self, now: float, frames: int = 1) -> None:
        with self._lock:
            if not self.frames_in:
                self._first_read = self._last_written = now
            self.frames_in += frames

    def count_dropped(self, frames: int) -> None:
        with self._lock:
            self.dropped += frames

    def count_written(self, read: float, now: float) -> None:
        """Both are times of `time.perf_counter`."""
        latency = round(math.log(max(1000 * (now - read), 1e-3), _BIN_RATIO))
        with self._lock:
            self.frames_out += 1
            self._last_written = now
            self._latencies[latency] += 1
            self._recent.append((now, latency))
            while self._recent[0][0] < now - _RECENT_SECONDS:
                self._recent.popleft()

    def count_stage(self, stage: str, seconds: float) -> None:
        with self._lock:
            self._stage_seconds[stage] += seconds
            self._stage_frames[stage] += 1

    def count_for_sink(self, sink: str, figure: str, count: int) -> None:
        with self._lock:
            self._sinks[sink][figure] += count

    @property
    def seconds(self) -> float:
        """From the first frame read to the last one written."""
        return self._last_written - self._first_read

    def recent(self) -> dict[str, Any]:
        """The speed and latency of the last seconds, and the counts so far."""
        now = time.perf_counter()
        with self._lock:
            recent = [latency for written, latency in self._recent if written >= now - _RECENT_SECONDS]
            span = min(_RECENT_SECONDS, now - self._first_read)
            return self._figures(len(recent), span, Counter(recent))

    def summary(self) -> dict[str, Any]:
        """The whole run, as `--stats` writes it."""
        with self._lock:
            stages = {
                stage: {
                    "frames": frames,
                    "ms_per_frame": round(1000 * self._stage_seconds[stage] / frames, 3),
                }
                for stage, frames in self._stage_frames.items()
            }
            return {
                "version": STATISTICS_VERSION,
                **self._figures(self.frames_out, self.seconds, self._latencies),
                "seconds": round(self.seconds, 3),
                "stages": stages,
                "sinks": {sink: dict(figures) for sink, figures in self._sinks.items()},
            }

    def _figures(self, frames: int, seconds: float, latencies: Counter[int]) -> dict[str, Any]:
        return {
            "frames_in": self.frames_in,
            "frames_out": self.frames_out,
            "dropped": self.dropped,
            "fps": round(frames / seconds, 2) if seconds > 0 else 0.0,
            "latency_ms": {"p50": _percentile(latencies, 0.5), "p99": _percentile(latencies, 0.99)},
        }


def _percentile(counts: Counter[int], share: float) -> float:
    bins, wanted = sorted(counts), share * counts.total()
    totals = accumulate(counts[each] for each in bins)
    return next(
        (round(_BIN_RATIO**b, 2) for b, total in zip(bins, totals, strict=True) if total >= wanted), 0.0
    )
