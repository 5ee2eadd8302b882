"""Turns any decoded frames into the upright, progressive, tagged YUV that a source promises."""

import logging
import struct
from dataclasses import dataclass
from fractions import Fraction

import av
from av.video.stream import VideoStream

from streamsr.errors import InputError, UsageError
from streamsr.limits import check_input_size
from streamsr.media.colour import FULL, Colour, colour_of, has_transparency, is_grey, siting_of
from streamsr.media.filter_chain import CAREFUL_SCALING, FilterChain, conversion
from streamsr.media.planes import Layout, working_layout
from streamsr.media.side_data import side_data
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Selection
from streamsr.sources.clock import Clock

log = logging.getLogger(__name__)

# Frames a second, for a source that does not say.
DEFAULT_RATE = Fraction(25)
# The deinterlacer needs a few rows and columns in every plane.
_SMALLEST_INTERLACED = 12
# A picture whose shape changes by less than this factor is stretched, not given black bars. Where the codec
# does not state the shape of its pixels, a change such as 16:9 to 4:3 is taken for a change of theirs.
_STATED_SHAPE_CHANGE, _UNSTATED_SHAPE_CHANGE = 1.02, 1.4


@dataclass(frozen=True)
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


class Conformer:
    """The first frame sets the size, format and colour of all. `info` exists once it has been pushed.

    It takes over the frames that it is given. The selection's start and duration are left to the caller.
    """

    info: SourceInfo
    _clock: Clock

    def __init__(
        self, name: str, selection: Selection, stream: VideoStream | None = None, rate: Fraction | None = None
    ) -> None:
        self._name, self._selection, self._stream = name, selection, stream
        self._rate = Fraction(rate) if rate else _nominal_rate(stream)
        self._kind: _Kind | None = None
        self._chain: FilterChain[av.VideoFrame] | None = None
        self._last_pts: int | None = None

    def push(self, frame: av.VideoFrame) -> list[av.VideoFrame]:
        """The frames that are ready: one, or two for an interlaced frame, which are a frame late."""
        kind, ready = self._kind_of(frame), []
        try:
            if self._kind is None:
                self._begin(frame, kind)
            self._clock.stamp(frame)
            kind.colour.tag(frame)
            if kind != self._kind:
                check_input_size(frame.width, frame.height, self._name)
                ready, self._kind = self.flush(), kind
                steps = self._steps(kind, frame.format)
                self._chain = FilterChain(frame, steps) if steps else None
            return ready + self._finish(self._chain.push(frame) if self._chain else [frame])
        except av.FFmpegError as error:
            picture = f"{kind.width}x{kind.height} {kind.pixels}"
            raise InputError(
                f"cannot convert the {picture} picture of {self._name}: {error.strerror}."
            ) from error

    def flush(self) -> list[av.VideoFrame]:
        """The frames still held, at the end of the stream."""
        chain, self._chain = self._chain, None
        if chain is None or self._kind is None:
            return []
        ready = self._finish(chain.push(None))
        self._kind = _Kind(0, 0, "", self._colour, (), False)  # Matches no frame, so pushing may go on.
        return ready

    def restart(self, stream: VideoStream | None) -> None:
        """Go on elsewhere in the same video. What the first frame has settled stays."""
        self._stream, self._chain, self._last_pts = stream, None, None
        self._kind = _Kind(0, 0, "", self._colour, (), self._began_interlaced)
        self._clock = Clock(self._clock.time_base, self._rate)

    def _kind_of(self, frame: av.VideoFrame) -> _Kind:
        # The filter stays once it is needed: it lets progressive frames through.
        flagged = frame.interlaced_frame or (self._kind is not None and self._kind.deinterlace)
        wanted = {"auto": flagged, "on": True, "off": False}[self._selection.deinterlace]
        deinterlace = wanted and min(frame.width, frame.height) >= _SMALLEST_INTERLACED
        return _Kind(
            frame.width, frame.height, frame.format.name, colour_of(frame), _turns(frame), deinterlace
        )

    def _begin(self, frame: av.VideoFrame, kind: _Kind) -> None:
        check_input_size(frame.width, frame.height, self._name)
        self._size = width, height = kind.upright_size
        if crop := self._selection.crop:
            if min(crop) < 0 or not (0 < crop.width <= width - crop.x and 0 < crop.height <= height - crop.y):
                raise UsageError(f"the crop {crop} does not fit in {self._name}, which is {width}x{height}.")
            width, height = crop.width, crop.height
        self._layout = _yuv_layout(frame.format)
        self._colour, self._began_interlaced = kind.colour.as_yuv(), kind.deinterlace
        self._clock = Clock(frame.time_base and Fraction(frame.time_base), self._rate)
        self._first_coded_aspect = self._coded_aspect() or 1
        aspect = Fraction((self._stream and self._stream.sample_aspect_ratio) or 1)
        self._stored_aspect = aspect = aspect if Fraction(1, 100) < aspect < 100 else Fraction(1)
        self.info = SourceInfo(
            self._name,
            width,
            height,
            self._rate * (2 if kind.deinterlace else 1),
            pixel_aspect=1 / aspect if kind.is_sideways else aspect,
            chroma_siting=siting_of(frame, self._stream),
        )
        if has_transparency(frame, self._stream):
            log.warning("%s has an alpha channel, which is dropped.", self._name)

    def _coded_aspect(self) -> Fraction:
        """The shape of the pixels that the decoder is putting out now, or 0 if it does not say."""
        return Fraction((self._stream and self._stream.codec_context.sample_aspect_ratio) or 0)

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
        """Bring a picture whose size has changed to the first one's, as a player's window would."""
        (width, height), (new_width, new_height) = self._size, kind.upright_size
        stated = self._coded_aspect()
        aspect = self._stored_aspect * (stated / self._first_coded_aspect or 1)
        shape = new_width * (1 / aspect if kind.is_sideways else aspect) / new_height
        widening = float(shape / (width * self.info.pixel_aspect / height))
        if max(widening, 1 / widening) < (_STATED_SHAPE_CHANGE if stated else _UNSTATED_SHAPE_CHANGE):
            return [f"scale={width}:{height}:{CAREFUL_SCALING}"]
        inner = max(1, round(width * min(widening, 1))), max(1, round(height / max(widening, 1)))
        return [f"scale={inner[0]}:{inner[1]}:{CAREFUL_SCALING}", f"pad={width}:{height}:-1:-1"]

    def _finish(self, frames: list[av.VideoFrame]) -> list[av.VideoFrame]:
        time_base, field = self._clock.time_base, self._clock.period // 2
        for frame in frames:
            pts = frame.pts or 0
            if self._kind and self._kind.deinterlace:
                pts, frame.duration = round(pts * Fraction(frame.time_base or time_base) / time_base), field
            if self._last_pts is not None and pts <= self._last_pts:
                pts = self._last_pts + max(1, field // 2)
            frame.pts = self._last_pts = pts
            frame.time_base = time_base
            self._colour.tag(frame)
        return frames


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
