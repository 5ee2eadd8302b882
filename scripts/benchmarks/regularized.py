"""Repeat the experiments of Nasonov (2011) on four of scikit-image's photographs.

Figures are means over the photographs, and gains are in dB of PSNR. quality.py scores video.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy import ndimage
from skimage import color, data

from streamsr.extension import registry
from streamsr.media.psnr import psnr
from streamsr.plugin import MotionField, Plane, Setup, View, Workers
from streamsr_regularized.camera import Samples
from streamsr_regularized.edges import edge_width
from streamsr_regularized.interpolation import interpolate
from streamsr_regularized.median import average_into
from streamsr_regularized.metrics import BasicEdges
from streamsr_regularized.ringing import FINE_BLUR, REACH, RingingGauge
from streamsr_regularized.similarity import global_ssim
from streamsr_regularized.variation import total_variation

Readings = Iterator[tuple[str, float]]

SIDE, BORDER = 240, 16
THESIS = "prior=btv,solver=subgradient,blur=0.4"
WORKERS = Workers(1)


@cache
def photographs() -> list[Plane]:
    colours = (data.astronaut(), data.coffee(), data.chelsea())
    whole = [data.camera(), *(color.rgb2yiq(picture)[..., 0] * 255 for picture in colours)]
    return [
        p[(p.shape[0] - SIDE) // 2 :, (p.shape[1] - SIDE) // 2 :][:SIDE, :SIDE].astype("f4") for p in whole
    ]


def disc() -> Plane:
    y, x = np.indices((SIDE, SIDE))
    return np.where(np.hypot(x - 120.3, y - 118.6) < 70, 200, 60).astype("f4")


def downscale(picture: Plane, scale: int, noise: float = 0) -> Plane:
    """The thesis' camera (1.15) with σ0 = 0.4, centre-aligned, as one matrix for both axes."""
    distances = np.arange(SIDE) - (scale * np.arange(SIDE // scale)[:, None] + (scale - 1) / 2)
    matrix = np.exp(-0.5 * distances**2 / (0.4**2 * (scale**2 - 1)))
    matrix /= matrix.sum(1, keepdims=True)
    small = matrix @ picture @ matrix.T
    return np.rint(small + np.random.default_rng(0).normal(0, noise, small.shape)).astype("f4")


def score(result: Plane, truth: Plane) -> float:
    return psnr(result.clip(0, 255), truth, border=BORDER)


def started(kind: registry.Kind, spec: str, scale: int) -> Callable[..., Plane]:
    shape = (SIDE // scale,) * 2
    register = registry.create("motion", "none").start(shape, WORKERS)
    return registry.create(kind, spec).start(Setup(shape, scale, register, WORKERS))


def moved(picture: Plane, rng: np.random.Generator, degrees: float) -> tuple[Plane, Plane]:
    """The picture shifted by up to 5 pixels and turned, and where the pixels of its half-size copy lie."""
    angle, shift = np.radians(rng.uniform(-degrees, degrees)), rng.uniform(-5, 5, (2, 1, 1))
    turn = np.array([[np.cos(angle) - 1, -np.sin(angle)], [np.sin(angle), np.cos(angle) - 1]])
    grid = np.indices(picture.shape)
    motion = np.tensordot(turn, grid - (SIDE - 1) / 2, 1) + shift
    frame = ndimage.map_coordinates(picture, grid + motion, mode="mirror")
    return frame, ((motion[::-1, ::2, ::2] + motion[::-1, 1::2, 1::2]) / 4).astype("f4")


def burst(picture: Plane, count: int, error: float) -> list[View]:
    """Views at scale 2 (§1.3.2). Motion is wrong by ±error output pixels in a quarter, and less elsewhere."""
    rng, ones = np.random.default_rng(1), np.ones((SIDE // 2,) * 2, "f4")
    views = [View(downscale(picture, 2), MotionField.translation(0, 0), ones)]
    for k in range(1, count):
        frame, motion = moved(picture, rng, 10)
        motion += rng.uniform(-1, 1, motion.shape) * (error if k % 4 == 1 else error / 4) / 2
        views.append(View(downscale(frame, 2), MotionField(motion), ones))
    return views


def resampling(truth: Plane) -> Readings:
    for noise in (0, 10):
        for scale in (2, 3, 4):
            small = downscale(truth, scale, noise)
            for name, spec in (("thesis", f"btv:{THESIS}"), ("default", "btv")):
                result, title = started("methods", spec, scale)(small, 0), f"{name} noise {noise} x{scale}"
                yield (
                    f"{title} gain",
                    score(result, truth) - score(interpolate(small, scale, "bicubic"), truth),
                )
                yield f"{title} gssim", global_ssim(result, truth)


def fusion(truth: Plane) -> Readings:
    for error in (0, 0.5):
        views = burst(truth, 8, error)
        for name, spec in (("thesis", f"btv-multi:{THESIS},refine=false"), ("default", "btv-multi")):
            many, one = (score(started("methods", spec, 2)(some), truth) for some in (views, views[:1]))
            yield f"{name} error {error} gain over one frame", many - one


def flow(truth: Plane) -> Readings:
    reference, rng = downscale(truth, 2), np.random.default_rng(2)
    register = registry.create("motion", "tv-flow").start(reference.shape, WORKERS)
    for degrees in (0, 2, 2):
        frame, motion = moved(truth, rng, degrees)
        errors = np.hypot(*(register(downscale(frame, 2), reference).vectors - motion))
        yield f"endpoint error within {degrees} degrees", errors[8:-8, 8:-8].mean()


def median(truth: Plane) -> Readings:
    """Fig. 1.6, before deblurring. Here every frame but the first has the whole error."""
    views, rng = burst(truth, 16, 0), np.random.default_rng(3)
    grid, values = np.indices(views[0].luma.shape)[::-1], np.array([view.luma for view in views])
    exact = np.stack([2 * (grid + view.motion.resampled(grid[0].shape)) + 0.5 for view in views], 1)
    for error in (0, 1, 2):
        places = exact + rng.uniform(-error, error, exact.shape) * (np.arange(16) > 0)[:, None, None]
        samples = Samples(places.astype("f4"), values, np.ones_like(values))
        for average, sigma in (("mean", 0.8), ("median", 0.6), ("weighted-median", 0.8)):
            result = interpolate(views[0].luma, 2, "bicubic")
            average_into(result, samples, sigma, average, WORKERS)
            yield f"error {error} {average}", score(result, truth)
    result = started("methods", "weighted-median:guided=false,sigma=0.4,blur=0.4", 2)(views)
    yield "deblurred", score(result, truth)
    yield "default", score(started("methods", "weighted-median", 2)(views), truth)
    yield "bicubic", score(interpolate(views[0].luma, 2, "bicubic"), truth)


def blending(truth: Plane) -> Readings:
    small = downscale(truth, 2)
    for how in ("bicubic", "sinc"):
        yield how, score(interpolate(small, 2, how), truth)
    for slack in (1, 1.2):
        yield (
            f"slack {slack}",
            score(started("methods", f"tv-blend:sharp=sinc,slack={slack}", 2)(small, 0), truth),
        )


def ringing(truth: Plane) -> Readings:
    small = truth[::4, ::4].copy()
    for how in ("bilinear", "bicubic", "lanczos", "sinc"):
        result = interpolate(small, 4, how)
        gauge = RingingGauge(result, 4)
        yield f"{how} ratio", gauge.ratio(result)
        yield f"{how} level", gauge.level(gauge.ratio(result))
    for level in (1, 0, -1):
        calmed = started("filters", f"dering:form=blind,level={level}", 4)(result, small)
        yield f"blind {level} level", gauge.level(gauge.ratio(calmed))
        yield f"blind {level} variation", total_variation(calmed) / total_variation(result)


def deringing(truth: Plane) -> Readings:
    small = downscale(truth, 2)
    rung, gauge = interpolate(small, 2, "sinc"), RingingGauge(truth, 2)
    for spec in (
        "",
        "form=blind,level=-1",
        *(f"form={form},texture=0" for form in ("global", "block", "strip")),
    ):
        result, name = started("filters", f"dering:{spec}", 2)(rung, small), spec or "default"
        yield f"{name} gain", score(result, truth) - score(rung, truth)
        yield f"{name} variation", total_variation(result) / total_variation(small) / 2
        yield f"{name} change of level", gauge.level(gauge.ratio(result)) - gauge.level(gauge.ratio(rung))
        yield f"{name} halo ssim", BasicEdges()(result, truth, 2)["Halo SSIM"]


def sharpening(truth: Plane) -> Readings:
    thesis = "factor=0.45,spare=0,slack=1"
    for sigma, noise in ((2, 0), (4, 0), (2, 3), (2, 10)):
        blurred = ndimage.gaussian_filter(truth, sigma) + np.random.default_rng(4).normal(
            0, noise, truth.shape
        )
        blurred, title = np.rint(blurred).astype("f4"), f"sigma {sigma} noise {noise}"
        yield f"{title} measured", 0.371 * edge_width(blurred)
        yield f"{title} blurred", global_ssim(blurred, truth)
        specs = {"2.9": thesis, "2.11": f"{thesis},split=true"}
        if noise:
            specs |= {f"{name} in 60 steps": f"{spec},iterations=60" for name, spec in specs.items()}
        for name, spec in {**specs, "default": ""}.items():
            result = started("filters", f"sharpen:{spec}", 2)(blurred, downscale(blurred, 2))
            yield f"{title} {name}", global_ssim(result, truth)


def thresholds(_: Plane) -> Readings:
    """The extremes of the ringing ratio over 10 000 noisy edges without ringing and with it (§2.2.1)."""
    rng = np.random.default_rng(5)
    for scale in (2, 3, 4):
        x = np.arange(-12 * scale, 13 * scale + 1)
        weights = np.exp(-0.5 * ((x[:-1] + 0.5 - scale / 2) / (REACH * scale)) ** 2)
        ramp, rung = np.clip(x / scale, 0, 1), np.sinc(x[:, None] / scale - np.arange(1, 2000)).sum(1)
        for name, edge, extreme in (("clean", ramp, np.max), ("ringing", rung, np.min)):
            noisy = edge + rng.uniform(-0.5, 0.5, (10_000, len(x))) * rng.uniform(0, 25 / 255, (10_000, 1))
            fine, coarse = (
                abs(np.diff(ndimage.gaussian_filter1d(noisy, blur * scale))) @ weights
                for blur in (FINE_BLUR, 1)
            )
            yield f"x{scale} {name}", extreme(fine / coarse)


def means(experiment: Callable[[Plane], Readings], pictures: list[Plane]) -> dict[str, float]:
    readings = defaultdict(list)
    for picture in pictures:
        for title, value in experiment(picture):
            readings[title].append(value)
    return {title: float(np.mean(values)) for title, values in readings.items()}


def main() -> None:
    runs = {
        e.__name__: (e, photographs())
        for e in (resampling, fusion, flow, median, blending, deringing, sharpening)
    }
    runs |= {f"{e.__name__}-disc": (e, [disc()]) for e in (ringing, deringing)}
    runs["thresholds"] = thresholds, [disc()]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=runs, default=runs)
    for name in parser.parse_args().only:
        for title, value in means(*runs[name]).items():
            print(f"{name:15} {title:46} {value:8.4f}", flush=True)


if __name__ == "__main__":
    main()
