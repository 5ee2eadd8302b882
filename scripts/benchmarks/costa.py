"""Repeat the experiments of Costa's thesis with streamsr's code, and draw its figures.

    scripts/python scripts/benchmarks/costa.py FOLDER [--runs N] [--overwrite]

The scenes are ten of the photographs that come with scikit-image.
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from skimage import data

from streamsr.analysis.lms_model.error_model import predict
from streamsr.analysis.lms_model.experiment import Array, Errors, Experiment, diagonal_pan, random_walk
from streamsr.analysis.lms_model.forecast import forecast
from streamsr.analysis.lms_model.plot import MEAN_SQUARE, add_legend, draw_forecasts, new_figure
from streamsr.analysis.lms_model.scenes import seamless
from streamsr.analysis.lms_model.simulation import measure_registration, simulate
from streamsr.atomic import check_target, new_file
from streamsr.errors import StreamSRError
from streamsr.extension.registry import create
from streamsr.reconstruct.methods.camera import Camera
from streamsr.upscaler import Upscaler

PHOTOGRAPHS = "astronaut brick camera chelsea coffee coins grass gravel moon rocket"
FRAMES = 100
SCENE_SIDE = 256  # Room for a window of 64 pixels to pan for FRAMES frames.
BOX, GAUSSIAN = Camera.box(2), Camera.gaussian(2)


@cache
def photographs(side: int) -> Array:
    scenes = []
    for name in PHOTOGRAPHS.split():
        picture = Image.fromarray(getattr(data, name)()).convert("L")
        square = (0, 0, min(picture.size), min(picture.size))
        scenes.append(seamless(np.asarray(picture.resize((side, side), box=square), float)))
    return np.array(scenes)


def chapter_3(size: int) -> Experiment:
    """The protocol of §3.5.1."""
    return Experiment(photographs(size), size, random_walk(FRAMES), BOX, step=0.1, iterations=4, noise=10)


def panning(camera: Camera, noise: float) -> Experiment:
    """The protocol of §4.3.1 and §5.4: a window that moves over a larger picture."""
    return Experiment(photographs(SCENE_SIDE), 64, diagonal_pan(FRAMES), camera, step=4, noise=noise)


def show(panel: Any, title: str, curves: dict[str, Errors], span: float | None = None) -> None:
    """Draw the curves and print their steady errors. `span` zooms in on that many dB above the lowest."""
    print(f"\n{title}: steady error in dB")
    for label, errors in curves.items():
        style = {"linestyle": "--", "color": panel.lines[-1].get_color()} if ", model" in label else {}
        panel.plot(errors.decibels, label=label, linewidth=1, **style)
        print(f"  {label:36}{errors.steady:6.2f}")
    if span:
        lowest = min(errors.decibels.min() for errors in curves.values())
        panel.set_ylim(lowest - 0.3, lowest + span)
    panel.set(title=title, ylabel=MEAN_SQUARE)
    add_legend(panel)


def borders(runs: int) -> Any:
    figure = new_figure(2)
    for panel, number, size in zip(figure.axes, ("3.4", "3.5"), (32, 64), strict=True):
        experiment = chapter_3(size)
        curves = {
            "periodic borders": simulate(experiment, runs),
            "periodic, model": predict(experiment),
            "real borders": simulate(experiment, runs, periodic=False),
            "real, 4 pixels left out": simulate(experiment, runs, periodic=False, border=4),
        }
        show(panel, f"Fig. {number}: exact motion, {size}×{size}", curves)
    return figure


def gaussian_errors(runs: int) -> Any:
    print("\nGaussian registration error, 32×32: model minus simulation in dB, steady / at the worst frame")
    drawn = []
    for step, iterations in ((0.1, 4), (4, 1)):
        experiment = replace(chapter_3(32), step=step, iterations=iterations)
        for sigma in (0, 0.1, 0.3, 0.5):
            result = forecast(
                experiment, sigma, runs=5 * runs
            )  # One error moves every pixel: it needs more runs.
            assert result.simulation
            gaps = (
                f"{name} {model.steady - result.simulation.steady:+.2f} / "
                f"{abs(model.decibels - result.simulation.decibels).max():.2f}"
                for name, model in (
                    ("exact", result.model),
                    ("white", predict(experiment, sigma, white=True)),
                )
            )
            print(f"  step {step:<4} σ = {sigma:<4}", *gaps, sep="   ")
            drawn += [result] if step == 0.1 else []
    figure = new_figure(2)
    draw_forecasts(figure, drawn)
    return figure


def registrations(runs: int) -> Any:
    figure = new_figure(2)
    for panel, number, size in zip(figure.axes, ("3.7", "3.9"), (32, 64), strict=True):
        curves = {}
        for name in ("global", "blocks"):
            result = forecast(chapter_3(size), name, runs=runs)
            assert result.simulation
            curves |= {result.label: result.simulation, f"{name}, model": result.model}
        show(panel, f"Fig. {number}: real registrations, {size}×{size}", curves)
    return figure


def pictures(runs: int) -> Any:
    """Fig. 3.8: the last frame of one run, through the public Upscaler."""
    methods = [("lanczos", "none"), *(("lms:step=0.1,iterations=4", name) for name in ("global", "blocks"))]
    upscalers = [Upscaler(2, method, motion=motion, threads=1) for method, motion in methods]
    random = np.random.default_rng(0)
    for place in random_walk(FRAMES):
        truth = np.roll(photographs(64)[0], -place, (1, 0))
        seen = random.normal(truth.reshape(32, 2, 32, 2).mean(axis=(1, 3)), np.sqrt(10))
        results = [255 * upscale(seen / 255) for upscale in upscalers]
    figure, titles = new_figure(5), ("truth", "input", "lanczos", "lms, global", "lms, blocks")
    figure.set_size_inches(9.6, 2.2)
    for panel, title, picture in zip(figure.axes, titles, (truth, seen, *results), strict=True):
        panel.imshow(picture, "gray", vmin=0, vmax=255, interpolation="nearest")
        panel.set_title(title)
        panel.set_axis_off()
    return figure


def step_sizes(runs: int) -> Any:
    def sweep(experiment: Experiment, steps: Any, registration: Any = 0.0) -> dict[str, Errors]:
        settings = {"periodic": False, "from_noise": True}
        return {
            f"step {s}": simulate(replace(experiment, step=s), runs, registration, **settings) for s in steps
        }

    figure, steps = new_figure(3), (1, 3, 4, 5.8, 6.8, 7.8)
    twice = sweep(replace(panning(BOX, 0), iterations=2), [4])["step 4"]
    show(figure.axes[0], "Fig. 4.2: box", sweep(panning(BOX, 0), range(1, 8)) | {"step 4, twice": twice}, 12)
    show(figure.axes[1], "Fig. 4.4: Gaussian", sweep(panning(GAUSSIAN, 0), steps), 12)
    wandering = replace(panning(GAUSSIAN, 10), path=random_walk(FRAMES) + 96)
    show(
        figure.axes[2],
        "Fig. 4.6: noise and registration",
        sweep(wandering, steps, create("motion", "global")),
        12,
    )
    return figure


def regularisation(runs: int) -> Any:
    figure = new_figure(2)
    for panel, number, step, betas in zip(
        figure.axes, ("5.3", "5.5"), (4, 2), ((0.02, 0.05), (0.015, 0.02)), strict=True
    ):
        plain = replace(panning(BOX, 10), step=step)
        curves = {"lms": simulate(plain, runs, periodic=False)}
        for beta in betas:
            curves[f"rlms, β = -{beta}"] = simulate(
                replace(plain, regularisation=beta / step), runs, periodic=False
            )
        curves["lms, jitter 0.1"] = simulate(plain, runs, 0.1, periodic=False)
        for name in ("blocks", "horn-schunck"):
            motion = create("motion", name)
            label = f"lms, {name} (σ = {measure_registration(plain, motion):.2f})"
            curves[label] = simulate(plain, runs, motion, periodic=False)
        show(panel, f"Fig. {number}: step {step}", curves)
    return figure


FIGURES: dict[str, Callable[[int], Any]] = {
    "design-borders.png": borders,
    "design-model.png": gaussian_errors,
    "design-registrations.png": registrations,
    "design-pictures.png": pictures,
    "design-step.png": step_sizes,
    "design-regularisation.png": regularisation,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="where the figures go")
    parser.add_argument(
        "--runs", type=int, default=20, choices=range(1, 1001), metavar="N", help="for each curve"
    )
    parser.add_argument("--overwrite", action="store_true")
    arguments = parser.parse_args()
    for name in FIGURES:
        check_target(arguments.folder / name, overwrite=arguments.overwrite)
    for name, make in FIGURES.items():
        with new_file(arguments.folder / name, overwrite=arguments.overwrite) as temporary:
            make(arguments.runs).savefig(temporary, dpi=90)
            # A palette makes the file smaller.
            Image.open(temporary).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(temporary)


if __name__ == "__main__":
    try:
        main()
    except StreamSRError as error:
        sys.exit(str(error))
