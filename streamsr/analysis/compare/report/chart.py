"""PSNR over time, as SVG."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from streamsr.analysis.compare.report.markup import colour, tag
from streamsr.analysis.compare.trial import Result

_WIDTH, _HEIGHT = 1000, 300
_LEFT, _RIGHT, _TOP, _BOTTOM = 80, 984, 12, 268
_MOST_TICKS = 6


def psnr_chart(results: Sequence[Result]) -> Element:
    frames = len(results[0].psnr_per_frame)
    values = [value for result in results for value in result.psnr_per_frame]
    step = _round_step(max(max(values) - min(values), 1))
    low, high = math.floor(min(values) / step), math.floor(max(values) / step) + 1

    def x(frame: int) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * (frame - 1) / max(frames - 1, 1), 1)

    def y(psnr: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * (psnr / step - low) / (high - low), 1)

    chart = tag("svg", viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label="PSNR of each frame")
    for level in (step * tick for tick in range(low, high + 1)):
        chart.append(tag("line", x1=_LEFT, x2=_RIGHT, y1=y(level), y2=y(level)))
        chart.append(tag("text", f"{level:g} dB", x=_LEFT - 8, y=y(level) + 4, text_anchor="end"))
    stride = max(2, round(_round_step(frames)))
    for frame in (1, *range(stride, frames + 1, stride)):
        label = "frame 1" if frame == 1 else str(frame)
        chart.append(tag("text", label, x=x(frame), y=_BOTTOM + 22, text_anchor="middle"))
    for row, result in enumerate(results):
        points = [f"{x(frame)},{y(psnr)}" for frame, psnr in enumerate(result.psnr_per_frame, 1)]
        # The first point is given twice, so that a single frame shows as a dot.
        line = tag("polyline", points=" ".join([points[0], *points]), stroke=colour(row))
        line.append(tag("title", result.name))
        chart.append(line)
    return chart


def _round_step(span: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(span / _MOST_TICKS))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit * _MOST_TICKS >= span)
