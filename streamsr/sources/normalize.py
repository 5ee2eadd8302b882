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
from streamsr.media.filter_chain import CAREFUL_SCALING, FilterChain, conversion
from streamsr.media.planes import Layout, working_layout
from streamsr.media.side_data import side_data
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Selection
from streamsr.sources.clock import Clock
from streamsr.sources.transparency import Transparency

# The frame rate of a source that does not state one.
DEFAULT_RATE = Fraction(25)
# The deinterlacer needs a few rows and columns in every plane.
_SMALLEST_INTERLACED = 12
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
    deinterlace: bool

    @property
    def is_sideways(self) -> bool:
        return any(turn.startswith("transpose") for turn in self.turns)

    @property
    def upright_size(self) -> tuple[int, int]:
        return (self.height, self.width) if self.is_sideways else (self.width, self.height)


class Normalizer:
    """Gives all frames the size, format and colour that `first` sets, which `info` describes.

    `first` is only examined. Frames that are normalized are taken over. The selection's start and duration
    are left to the caller.
    """

    def __init__(
        self,
        first: av.VideoFrame,
        *,
        name: str,
        selection: Selection,
        stream: VideoStream | None = None,
        rate: Fraction | None = None,
    ) -> None:
        check_input_size(first.width, first.height, name)
        kind = _kind_of(first, selection, was_deinterlacing=False)
        width, height = _cropped_size(kind.upright_size, selection, name)
        aspect = Fraction((stream and stream.sample_aspect_ratio) or 1)
        self._name, self._selection = name, selection
        self._decoder = stream.codec_context if stream else None
        self._rate = Fraction(rate) if rate else _nominal_rate(stream)
        with _converting(kind, name):
            self._alpha = Transparency(first, stream, name=name, keep=selection.keep.alpha)
        self._size, self._layout = kind.upright_size, self._alpha.layout(_yuv_layout(first.format))
        self._colour = kind.colour.as_yuv()
        self._began_interlaced = self._is_deinterlacing = kind.deinterlace
        self._first_coded_aspect = self._coded_aspect() or 1
        self._stored_aspect = aspect = aspect if Fraction(1, 100) < aspect < 100 else Fraction(1)
        self._clock = Clock(first.time_base and Fraction(first.time_base), self._rate)
        self._kind: _Kind | None = None  # What the chain is made for.
        self._chain: FilterChain[av.VideoFrame] | None = None
        self._last_pts: int | None = None
        self.info = SourceInfo(
            name=name,
            width=width,
            height=height,
            rate=self._rate * (2 if kind.deinterlace else 1),
            pixel_aspect=1 / aspect if kind.is_sideways else aspect,
            chroma_siting=siting_of(first, stream),
            colour=self._colour,
            has_alpha=self._alpha.is_kept,
        )

    def normalize(self, frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        """One frame for each, or two for an interlaced one, which come a frame late."""
        for frame in frames:
            yield from self._push(frame)
        yield from self._flush()

    def restart(self, stream: VideoStream | None) -> None:
        """Continue elsewhere in the same video. What the first frame has settled stays."""
        self._decoder = stream.codec_context if stream else None
        self._kind, self._chain, self._last_pts = None, None, None
        self._is_deinterlacing = self._began_interlaced
        self._clock = Clock(self._clock.time_base, self._rate)

    def _push(self, frame: av.VideoFrame) -> list[av.VideoFrame]:
        kind, ready = _kind_of(frame, self._selection, was_deinterlacing=self._is_deinterlacing), []
        with _converting(kind, self._name):
            self._clock.stamp(frame)
            kind.colour.tag(frame)
            if kind != self._kind:
                check_input_size(frame.width, frame.height, self._name)
                ready = self._flush()
                self._kind, self._is_deinterlacing = kind, kind.deinterlace
                steps = self._steps(kind, frame.format)
                self._chain = FilterChain(frame, steps) if steps else None
            return ready + self._finish(self._chain.push(frame) if self._chain else [frame])

    def _flush(self) -> list[av.VideoFrame]:
        """The frames that the filters still hold."""
        chain, self._chain, self._kind = self._chain, None, None
        return self._finish(chain.push(None)) if chain else []

    def _coded_aspect(self) -> Fraction:
        """The sample aspect ratio that the decoder is putting out now, or 0 if it does not say."""
        return Fraction((self._decoder and self._decoder.sample_aspect_ratio) or 0)

    def _steps(self, kind: _Kind, pixels: av.VideoFormat) -> list[str]:
        layout, crop, steps = self._layout, self._selection.crop, []
        if kind.deinterlace:
            which = "all" if self._selection.deinterlace == "on" else "interlaced"
            steps.append(f"bwdif=mode=send_field:deint={which}")
        reshape = list(kind.turns)
        if kind.upright_size != self._size:
            reshape += self._refit(kind)
        splits_chroma = crop and (crop.x % layout.chroma_columns or crop.y % layout.chroma_rows)
        # Subsampled chroma would end up beside its luma, so these steps work on full chroma.
        needs_full_chroma = bool(reshape or splits_chroma)
        between = _resampled(layout, "444") if needs_full_chroma else layout.name
        # Swscale takes all grey for full range, so asking for that leaves the values as they are.
        levels = FULL if is_grey(pixels) else self._colour.range
        if kind.pixels != between or kind.colour[:2] != self._colour[:2]:
            steps += conversion(between, self._colour.matrix, levels, self.info.chroma_siting)
        steps += reshape
        if crop:
            steps.append(f"crop={crop.width}:{crop.height}:{crop.x}:{crop.y}:exact=1")
        if between != layout.name:
            steps += conversion(layout.name, self._colour.matrix, levels, self.info.chroma_siting)
        if kind.turns:
            steps.append("sidedata=mode=delete:type=DISPLAYMATRIX")
        return steps

    def _refit(self, kind: _Kind) -> list[str]:
        """Bring a frame whose size has changed to the first one's, as a player's window would."""
        (width, height), (new_width, new_height) = self._size, kind.upright_size
        stated = self._coded_aspect()
        aspect = self._stored_aspect * (stated / self._first_coded_aspect or 1)
        shape = new_width * (1 / aspect if kind.is_sideways else aspect) / new_height
        widening = float(shape / (width * self.info.pixel_aspect / height))
        if max(widening, 1 / widening) < (_STATED_ASPECT_CHANGE if stated else _UNSTATED_ASPECT_CHANGE):
            return [f"scale={width}:{height}:{CAREFUL_SCALING}"]
        inner = max(1, round(width * min(widening, 1))), max(1, round(height / max(widening, 1)))
        return [f"scale={inner[0]}:{inner[1]}:{CAREFUL_SCALING}", f"pad={width}:{height}:-1:-1"]

    def _finish(self, frames: list[av.VideoFrame]) -> list[av.VideoFrame]:
        time_base, field = self._clock.time_base, self._clock.period // 2
        for frame in frames:
            pts = frame.pts or 0
            if self._is_deinterlacing:
                pts, frame.duration = round(pts * Fraction(frame.time_base or time_base) / time_base), field
            if self._last_pts is not None and pts <= self._last_pts:
                pts = self._last_pts + max(1, field // 2)
            frame.pts = self._last_pts = pts
            frame.time_base = time_base
            self._colour.tag(frame)
        return list(map(self._alpha.apply, frames))


def _kind_of(frame: av.VideoFrame, selection: Selection, *, was_deinterlacing: bool) -> _Kind:
    # The filter stays once it is needed: it lets progressive frames through.
    flagged = frame.interlaced_frame or was_deinterlacing
    wanted = {"auto": flagged, "on": True, "off": False}[selection.deinterlace]
    return _Kind(
        width=frame.width,
        height=frame.height,
        pixels=frame.format.name,
        colour=colour_of(frame),
        turns=_turns(frame),
        deinterlace=wanted and min(frame.width, frame.height) >= _SMALLEST_INTERLACED,
    )


def _cropped_size(size: tuple[int, int], selection: Selection, name: str) -> tuple[int, int]:
    (width, height), crop = size, selection.crop
    if crop is None:
        return size
    if min(crop) < 0 or not (0 < crop.width <= width - crop.x and 0 < crop.height <= height - crop.y):
        raise UsageError(f"the crop {crop} does not fit in {name}, which is {width}x{height}.")
    return crop.width, crop.height


@contextmanager
def _converting(kind: _Kind, name: str) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        frames = f"{kind.width}x{kind.height} {kind.pixels} frames"
        raise InputError(f"cannot convert the {frames} of {name}: {error.strerror}.") from error


def _nominal_rate(stream: VideoStream | None) -> Fraction:
    if stream is None:
        return DEFAULT_RATE
    guessed, average = Fraction(stream.guessed_rate or 0), Fraction(stream.average_rate or 0)
    # FFmpeg's guess can be the rate of fields, or just the finest step of the timestamps.
    if average and (abs(guessed / average - 2) < 0.01 or guessed > max(60, 1.5 * average)):
        guessed = average
    return next((rate for rate in (guessed, average) if 0.001 < rate < 1000), DEFAULT_RATE)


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
