"""The excerpt of a video that is compared: for each frame, an input and its ground truth."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import av

from streamsr.analysis.damage import closest_degradation
from streamsr.analysis.degradations import DEGRADATIONS, Degradation, as_420, cut, degrade
from streamsr.analysis.scores import luma_of
from streamsr.errors import InputError, UsageError
from streamsr.limits import SCALES, check_scale
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Selection
from streamsr.settings.quantities import Crop
from streamsr.sources.locate import is_named_pipe, open_source
from streamsr.sources.source import frame_time, report_findings

log = logging.getLogger(__name__)

DEFAULT_FRAMES = 75
# Unless the user crops, no more than this is scored, which bounds time and memory.
_LARGEST_TRUTH = (1920, 1080)
# Leaves a few windows of SSIM inside the border.
_SMALLEST_TRUTH = 32
# The frames, and the most of each, in which the source's noise is measured.
_NOISE_FRAMES, _NOISE_REGION = 8, (512, 288)
# In grey levels, over means of 8×8 pixels: a frame is black if it is no brighter, and varies no more.
_BRIGHTEST_BLACK, _BLACK_SPREAD = 40, 10


class Sample(NamedTuple):
    given: av.VideoFrame  # What the methods see.
    truth: av.VideoFrame
    own: av.VideoFrame  # The source's frame, at its own scale.


def middle(width: int, height: int, limit: tuple[int, int]) -> tuple[int, int, int, int]:
    """Left, top, width and height of the picture, or of its middle if it has more pixels than `limit`."""
    if width * height <= limit[0] * limit[1]:
        return 0, 0, width, height
    across, down = map(min, (width, height), limit if width >= height else limit[::-1])
    return (width - across) // 4 * 2, (height - down) // 4 * 2, across, down


class Excerpt:
    """`against` says where the ground truth comes from: the source before a degradation, or a larger file.

    None chooses the degradation that is most like the source. Black frames are skipped.
    """

    def __init__(
        self, source: Path, against: Degradation | Path | None, scale: int | None, selection: Selection
    ) -> None:
        self.path, self.selection, self.is_degradation_chosen = source, selection, against is None
        self.black_frames = 0
        if scale is not None:
            check_scale(scale, allow_one=True)
        self.is_piped = is_piped = is_named_pipe(source) or (source == Path("-") and not source.exists())
        if isinstance(against, Path) and (is_piped or is_named_pipe(against)):
            raise UsageError("scoring against a ground truth takes two files, not a pipe.")
        whole = None if is_piped else _describe(source)
        self.whole_file_frames = whole.frames if whole else None
        self.scale = scale or SCALES[0]
        if whole and isinstance(against, Path):
            self.scale = _scale_of(whole, _describe(against), scale)
        with ExitStack() as files:
            self._source = files.enter_context(
                closing(open_source("-" if is_piped and source == Path("-") else source, selection))
            )
            self.info = self._source.info
            report_findings(self.info)
            growth = self.scale if isinstance(against, Path) else 1
            self._region = self._choose_region(growth)
            if isinstance(against, Path):
                part = _enlarged(replace(selection, crop=self.info.crop), growth)
                if not self.info.scan:  # Downscaling can hide the combs that the ground truth has.
                    part = replace(part, deinterlace="off")
                self._truth = files.enter_context(closing(open_source(against, part)))
            self._lit = self._not_black(Sample(frame, frame, frame) for frame in self._frames())
            self.against = against or self._closest_degradation()
            self.close = files.pop_all().close

    @property
    def expected_frames(self) -> int | None:
        if self.selection.duration is not None:
            return self.info.frames
        return min(self.info.frames or DEFAULT_FRAMES, DEFAULT_FRAMES)

    @property
    def is_middle(self) -> bool:
        """Only the middle of the picture is scored."""
        return self._region[2:] != (self.info.width, self.info.height)

    def time_of(self, frame: av.VideoFrame) -> float:
        """In seconds, as a player counts them."""
        return float(frame_time(frame) - self._source.start) + (self.selection.start or 0)

    def __iter__(self) -> Iterator[Sample]:
        count = DEFAULT_FRAMES if self.selection.duration is None else None
        if isinstance(self.against, Path):
            return islice(self._not_black(self._beside_truth(self._frames())), count)
        lit = (sample.own for sample in islice(self._lit, count))
        pairs = degrade(lit, self.scale, self.against, self.info.chroma_siting)
        return (Sample(small, truth, truth) for small, truth in pairs)

    def _frames(self) -> Iterator[av.VideoFrame]:
        for frame in as_420(self._source.frames()):
            yield cut(frame, *self._region)

    def _not_black(self, samples: Iterable[Sample]) -> Iterator[Sample]:
        """If all are black, the last one stands for them."""
        sample, has_lit = None, False
        for sample in samples:
            if _is_black(sample.own):
                self.black_frames += 1
            else:
                has_lit = True
                yield sample
        if sample and not has_lit:
            self.black_frames -= 1
            yield sample

    def _closest_degradation(self) -> Degradation:
        """The frames that are measured are kept for the comparison, since a pipe cannot be rewound."""
        first = list(islice(self._lit, _NOISE_FRAMES))
        self._lit = chain(first, self._lit)
        parts = (cut(own, *middle(own.width, own.height, _NOISE_REGION)) for _, _, own in first)
        name = closest_degradation(None if self.is_piped else self.path, map(luma_of, parts))
        # At the same size, downscaling alone would change nothing.
        return DEGRADATIONS["noisy" if (name, self.scale) == ("area", 1) else name]

    def _choose_region(self, growth: int) -> tuple[int, int, int, int]:
        width, height = self.info.width, self.info.height
        if min(width, height) * growth < _SMALLEST_TRUTH:
            least = -(-_SMALLEST_TRUTH // growth)
            raise UsageError(f"{width}x{height} is too small to score: it takes at least {least}x{least}.")
        if isinstance(self.selection.crop, Crop):
            return 0, 0, width, height
        return middle(width, height, (_LARGEST_TRUTH[0] // growth, _LARGEST_TRUTH[1] // growth))

    def _beside_truth(self, frames: Iterator[av.VideoFrame]) -> Iterator[Sample]:
        truths, region = self._truth.frames(), [self.scale * n for n in self._region]
        for index, frame in enumerate(frames):
            truth = next(truths, None)
            if truth is None:
                log.warning("%s ends early, so only %d frames are scored.", self._truth.info.name, index)
                return
            # Methods keep their input's depth and range, so the ground truth must be put in the same terms.
            alike = truth.reformat(format=frame.format.name, dst_color_range=frame.color_range, threads=1)
            yield Sample(frame, cut(alike, *region), frame)


def _is_black(frame: av.VideoFrame) -> bool:
    luma = luma_of(frame)
    rows, columns = (side // 8 for side in luma.shape)
    means = luma[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8).mean(axis=(1, 3))
    return bool(means.max() <= _BRIGHTEST_BLACK and means.max() - means.min() <= _BLACK_SPREAD)


def _describe(path: Path) -> SourceInfo:
    logging.disable(logging.WARNING)  # The file is opened again, and would give each warning twice.
    try:
        with closing(open_source(path)) as source:
            return source.info
    finally:
        logging.disable(logging.NOTSET)


def _scale_of(source: SourceInfo, truth: SourceInfo, asked: int | None) -> int:
    allowed = SCALES if asked is None else (asked,)
    scales = {(source.width * scale, source.height * scale): scale for scale in allowed}
    if (truth.width, truth.height) not in scales:
        sizes = " or ".join(f"{width}x{height}" for width, height in scales)
        raise InputError(
            f"{truth.name} is {truth.width}x{truth.height}, but the ground truth must be {sizes}."
        )
    if abs(truth.rate / source.rate - 1) > 0.01:
        log.warning("the ground truth has another frame rate than the source; frames are paired in order.")
    return scales[truth.width, truth.height]


def _enlarged(selection: Selection, scale: int) -> Selection:
    crop = selection.fixed_crop()
    return selection if crop is None else replace(selection, crop=Crop(*(scale * n for n in crop)))
