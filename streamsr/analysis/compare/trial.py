"""Runs methods side by side on frames that have a ground truth, and scores them against FFmpeg's Lanczos."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from statistics import fmean
from time import perf_counter
from typing import Any

import av
from av.video.reformatter import VideoReformatter

from streamsr.analysis.scores import Scores, luma_of
from streamsr.analysis.vmaf import Vmaf, VmafMeter, can_score
from streamsr.errors import StreamSRError, UsageError
from streamsr.extension import registry
from streamsr.reconstruct.quality import takes_quality
from streamsr.upscaler import Upscaler

log = logging.getLogger(__name__)

Upscale = Callable[[av.VideoFrame], av.VideoFrame]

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
    ssim: float | None
    vmaf: float | None
    vmaf_neg: float | None
    flicker: float | None
    fps: float
    psnr_per_frame: list[float]
    metrics: dict[str, float | None]


def ffmpeg_lanczos(scale: int) -> Upscale:
    scaler = VideoReformatter()
    return lambda frame: scaler.reformat(
        frame, frame.width * scale, frame.height * scale, interpolation="LANCZOS", threads=1
    )


def timed(upscale: Upscale, frames: Sequence[av.VideoFrame]) -> tuple[list[av.VideoFrame], float]:
    """The frames upscaled, and the seconds that one takes."""
    video, seconds = [], []
    for frame in frames:
        began = perf_counter()
        video.append(upscale(frame))
        seconds.append(perf_counter() - began)
    return video, _pace(seconds)


def _pace(seconds: Sequence[float]) -> float:
    """The seconds that a frame takes once a run is under way."""
    return fmean(sorted(seconds)[: max(1, len(seconds) - _SLOWEST_IGNORED)])


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, StreamSRError) else f"{type(error).__name__}: {error}"


class Trial:
    """Every method sees each frame in turn, so none is stored. A method that fails is left out.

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
        self._upscalers = {BASELINE: self.start(BASELINE)}
        # A fault in the shared settings is no one method's failure.
        self.start("lanczos")
        if settings.get("quality") and not any(map(takes_quality, methods)):
            raise UsageError("--quality applies to auto and refined, without options. Add one with --method.")
        for method in dict.fromkeys(methods):
            with self.surviving(method, but=UsageError):
                self._upscalers[method] = self.start(method)
        self._scores = {name: Scores(with_ssim=with_ssim) for name in self._upscalers}
        self._seconds: dict[str, list[float]] = {name: [] for name in self._upscalers}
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

    def start(self, name: str) -> Upscale:
        """A fresh upscaler for one of `names`."""
        if name == BASELINE:
            return ffmpeg_lanczos(self.scale)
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

    def add(self, small: av.VideoFrame, truth: av.VideoFrame) -> dict[str, av.VideoFrame]:
        """Upscale and score the next frame. Returns each method's result."""
        pictures, expected = {}, luma_of(truth)
        for name in self.names:
            with self.surviving(name):
                began = perf_counter()
                pictures[name] = self._upscalers[name](small)
                self._seconds[name].append(perf_counter() - began)
                self._scores[name].add(luma_of(pictures[name]), expected)
                if self._with_vmaf and can_score(truth):
                    if name not in self._meters:
                        self._meters[name] = VmafMeter(truth)
                    self._meters[name].add(pictures[name], truth)
        return pictures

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
            ssim=scores.ssim,
            vmaf=vmaf,
            vmaf_neg=vmaf_neg,
            flicker=scores.flicker_against(self.baseline),
            fps=1 / _pace(self._seconds[name]),
            psnr_per_frame=scores.psnr_per_frame,
            metrics=self._metric_means(name),
        )
