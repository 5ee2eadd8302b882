"""Finds the black borders of a video, for `--crop auto`.

A border is black and featureless in every sample, and ends at a straight edge. A dark scene fails one of
these: it has some texture, or it brightens gradually, or it is bright in another part of the file.
"""

from collections.abc import Iterable

import av
import numpy as np

from streamsr.media.arrays import Plane
from streamsr.media.planes import planes_of, working_layout
from streamsr.settings.quantities import Crop

# Pixels along a line that are averaged. More suppress more noise, and hide more small lights.
_CELL = 16
# In grey levels. Black is 16, or 32 from a tape whose setup level was not removed.
_BRIGHTEST_BLACK = 36
# A cell counts as black up to this many grey levels above the border, plus so many deviations of its noise.
_TOLERANCE, _NOISE_TOLERANCE = 3.0, 2.0
# A whole line counts as black up to this many grey levels above the border, on average.
_LINE_TOLERANCE = 1.5
# The deviation, in grey levels, of a lasting pattern that is too faint to be part of the picture.
_TEXTURE_TOLERANCE = 0.7
# Lines that a codec's ringing reaches into a border, and that an analogue edge takes to rise.
_RINGING_LINES, _RISING_LINES = 8, 4
# The share of a line that must be lit behind an edge: of all of it, and of its part inside other borders.
_EDGE_SHARE, _INNER_EDGE_SHARE = 0.4, 0.7


def without_borders(frames: Iterable[av.VideoFrame], width: int, height: int) -> Crop:
    """The part of frames of this size that lies inside their borders."""
    sides = [_Side() for _ in range(4)]
    for frame in frames if min(width, height) >= 2 * _CELL else ():
        luma = planes_of(frame)[0] / np.float32(working_layout(frame.format.name).level)
        for side, turned in zip(sides, (luma.T, luma, luma.T[::-1], luma[::-1]), strict=True):
            side.add(turned[: len(turned) // 2])
    left, top, right, bottom = (side.depth(slice(None), _EDGE_SHARE) for side in sides)
    down, across = (
        slice(top // _CELL, (height - bottom) // _CELL),
        slice(left // _CELL, (width - right) // _CELL),
    )
    spans = zip(sides, (left, top, right, bottom), (down, across, down, across), strict=True)
    # Even, so that chroma and fields stay in place.
    left, top, right, bottom = (
        found and side.depth(span, _INNER_EDGE_SHARE) // 2 * 2 for side, found, span in spans
    )
    return Crop(width - left - right, height - top - bottom, left, top)


class _Side:
    """Takes each sample with this side of it at the top. Levels count from that of the outermost lines."""

    def __init__(self) -> None:
        self._is_black = True
        self._count, self._noise = 0, 0.0
        self._sum = self._peaks = self._outermost = np.zeros((0, 0), np.float32)

    def add(self, luma: Plane) -> None:
        black = luma[:2].mean()
        self._is_black &= bool(black <= _BRIGHTEST_BLACK)
        if not self._is_black:
            return
        levels = luma[:, : luma.shape[1] // _CELL * _CELL] - black
        cells = levels.reshape(len(luma), -1, _CELL).mean(axis=2)
        if self._count:
            # Noise is what changes. Measured within a frame, dim texture would pass for it.
            self._noise = max(self._noise, float((levels[:2] - self._outermost).std()) / 2**0.5)
            self._sum, self._peaks = self._sum + levels, np.maximum(self._peaks, cells)
        else:
            self._sum, self._peaks = levels, cells
        self._count, self._outermost = self._count + 1, levels[:2]

    def depth(self, cells: slice, lit_share: float) -> int:
        """The lines of border, or 0 unless this share of these cells is lit just behind it."""
        if not (self._is_black and self._count):
            return 0
        mean, tolerance = self._sum / self._count, _TOLERANCE + _NOISE_TOLERANCE * self._noise
        is_dim = mean.mean(axis=1) <= _LINE_TOLERANCE + self._noise / _CELL**0.5
        is_flat = mean.std(axis=1) <= _TEXTURE_TOLERANCE + self._noise
        depth = _leading(is_dim & is_flat & (self._peaks.max(axis=1) <= tolerance))
        depth += _leading(is_dim[depth : depth + _RINGING_LINES])
        is_lit = self._peaks[depth : depth + _RISING_LINES, cells] > 2 * tolerance
        return depth if is_lit.size and is_lit.mean(axis=1).max() >= lit_share else 0


def _leading(truths: Iterable[bool]) -> int:
    return [*truths, False].index(False)
