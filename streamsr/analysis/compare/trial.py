"""Runs methods side by side on frames that have a ground truth, and scores them against FFmpeg's Lanczos."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from statistics import fmean
from time import perf_counter
from typing import Any, Protocol, TypeVar

import av
from av.video.reformatter import VideoReformatter

from streamsr.analysis.scores import Scores, chroma_psnr, luma_of
from streamsr.analysis.vmaf import Vmaf, VmafMeter, can_score
from streamsr.errors import StreamSRError, UsageError
from streamsr.extension import registry
from streamsr.reconstruct.methods.quality import takes_quality
from streamsr.upscaler import Upscaler

log = logging.getLogger(__name__)

# A small frame, its ground truth, and whatever the caller wants back with their results.
Given = TypeVar("Given", bound=tuple[av.VideoFrame, ...])

BASELINE = "FFmpeg Lanczos"
# A run's slowest frames hold the loading and compiling of kernels, and say nothing of its pace.
_SLOWEST_IGNORED = 3


@dataclass(frozen=True, kw_only=True)
class Result:
    """What one method scored. docs/compare.md defines each figure."""

    name: str
    psnr: float
    gain: float
    worst: float
    colour: float
    ssim: float | None
    vmaf: float | None
    vmaf_neg: float | None
    flicker: float | None
    fps: float
    psnr_per_frame: list[float]
    metrics: dict[str, float | None]


class Upscale(Protocol):
    @property
    def lookahead(self) -> int: ...

    @property
    def sharpening(self) -> float: ...

    def push(self, frame: av.VideoFrame) -> list[av.VideoFrame]: ...

    def flush(self) -> list[av.VideoFrame]: ...


def ffmpeg_lanczos(scale: int) -> Callable[[av.VideoFrame], av.VideoFrame]:
    scaler = VideoReformatter()
    return lambda frame: scaler.reformat(
        frame, frame.width * scale, frame.height * scale, interpolation="LANCZOS", threads=1
    )


class _Baseline:
    lookahead, sharpening = 0, 0.0

    def __init__(self, scale: int) -> None:
        self._upscale = ffmpeg_lanczos(scale)

    def push(self, frame: av.VideoFrame) -> list[av.VideoFrame]:
        return [self._upscale(frame)]

    def flush(self) -> list[av.VideoFrame]:
        return []


class _Stopwatch:
    """Runs an upscaler, and keeps the seconds that each frame took and the most sharpening that one got."""

    def __init__(self, upscale: Upscale) -> None:
        self._upscale = upscale
        self._seconds: list[float] = []
        self.sharpening = 0.0

    def take(self, frame: av.VideoFrame | None) -> list[av.VideoFrame]:
        """None ends the video."""
        began = perf_counter()
        results = self._upscale.flush() if frame is None else self._upscale.push(frame)
        if frame is not None:
            self._seconds.append(0.0)
        if self._seconds:
            self._seconds[-1] += perf_counter() - began
        self.sharpening = max(self.sharpening, self._upscale.sharpening)
        return results

    @property
    def pace(self) -> float:
        """The seconds that a frame takes once a run is under way. Look-ahead works in bursts, which count."""
        ignored = 0 if self._upscale.lookahead else _SLOWEST_IGNORED
        return fmean(sorted(self._seconds)[: max(1, len(self._seconds) - ignored)])


def timed(upscale: Upscale, frames: Sequence[av.VideoFrame]) -> tuple[list[av.VideoFrame], float]:
    """The frames upscaled, and the seconds that one takes."""
    stopwatch = _Stopwatch(upscale)
    return [result for frame in (*frames, None) for result in stopwatch.take(frame)], stopwatch.pace


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, StreamSRError) else f"{type(error).__name__}: {error}"


class Trial:
    """Every method sees each frame in turn, so few are stored. A method that fails is left out.

    `metrics` names plugins' metrics. `settings` are keyword arguments for every Upscaler. VMAF is known
    once the trial is closed.
    """

    def __init__(
        self,
        methods: Sequence[str],
        scale: int,
        *,
        with_ssim: bool = False,
        with_vmaf: bool = False,
        metrics: Sequence[str] = (),
        **settings: Any,
    ) -> None:
        self.scale, self._methods, self._settings = scale, set(methods), settings
        self.failures: dict[str, str] = {}
        self._upscalers = {BASELINE: _Stopwatch(self.start(BASELINE))}
        # A fault in the shared settings is no one method's failure.
        self.start("lanczos")
        # Where FFmpeg's scaler puts chroma depends on the codec, so the baseline for colour is our own.
        self._plain = Upscaler(scale, "lanczos", chroma_siting=settings.get("chroma_siting"), threads=1)
        if settings.get("quality") and not any(map(takes_quality, methods)):
            raise UsageError("--quality applies to auto and refined, without options. Add one with --method.")
        for method in dict.fromkeys(methods):
            with self.surviving(method, but=UsageError):
                self._upscalers[method] = _Stopwatch(self.start(method))
        self._scores = {name: Scores(with_ssim=with_ssim) for name in self._upscalers}
        self._colour_gains: dict[str, list[float]] = {name: [] for name in self._upscalers}
        self._readings: dict[str, list[tuple[str, str, float]]] = {}  # By metric: method, column, value.
        self._metrics = dict(registry.load_all("metrics", metrics))
        self._with_vmaf = with_vmaf
        self._meters: dict[str, VmafMeter] = {}
        self._vmaf: dict[str, Vmaf | None] = {}

    @property
    def names(self) -> list[str]:
        """The baseline, then the methods that have not failed."""
        return list(self._upscalers)

    @property
    def baseline(self) -> Scores:
        return self._scores[BASELINE]

    @property
    def sharpening(self) -> dict[str, float]:
        """The most that each method has given a frame, from 0 to 1."""
        return {name: each.sharpening for name, each in self._upscalers.items()}

    def start(self, name: str) -> Upscale:
        """A fresh upscaler for one of `names`."""
        if name == BASELINE:
            return _Baseline(self.scale)
        settings = {
            key: value for key, value in self._settings.items() if key != "quality" or takes_quality(name)
        }
        return Upscaler(self.scale, name, **settings)

    @contextmanager
    def surviving(self, name: str, but: type[Exception] | tuple[()] = ()) -> Iterator[None]:
        """If the block fails, warn and go on without this method."""
        try:
            yield
        except Exception as error:  # A plugin can fail in any way.
            if name == BASELINE or isinstance(error, but):
                raise
            self._upscalers.pop(name, None)
            self.failures[name] = _cause(error)
            log.warning("%s is left out: %s", name, self.failures[name])
            if self.failures.keys() >= self._methods:
                raise StreamSRError("every method failed, so there is nothing to compare.") from error

    def run(self, frames: Iterable[Given]) -> Iterator[tuple[Given, dict[str, av.VideoFrame]]]:
        """Upscale and score a video. Yields each of `frames` with every method's result."""
        waiting: deque[Given] = deque()
        results: dict[str, deque[av.VideoFrame]] = {name: deque() for name in self.names}
        for given in chain(frames, [None]):
            waiting += [] if given is None else [given]
            for name in self.names:
                with self.surviving(name):
                    results[name] += self._upscalers[name].take(None if given is None else given[0])
            while all(results[name] for name in self.names):
                oldest, pictures = waiting.popleft(), {name: results[name].popleft() for name in self.names}
                self._score(pictures, oldest[0], oldest[1])
                yield oldest, pictures

    def _score(
        self, pictures: Mapping[str, av.VideoFrame], small: av.VideoFrame, truth: av.VideoFrame
    ) -> None:
        expected, plain = luma_of(truth), chroma_psnr(self._plain(small), truth)
        for name in self.names:
            with self.surviving(name):
                self._scores[name].add(luma_of(pictures[name]), expected)
                self._colour_gains[name].append(
                    0.0 if name == BASELINE else chroma_psnr(pictures[name], truth) - plain
                )
                if self._with_vmaf and can_score(truth):
                    if name not in self._meters:
                        self._meters[name] = VmafMeter(truth)
                    self._meters[name].add(pictures[name], truth)

    def close(self) -> None:
        while self._meters:
            name, meter = self._meters.popitem()
            self._vmaf[name] = meter.finish()

    def apply_metrics(self, pictures: Mapping[str, av.VideoFrame], truth: av.VideoFrame) -> None:
        """Score one frame with the metrics of plugins, which are too slow to run on all."""
        expected = luma_of(truth)
        for name, metric in list(self._metrics.items()):
            try:
                measure = metric() if isinstance(metric, type) else metric
                self._readings.setdefault(name, []).extend(
                    (method, str(title), math.nan if value is None else float(value))
                    for method, picture in pictures.items()
                    for title, value in measure(luma_of(picture), expected, self.scale).items()
                )
            except Exception as error:
                del self._metrics[name]
                self._readings.pop(name, None)
                log.warning("the metric %s is left out: %s", name, _cause(error))

    def results(self) -> list[Result]:
        """In the order of `names`."""
        return [self._result(name) for name in self.names]

    def _metric_means(self, name: str) -> dict[str, float | None]:
        columns: dict[str, list[float]] = {}
        for method, title, value in chain.from_iterable(self._readings.values()):
            values = columns.setdefault(title, [])
            if method == name and math.isfinite(value):
                values.append(value)
        return {title: fmean(values) if values else None for title, values in columns.items()}

    def _result(self, name: str) -> Result:
        scores = self._scores[name]
        gains = scores.gains_over(self.baseline)
        vmaf, vmaf_neg = self._vmaf.get(name) or (None, None)
        return Result(
            name=name,
            psnr=scores.psnr,
            gain=fmean(gains),
            worst=min(gains),
            colour=fmean(self._colour_gains[name]),
            ssim=scores.ssim,
            vmaf=vmaf,
            vmaf_neg=vmaf_neg,
            flicker=scores.flicker_against(self.baseline),
            fps=1 / self._upscalers[name].pace,
            psnr_per_frame=scores.psnr_per_frame,
            metrics=self._metric_means(name),
        )
