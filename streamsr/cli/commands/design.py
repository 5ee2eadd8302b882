"""`streamsr design step` and `streamsr design predict`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamsr.atomic import check_target, new_file
from streamsr.cli.console import printable, say
from streamsr.limits import check_scale

if TYPE_CHECKING:
    from streamsr.analysis.lms_model.forecast import Forecast
    from streamsr.reconstruct.methods.camera import Camera

command = typer.Typer(help="Choose a step size and predict the error of LMS-SRR.", rich_markup_mode=None)


def _refuse_nan(value: Any) -> Any:
    """NaN passes every range check."""
    if any(number and math.isnan(number) for number in (value if isinstance(value, list) else [value])):
        raise typer.BadParameter("nan is not a number.")
    return value


def _number(help: str, minimum: float, maximum: float) -> Any:
    return typer.Option(help=help, min=minimum, max=maximum, metavar="X", callback=_refuse_nan)


Blur = Annotated[str, typer.Option(metavar="NAME", help="box, gaussian, or a calibration file.")]
Sigma = Annotated[
    float | None, _number("The Gaussian's width in output pixels; else half the scale.", 0.1, 8)
]
Scale = Annotated[int, typer.Option(metavar="2|3|4", help="How many times larger.")]
Regularisation = Annotated[float, _number("The weight of smoothness, as in rlms.", 0, 100)]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]


@command.command()
def step(
    blur: Blur = "box",
    sigma: Sigma = None,
    scale: Scale = 2,
    regularisation: Regularisation = 0.0,
    as_json: AsJson = False,
) -> None:
    """Give the best step size for a blur, and the limit of stability."""
    from streamsr.reconstruct.methods.step_size import design_step

    design = design_step(_camera(blur, sigma, scale), regularisation)
    if as_json:
        print(json.dumps({"step": round(design.step, 9), "limit": round(design.limit, 9)}))
    else:
        print(f"step   {design.step:.3g}\nlimit  {design.limit:.4g} (this step or a larger one diverges)")


@command.command(short_help="Predict the error of lms or rlms over time.")
def predict(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Plot to a .png, .svg or .pdf.")
    ] = None,
    blur: Blur = "box",
    sigma: Sigma = None,
    scale: Scale = 2,
    step: Annotated[
        float | None, typer.Option(metavar="X", help="The step size; else the best for the blur.")
    ] = None,
    iterations: Annotated[int, typer.Option(min=1, max=20, metavar="N", help="Steps on each frame.")] = 1,
    regularisation: Regularisation = 0.0,
    noise: Annotated[float, _number("The variance of the noise, in grey levels squared.", 0, 10_000)] = 10.0,
    registration_error: Annotated[
        list[float] | None, _number("Its standard deviation in output pixels. Repeatable.", 0, 2)
    ] = None,
    motion: Annotated[
        list[str] | None,
        typer.Option(metavar="SPEC", help="Measure this registration's error. Repeat it to rank several."),
    ] = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Cut the scenes from this instead of drawing them.")
    ] = None,
    size: Annotated[
        int | None, typer.Option(metavar="N", help="Output pixels a side; else 16 times the scale.")
    ] = None,
    frames: Annotated[int, typer.Option(min=2, max=10_000, metavar="N", help="How far to predict.")] = 100,
    runs: Annotated[
        int, typer.Option(min=0, max=10_000, metavar="N", help="Also run lms this many times, as a check.")
    ] = 0,
    white: Annotated[
        bool, typer.Option("--white", help="Treat registration error as white noise, as the thesis does.")
    ] = False,
    as_json: AsJson = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the plot if it exists.")] = False,
) -> None:
    """Predict the error of lms or rlms over time, for a camera that wanders over a still scene."""
    from streamsr.analysis.lms_model import plot
    from streamsr.analysis.lms_model.experiment import Experiment, check_size, random_walk
    from streamsr.analysis.lms_model.forecast import forecast
    from streamsr.analysis.lms_model.scenes import drawn_scenes, picture_scenes
    from streamsr.reconstruct.methods.step_size import design_step

    camera = _camera(blur, sigma, scale)
    step = design_step(camera, regularisation).choose(step)
    size = 16 * scale if size is None else size
    check_size(size, scale)
    inputs = [Path(blur), *([picture] if picture else [])]
    if output:
        plot.check_plot_name(output)
        check_target(output, overwrite=overwrite, inputs=inputs)
        figure = plot.new_figure(2)

    scenes = picture_scenes(picture, size) if picture else drawn_scenes(size)
    experiment = Experiment(
        scenes, size, random_walk(frames), camera, step, iterations, regularisation, noise
    )
    registrations: list[float | str] = [*(motion or []), *(registration_error or [])]
    forecasts = [forecast(experiment, each, runs=runs, white=white) for each in registrations or [0.0]]
    forecasts.sort(key=lambda each: each.model.steady)
    document = {"step": step, "predictions": [each.as_json() for each in forecasts]}
    print(json.dumps(document) if as_json else _table(forecasts, step))
    if output:
        plot.draw_forecasts(figure, forecasts)
        with new_file(output, overwrite=overwrite, inputs=inputs) as temporary:
            figure.savefig(temporary)
        say(f"wrote {output}")


def _camera(blur: str, sigma: float | None, scale: int) -> "Camera":
    from streamsr.reconstruct.methods.blur import named_blur

    check_scale(scale)
    return named_blur(blur, sigma)(scale)


def _table(forecasts: "list[Forecast]", step: float) -> str:
    rows = [["registration", "error (pixels)", "first frame", "steady", "simulated"]]
    for each in forecasts:
        levels = [
            each.model.decibels[0],
            each.model.steady,
            *([each.simulation.steady] if each.simulation else []),
        ]
        name = each.motion or ("assumed" if each.registration_error else "exact")
        rows.append(
            [printable(name), f"{each.registration_error:.3f}", *(f"{level:.2f}" for level in levels)]
        )
    width = max(len(row[0]) for row in rows)
    lines = [row[0].ljust(width) + "".join(cell.rjust(16) for cell in row[1 : len(rows[-1])]) for row in rows]
    return "\n".join([f"Mean-square error in dB (lower is better), with step {step:.3g}:", *lines])
