"""Turns any decoded frames into the upright, progressive, tagged YUV that a source promises."""

import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import av
from av.video.stream import VideoStream

from streamsr.errors import InputError, UsageError
from streamsr.limits import check_input_size
from streamsr.media.colour import FULL, Colour, colour_of, is_grey, siting_of
from streamsr.media.fields import FIELDS, Field, marking
from streamsr.media.filter_chain import CAREFUL_SCALING, FilterChain, conversion
from streamsr.media.planes import Layout, working_layout
from streamsr.media.side_data import side_data
from streamsr.media.source_info import SourceInfo
from streamsr.media.stream_header import container_crop
from streamsr.settings import Selection
from streamsr.settings.quantities import Crop
from streamsr.sources.aspect import CodedAspect, lacks_aspect
from streamsr.sources.clock import Clock, nominal_rate
from streamsr.sources.scan.deinterlacer import Deinterlacer
from streamsr.sources.scan.restore import Restored
from streamsr.sources.scan.survey import Samples
from streamsr.sources.transparency import Transparency

# A frame whose aspect ratio changes by less than this factor is stretched, not letterboxed. Where the codec
# states no sample aspect ratio, a change such as 16:9 to 4:3 is taken for a change of that.
_STATED_ASPECT_CHANGE, _UNSTATED_ASPECT_CHANGE = 1.02, 1.4


@dataclass(frozen=True, kw_only=True)
class _Kind:
    """All that the filters depend on. A frame of another kind gets a new chain."""

    width: int
    height: int
    pixels: str
    colour: Colour
    turns: tuple[str, ...]
    shown: Crop | None  # The part that the container says to show, if not all.
    widening: Fraction | None  # Of its samples, against the first frame's. None if the codec does not say.

    @property
    def is_sideways(self) -> bool:
        return any(turn.startswith("transpose") for turn in self.turns)

    @property
    def upright_size(self) -> tuple[int, int]:
        width, height = (self.shown.width, self.shown.height) if self.shown else (self.width, self.height)
        return (height, width) if self.is_sideways else (width, height)


class Normalizer:
    """Gives all frames the size, format and colour that `first` sets, which `info` describes.

    `first` is only examined. Frames that are normalized are taken over. The selection's start and duration
    are left to the caller. Without `samples`, only frames that are flagged can be taken for interlaced.
    """

    def __init__(
        self,
        first: av.VideoFrame,
        *,
        name: str,
        selection: Selection,
        stream: VideoStream | None = None,
        rate: Fraction | None = None,
        samples: Samples | None = None,
    ) -> None:
        check_input_size(first.width, first.height, name)
        shown = container_crop(stream, first.width, first.height) if selection.takes_container_crop else None
        self._shown = {(first.width, first.height): shown}
        with _converting(name):
            self._aspect = CodedAspect(first, stream)
            kind = self._kind_of(first)
        self._name, self._crop = name, selection.fixed_crop()
        width, height = _cropped_size(kind.upright_size, self._crop, name)
        aspect = self._aspect.stored
        if selection.aspect:
            upright = selection.aspect / Fraction(*kind.upright_size)
            aspect = 1 / upright if kind.is_sideways else upright
        rate = Fraction(rate) if rate else nominal_rate(stream)
        with _converting(name):
            self._deinterlacer = Deinterlacer(
                first, name=name, selection=selection, rate=rate, samples=samples
            )
            self._alpha = Transparency(first, stream, name=name, keep=selection.keep.alpha)
        self.stored_rate = self._deinterlacer.stored_rate
        self._size, self._layout = kind.upright_size, self._alpha.layout(_yuv_layout(first.format))
        self._colour = kind.colour.as_yuv()
        self._stored_aspect = aspect = aspect if Fraction(1, 100) < aspect < 100 else Fraction(1)
        self._clock = Clock(first.time_base and Fraction(first.time_base), self.stored_rate)
        self._kind: _Kind | None = None  # What the chain is made for.
        self._chain: FilterChain[av.VideoFrame] | None = None
        self._markers: dict[Field, FilterChain[av.VideoFrame]] = {}
        self._last_pts: int | None = None
        self.info = SourceInfo(
            name=name,
            width=width,
            height=height,
            rate=self._deinterlacer.rate,
            pixel_aspect=1 / aspect if kind.is_sideways else aspect,
            chroma_siting=siting_of(first, stream),
            colour=self._colour,
            pixels=self._layout.name,
            has_alpha=self._alpha.is_kept,
            is_flagged_interlaced=bool(first.interlaced_frame),
            scan=self._deinterlacer.finding,
            lacks_aspect=not selection.aspect and lacks_aspect(first, stream),
            crop=self._crop,
        )

    def normalize(self, frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        """Frames that are not plainly progressive come some frames late."""
        with _converting(self._name):
            yield from map(self._converted, self._deinterlacer.process(map(self._stamped, frames)))

    def restart(self, stream: VideoStream | None) -> None:
        """Continue elsewhere in the same video. What the first frame has settled stays."""
        self._aspect.follow(stream)
        self._kind, self._chain, self._last_pts = None, None, None
        self._clock = Clock(self._clock.time_base, self.stored_rate)

    def _stamped(self, frame: av.VideoFrame) -> av.VideoFrame:
        check_input_size(frame.width, frame.height, self._name)
        self._clock.stamp(frame)
        self._aspect.watch()
        colour_of(frame).tag(frame)
        return frame

    def _converted(self, restored: Restored) -> av.VideoFrame:
        frame, kind = restored.frame, self._kind_of(restored.frame)
        duration = frame.duration
        if kind != self._kind:
            steps = self._steps(kind, frame.format)
            self._kind, self._chain, self._markers = kind, FilterChain(frame, steps) if steps else None, {}
        if self._chain:
            (frame,) = self._chain.push(frame)
        self._colour.tag(frame)
        frame = self._alpha.apply(frame)
        if field := self._field(kind, restored.real_rows):
            if field not in self._markers:
                self._markers[field] = FilterChain(frame, [marking(field)])
            (frame,) = self._markers[field].push(frame)
        tick = frame.time_base = self._clock.time_base
        pts = round(restored.time / tick)
        if self._last_pts is not None and pts <= self._last_pts:
            pts = self._last_pts + max(1, self._clock.period // 4)
        frame.pts = self._last_pts = pts
        frame.duration = max(1, int(restored.duration / tick)) if restored.duration else duration
        return frame

    def _kind_of(self, frame: av.VideoFrame) -> _Kind:
        return _Kind(
            width=frame.width,
            height=frame.height,
            pixels=frame.format.name,
            colour=colour_of(frame),
            turns=_turns(frame),
            shown=self._shown.get((frame.width, frame.height)),
            widening=self._aspect.widening(frame),
        )

    def _field(self, kind: _Kind, real_rows: int | None) -> Field | None:
        """Where a stored frame's real rows end up. A quarter turn or a resize leaves no field."""
        if real_rows is None or kind.is_sideways or self._needs_refit(kind):
            return None
        row, crop = real_rows - (kind.shown.y if kind.shown else 0), self._crop
        if "vflip" in kind.turns:
            row = self._size[1] - 1 - row
        return FIELDS[(row - (crop.y if crop else 0)) % 2]

    def _needs_refit(self, kind: _Kind) -> bool:
        widening = kind.widening or 1
        return kind.upright_size != self._size or max(widening, 1 / widening) >= _STATED_ASPECT_CHANGE

    def _steps(self, kind: _Kind, pixels: av.VideoFormat) -> list[str]:
        layout, crop, steps = self._layout, self._crop, []
        reshape = list(kind.turns)
        if self._needs_refit(kind):
            reshape += self._refit(kind)
        corners = [(each.x, each.y) for each in (kind.shown, crop) if each]
        splits_chroma = any(x % layout.chroma_columns or y % layout.chroma_rows for x, y in corners)
        # Subsampled chroma would end up beside its luma, so these steps work on full chroma.
        needs_full_chroma = bool(reshape or splits_chroma)
        between = _resampled(layout, "444") if needs_full_chroma else layout.name
        # Swscale takes all grey for full range, so asking for that leaves the values as they are.
        levels = FULL if is_grey(pixels) else self._colour.range
        if kind.pixels != between or kind.colour[:2] != self._colour[:2]:
            steps += conversion(between, self._colour.matrix, levels, self.info.chroma_siting)
        steps += [*_cropping(kind.shown), *reshape, *_cropping(crop)]
        if between != layout.name:
            steps += conversion(layout.name, self._colour.matrix, levels, self.info.chroma_siting)
        if kind.turns:
            steps.append("sidedata=mode=delete:type=DISPLAYMATRIX")
        return steps

    def _refit(self, kind: _Kind) -> list[str]:
        """Bring a frame whose size or aspect has changed to the first one's, as a player's window would."""
        (width, height), (new_width, new_height) = self._size, kind.upright_size
        stated = kind.widening is not None
        aspect = self._stored_aspect * (kind.widening or 1)
        shape = new_width * (1 / aspect if kind.is_sideways else aspect) / new_height
        widening = float(shape / (width * self.info.pixel_aspect / height))
        if max(widening, 1 / widening) < (_STATED_ASPECT_CHANGE if stated else _UNSTATED_ASPECT_CHANGE):
            return [f"scale={width}:{height}:{CAREFUL_SCALING}"]
        inner = max(1, round(width * min(widening, 1))), max(1, round(height / max(widening, 1)))
        return [f"scale={inner[0]}:{inner[1]}:{CAREFUL_SCALING}", f"pad={width}:{height}:-1:-1"]


def _cropping(crop: Crop | None) -> list[str]:
    return [f"crop={crop.width}:{crop.height}:{crop.x}:{crop.y}:exact=1"] if crop else []


def _cropped_size(size: tuple[int, int], crop: Crop | None, name: str) -> tuple[int, int]:
    width, height = size
    if crop is None:
        return size
    if min(crop) < 0 or not (0 < crop.width <= width - crop.x and 0 < crop.height <= height - crop.y):
        raise UsageError(f"the crop {crop} does not fit in {name}, which is {width}x{height}.")
    return crop.width, crop.height


@contextmanager
def _converting(name: str) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise InputError(f"cannot convert the frames of {name}: {error.strerror}.") from error


def _yuv_layout(pixels: av.VideoFormat) -> Layout:
    layout = working_layout(pixels.name)
    return working_layout(layout.name.replace("gray", "yuv420p"))


def _resampled(layout: Layout, sampling: str) -> str:
    return layout.name.replace("420", sampling).replace("422", sampling)


def _turns(frame: av.VideoFrame) -> tuple[str, ...]:
    """The filters that do what the frame's display matrix says, to the nearest quarter turn."""
    matrix = side_data(frame, "DISPLAYMATRIX")
    if matrix is None:
        return ()
    # The stored pixel (x, y) is shown at (a·x + c·y, b·x + d·y).
    a, b, _, c, d = struct.unpack_from("5i", matrix)
    sideways = abs(b) > abs(a)
    across, down = (c, b) if sideways else (a, d)
    wanted = {"transpose=cclock_flip": sideways, "hflip": across < 0, "vflip": down < 0}
    return tuple(name for name, needed in wanted.items() if needed)
