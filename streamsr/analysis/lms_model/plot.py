"""Plots of the error over time. They need Matplotlib, which is an extra."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from streamsr.analysis.lms_model.forecast import Forecast
from streamsr.errors import StreamSRError, UsageError

MEAN_SQUARE = "mean-square error (dB)"
_SUFFIXES = (".png", ".svg", ".pdf")
_PANEL_INCHES = (4.8, 4.2)


def check_plot_name(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise UsageError(f"cannot write a plot as {path}: its name must end in {', '.join(_SUFFIXES)}.")


def new_figure(panels: int) -> Any:
    """Panels side by side, each with the frame number along it. No window and no display is involved."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise StreamSRError("plots need Matplotlib. Install it with: pip install matplotlib") from error
    figure = Figure((_PANEL_INCHES[0] * panels, _PANEL_INCHES[1]), layout="constrained")
    for index in range(panels):
        figure.add_subplot(1, panels, index + 1, xlabel="frame").grid(alpha=0.3)
    return figure


def draw_forecasts(figure: Any, forecasts: Sequence[Forecast]) -> None:
    """The model as lines and the simulation as dots, into a figure of two panels."""
    square, mean = figure.axes
    for index, forecast in enumerate(forecasts):
        colour = f"C{index}"
        # Between dollar signs Matplotlib would read a formula.
        square.plot(forecast.model.decibels, color=colour, label=forecast.label.replace("$", r"\$"))
        mean.plot(forecast.model.mean, color=colour)
        if forecast.simulation:
            square.plot(forecast.simulation.decibels, ".", color=colour, markersize=3)
            mean.plot(forecast.simulation.mean, ".", color=colour, markersize=3)
    square.set_ylabel(MEAN_SQUARE)
    mean.set_ylabel("mean error at the centre (grey levels)")
    title = "lines: model; dots: simulation" if forecasts[0].simulation else "model"
    add_legend(square, title)


def add_legend(panel: Any, title: str | None = None) -> None:
    """Under the panel, where it hides no curve."""
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "ncols": 2, "frameon": False}
    panel.legend(title=title, fontsize="small", title_fontsize="small", **place)
