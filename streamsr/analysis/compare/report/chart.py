"""PSNR over time, as SVG. Places are percentages, so that the text keeps its size on any screen."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from streamsr.analysis.compare.report.markup import colour, tag
from streamsr.analysis.compare.trial import Result

_MOST_TICKS = 6


def psnr_chart(results: Sequence[Result]) -> Element:
    frames = len(results[0].psnr_per_frame)
    values = [value for result in results for value in result.psnr_per_frame]
    step = _round_step(max(max(values) - min(values), 1))
    low, high = math.floor(min(values) / step), math.floor(max(values) / step) + 1

    def x(frame: int) -> float:
        return round(100 * (frame - 1) / max(frames - 1, 1), 2)

    def y(psnr: float) -> float:
        return round(100 - 100 * (psnr / step - low) / (high - low), 2)

    chart = tag("svg", role="img", aria_label="PSNR of each frame")
    for level in (step * tick for tick in range(low, high + 1)):
        chart.append(tag("line", x1=0, x2="100%", y1=f"{y(level)}%", y2=f"{y(level)}%"))
        chart.append(tag("text", f"{level:g} dB", x=-8, y=f"{y(level)}%", dy=4, text_anchor="end"))
    stride = max(2, round(_round_step(frames)))
    for frame in (1, *range(stride, frames + 1, stride)):
        chart.append(tag("text", str(frame), x=f"{x(frame)}%", y="100%", dy=20, text_anchor="middle"))
    chart.append(tag("text", "frame", x="50%", y="100%", dy=38, text_anchor="middle"))
    lines = tag("svg", viewBox="0 0 100 100", preserveAspectRatio="none")
    for row, result in enumerate(results):
        points = [f"{x(frame)},{y(psnr)}" for frame, psnr in enumerate(result.psnr_per_frame, 1)]
        # The first point is given twice, so that a single frame shows as a dot.
        line = tag("polyline", points=" ".join([points[0], *points]), stroke=colour(row))
        line.append(tag("title", result.name))
        lines.append(line)
    chart.append(lines)
    return tag("div", chart, class_="chart")


def _round_step(span: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(span / _MOST_TICKS))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit * _MOST_TICKS >= span)
