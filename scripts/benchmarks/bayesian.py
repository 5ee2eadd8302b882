#!/usr/bin/env python3
"""Repeat the experiments of Camponez (2012) on scikit-image's `camera`, and time the five systems.

The scene is periodic, 256×256, and seen at half that size with known shifts and noise of σ = 8.
"""

import argparse
import time
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import ndimage
from skimage import data

from streamsr.extension import registry
from streamsr.media.psnr import psnr
from streamsr.motion.motionless import Motionless
from streamsr.plugin import MotionField, Setup, View, Workers
from streamsr_bayesian.inference import (
    Rule,
    likeliest_alpha,
    likeliest_variances,
    log_weights,
    mean_shares,
    mode_shares,
)
from streamsr_bayesian.levels import SMOOTHING
from streamsr_bayesian.model import Burst, Camera, Model, Real
from streamsr_bayesian.solvers import Circulant, Exact, Solver, solve

# From frames and their shifts to the picture.
System = Callable[[Real, Real], Real]

NOISE = 8.0
LAMBDA = 0.001
GRID = 0.0005 * np.arange(1, 21)
DRAWS = 4
PHASES = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
THESIS = "prior=gradient,warp=bilinear,noise=8"


@cache
def scene() -> Real:
    return data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))


@cache
def shoot(pattern: str, count: int, seed: int, noise: float = NOISE) -> tuple[Real, Real]:
    """Frames of the scene, and where their pixels lie in it: dx and dy in frame pixels."""
    rng = np.random.default_rng(seed)
    moves = PHASES[np.arange(count) % 4] if pattern == "phases" else rng.uniform(-2, 2, (count, 2))
    moved = np.array([ndimage.shift(scene(), move, order=1, mode="grid-wrap") for move in moves])
    frames = moved.reshape(count, 128, 2, 128, 2).mean(axis=(2, 4))
    return frames + rng.normal(0, noise, frames.shape), -moves[:, ::-1] / 2


def burst_of(frames: Real, shifts: Real) -> Burst:
    """The whole picture as one periodic tile, as the thesis has it."""
    return Burst.of(Camera(Model(2, bilinear=True), frames.shape[1:], shifts[None]), frames[None])


def spline(frames: Real, shifts: Real) -> Real:
    y, x = (np.mgrid[:256, :256] - 0.5) / 2 - shifts[0, ::-1, None, None]
    return ndimage.map_coordinates(frames[0], (y, x), order=3, mode="grid-wrap")


def closed_form(solver: Callable[[Burst], Solver], frames: Real, shifts: Real) -> Real:
    burst = burst_of(frames, shifts)
    return burst.camera.pixels(solve(solver(burst), LAMBDA * NOISE**2))[0]


def inla(
    solver: Callable[[Burst], Solver], rule: Rule, shares: Callable[[Real], Real], frames: Real, shifts: Real
) -> Real:
    burst, alphas = burst_of(frames, shifts), GRID * NOISE**2
    solving = solver(burst)
    return burst.camera.pixels(solving.mean(alphas, shares(log_weights(solving, alphas, NOISE**2, rule))))[0]


SYSTEMS: dict[str, tuple[System, int]] = {
    "Cubic spline, one frame": (spline, 4),
    "Closed Form": (partial(closed_form, Exact), 4),
    "Closed Form, 13 frames": (partial(closed_form, Exact), 13),
    "INLA MAP, literal": (partial(inla, Exact, "literal", mode_shares), 4),
    "INLA MAP, evidence": (partial(inla, Exact, "evidence", mode_shares), 4),
    "INLA SR, tempered": (partial(inla, Exact, "tempered", mean_shares), 4),
    "INLA SR, evidence": (partial(inla, Exact, "evidence", mean_shares), 4),
    "DFT Closed Form": (partial(closed_form, Circulant), 4),
    "DFT Closed Form, 13 frames": (partial(closed_form, Circulant), 13),
    "DFT INLA SR, tempered": (partial(inla, Circulant, "tempered", mean_shares), 4),
    "DFT INLA SR, literal": (partial(inla, Circulant, "literal", mean_shares), 4),
}
# Each method with the thesis' settings, the system that it is, and the seconds that it may take.
METHODS = {
    f"closed-form:{THESIS},lambda=0.001": ("Closed Form", 0.3),
    f"inla:{THESIS},lambda=0.0005,steps=20": ("INLA SR, evidence", 2.0),
    f"inla-map:{THESIS},lambda=0.0005,steps=20": ("INLA MAP, evidence", 2.0),
    f"dft-closed-form:{THESIS},lambda=0.001,base=zero": ("DFT Closed Form", 0.05),
    f"dft-inla:{THESIS},lambda=0.0005,steps=20,base=zero": ("DFT INLA SR, literal", 0.05),
}


def method(spec: str) -> System:
    """A method as users get it, in tiles and with real borders. The first frame must not be shifted."""
    workers = Workers(1)
    setup = Setup((128, 128), 2, Motionless().start((128, 128), workers), workers)
    fuse = registry.create("methods", spec).start(setup)

    def reconstruct(frames: Real, shifts: Real) -> Real:
        pairs = zip(frames.astype(np.float32), shifts, strict=True)
        return fuse(
            [View(luma, MotionField.translation(*shift), np.ones_like(luma)) for luma, shift in pairs]
        )

    return reconstruct


def mean_psnr(reconstruct: System, count: int, pattern: str) -> np.floating:
    return np.mean([psnr(reconstruct(*shoot(pattern, count, seed)), scene()) for seed in range(DRAWS)])


def automatic(noise: float, count: int) -> tuple[float, float]:
    """The estimated σ, and the dB that the estimated λ loses to the best one."""
    burst = burst_of(*shoot("random", count, 0, noise))
    variance = likeliest_variances(burst)[0]
    alphas = SMOOTHING * likeliest_alpha(burst, variance) * 2 ** (np.arange(-3, 6) / 2)
    scores = [psnr(burst.camera.pixels(solve(Exact(burst), alpha))[0], scene()) for alpha in alphas]
    return variance**0.5, max(scores) - scores[3]


def seconds(reconstruct: System) -> float:
    shot, times = shoot("phases", 4, 0), []
    for _ in range(6):
        started = time.perf_counter()
        reconstruct(*shot)
        times.append(time.perf_counter() - started)
    return float(np.median(times[1:]))


def print_quality() -> None:
    print(f"{'PSNR in dB':28}phases  random")
    for name, system in SYSTEMS.items():
        print(f"{name:28}{mean_psnr(*system, 'phases'):6.2f}  {mean_psnr(*system, 'random'):6.2f}")
    print("\nThe methods on the phases: the thesis' settings, then the defaults")
    for spec in METHODS:
        name = spec.partition(":")[0]
        print(f"{name:28}" + "  ".join(f"{mean_psnr(method(s), 4, 'phases'):6.2f}" for s in (spec, name)))
    print("\nσ  frames  estimated σ  dB below the best λ")
    for noise in (2, 8, 16):
        for count in (4, 8):
            print("{:<3}{:6}{:13.2f}{:21.2f}".format(noise, count, *automatic(noise, count)))


def print_speed() -> None:
    peer = seconds(spline)
    print(f"{'Seconds, one thread':20}{'limit':>8}{'periodic':>10}{'in tiles':>10}{'periodic / spline':>19}")
    for spec, (system, limit) in METHODS.items():
        whole, tiled = seconds(SYSTEMS[system][0]), seconds(method(spec))
        print(f"{spec.partition(':')[0]:20}{limit:8.2f}{whole:10.3f}{tiled:10.3f}{whole / peer:19.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("quality", "speed"))
    print_quality() if parser.parse_args().what == "quality" else print_speed()
