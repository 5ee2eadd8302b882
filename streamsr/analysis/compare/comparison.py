"""What each method gains on an excerpt of the user's video, and what it would cost on the whole."""

import logging
import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from time import process_time
from typing import Any

import av

from streamsr.analysis.compare.excerpt import Excerpt, middle
from streamsr.analysis.compare.trial import Result, Trial, timed
from streamsr.analysis.degradations import cut, name_of
from streamsr.analysis.scores import luma_of
from streamsr.analysis.softness import fine_share, is_soft
from streamsr.errors import InputError
from streamsr.extension.registry import DEFAULT_METHOD
from streamsr.kernels.workers import default_threads
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Encoding
from streamsr.sinks.file import open_file_sink
from streamsr.sinks.sink import Delivery

log = logging.getLogger(__name__)

COMPARISON_VERSION = 1
# Frames that a recursive method needs to gather most of its detail.
_SETTLING_FRAMES = 10
# Softness is measured in every so many frames. An odd number meets every kind of a codec's frames.
_SOFTNESS_STRIDE = 3
# The most of the source that is upscaled at its own scale, to be shown and timed.
_LARGEST_OWN = (512, 288)
# A later frame is shown in preference, unless Lanczos is this many dB better on it: a fade or a title.
_EMPTIER_DB = 3.0
# Outside these PSNRs of Lanczos, in dB, the scores say more about the excerpt than about the methods.
_MISMATCHED_DB, _FEATURELESS_DB = 15.0, 52.0


@dataclass(frozen=True)
class Moment:
    """The frame that the report shows."""

    index: int
    truth: av.VideoFrame
    pictures: dict[str, av.VideoFrame]
    own_frames: list[av.VideoFrame]  # The source up to this frame, not downscaled.


@dataclass(frozen=True)
class Comparison:
    excerpt: Excerpt
    results: list[Result]  # The baseline's first. `fps` is for the source's own size.
    whole_file_seconds: dict[str, float | None]
    failures: dict[str, str]
    moment: Moment
    own_pictures: dict[str, av.VideoFrame]
    sharpening: dict[str, float]  # From 0 to 1, in the test.
    own_sharpenings: dict[str, float]  # The same, at the source's own size.
    is_too_soft: bool  # Downscaling took next to nothing from the source, so the scores say little about it.

    @property
    def frames(self) -> int:
        return len(self.results[0].psnr_per_frame)

    @property
    def best(self) -> Result:
        return max(self.results[1:], key=lambda result: result.gain)

    @property
    def subject(self) -> Result:
        """The method that the answer is about: the default, or else the best of those that were named."""
        return next((result for result in self.results if result.name == DEFAULT_METHOD), self.best)

    @property
    def own_sharpening(self) -> float:
        return self.own_sharpenings[self.subject.name]

    def as_json(self) -> dict[str, Any]:
        against = self.excerpt.against
        baseline, *methods = (
            {**asdict(result), "whole_file_seconds": self.whole_file_seconds[result.name]}
            for result in self.results
        )
        return {
            "version": COMPARISON_VERSION,
            "scale": self.excerpt.scale,
            "frames": self.frames,
            "width": self.moment.truth.width,
            "height": self.moment.truth.height,
            "too_soft": self.is_too_soft,
            "degradation": None if isinstance(against, Path) else name_of(against),
            "baseline": baseline,
            "methods": methods,
            "failed": [{"name": name, "error": error} for name, error in self.failures.items()],
        }


def compare(
    excerpt: Excerpt, methods: Sequence[str], advance: Callable[[], object] = lambda: None, **settings: Any
) -> Comparison:
    """`settings` are keyword arguments for the Trial."""
    trial = Trial(
        methods,
        excerpt.scale,
        with_ssim=True,
        with_vmaf=True,
        chroma_siting=excerpt.info.chroma_siting,
        **settings,
    )
    with closing(trial):
        moment, fine_shares = _score(excerpt, trial, advance)
    _warn_of_a_poor_excerpt(excerpt, trial.baseline.psnr)

    # The cost of a frame grows with its pixels.
    share = (
        moment.own_frames[0].width * moment.own_frames[0].height / (excerpt.info.width * excerpt.info.height)
    )
    own_pictures, own_sharpenings, paces = {}, {}, {}
    for name in trial.names:
        with trial.surviving(name):
            upscaler = trial.start(name)
            video, paces[name] = timed(upscaler, moment.own_frames)
            own_pictures[name], own_sharpenings[name] = video[-1], upscaler.sharpening
            if len(paces) == 1:
                encoding = _encoding_pace(excerpt.info, moment.own_frames, video)
    frames = excerpt.whole_file_frames
    return Comparison(
        excerpt,
        [replace(result, fps=share / paces[result.name]) for result in trial.results()],
        {name: frames * (seconds + encoding) / share if frames else None for name, seconds in paces.items()},
        trial.failures,
        moment,
        own_pictures,
        trial.sharpening,
        own_sharpenings,
        is_too_soft=excerpt.scale > 1 and not isinstance(excerpt.against, Path) and is_soft(fine_shares),
    )


def _score(excerpt: Excerpt, trial: Trial, advance: Callable[[], object]) -> tuple[Moment, list[float]]:
    """Score every frame. Slow metrics get the 10th, 20th, 40th and so on, and one of those is shown.

    Returns that one, and the share of fine detail in frames all through the excerpt.
    """
    fine_shares = []
    recent: deque[av.VideoFrame] = deque(maxlen=_SETTLING_FRAMES)
    psnr, next_sampled = trial.baseline.psnr_per_frame, _SETTLING_FRAMES
    shown = latest = None
    for index, ((_, truth, own), pictures) in enumerate(trial.run(excerpt)):
        recent.append(cut(own, *middle(own.width, own.height, _LARGEST_OWN)))
        latest = Moment(index, truth, pictures, list(recent))
        if index % _SOFTNESS_STRIDE == 0:
            fine_shares.append(fine_share(luma_of(truth)))
        if index + 1 == next_sampled:
            next_sampled *= 2
            trial.apply_metrics(latest.pictures, truth)
            if shown is None or psnr[index] < psnr[shown.index] + _EMPTIER_DB:
                shown = latest
        advance()
    if latest is None:
        raise InputError(f"{excerpt.info.name} has no frames in the chosen excerpt.")
    if shown is None:
        trial.apply_metrics(latest.pictures, latest.truth)
    return shown or latest, fine_shares


def _warn_of_a_poor_excerpt(excerpt: Excerpt, psnr: float) -> None:
    if psnr > _FEATURELESS_DB:
        log.warning("this excerpt has almost no fine detail to recover. Try another with --start or --crop.")
    elif psnr < _MISMATCHED_DB and isinstance(excerpt.against, Path):
        log.warning("the ground truth looks little like the source. Do they show the same frames?")


def _encoding_pace(info: SourceInfo, originals: list[av.VideoFrame], video: list[av.VideoFrame]) -> float:
    """The seconds a frame that `streamsr upscale` spends in its default encoder.

    So few frames cannot keep the encoder's threads busy, so its processor time is spread over the cores.
    """
    info = replace(info, width=originals[0].width, height=originals[0].height)
    with tempfile.TemporaryDirectory(prefix="streamsr-") as folder:
        began = process_time()
        sink = open_file_sink(Path(folder, "timed.mkv"), info, (video[0].width, video[0].height), Encoding())
        try:
            for index, (frame, original) in enumerate(zip(video, originals, strict=True)):
                sink.write(Delivery(frame, original, index, 0.0))
        finally:
            sink.close(complete=True)
        return (process_time() - began) / len(video) / default_threads()
