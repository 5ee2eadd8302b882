"""Reproduce the figures of docs/methods/equalizer.md, and time the filter.

scripts/python scripts/benchmarks/equalizer.py [--thesis] [--video] [--timing]

--thesis repeats the thesis' experiments, --video scores the filter after upscaling, --timing measures speed.
"""

import argparse
import tempfile
import time
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
from clips import sample_clip
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from streamsr import Upscaler
from streamsr.analysis.scores import BORDER
from streamsr.media.psnr import psnr
from streamsr.plugin import read_lumas
from streamsr_equalizer.command import calibrate
from streamsr_equalizer.equalizer import Equalizer

# Bits, and the side of the Gaussian blur.
THESIS_CASES = ((1, 3), (2, 3), (3, 3), (4, 5), (6, 5), (8, 5))
THESIS_SWEEPS = 150
FRAMES = 30
# The simulated camera: a lens blur in output pixels, and noise in grey levels.
LENS, NOISE = 1.5, 1.0


def grey(picture: np.ndarray) -> np.ndarray:
    return picture if picture.ndim == 2 else cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)


def halved(picture: np.ndarray) -> np.ndarray:
    return cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def blurred(picture: np.ndarray, sigma: float, side: int = 0) -> np.ndarray:
    return cv2.GaussianBlur(picture.astype(float), (side, side), sigma, borderType=cv2.BORDER_REFLECT)


def recorded(picture: np.ndarray, seed: int = 0) -> np.ndarray:
    noise = np.random.default_rng(seed).normal(0, NOISE, picture.shape)
    return np.rint(picture + noise).clip(0, 255).astype(np.uint8)


def filmed(scene: np.ndarray, seed: int = 0) -> np.ndarray:
    return recorded(halved(blurred(scene, LENS)), seed)


def relative_error(result: np.ndarray, truth: np.ndarray) -> float:
    """The thesis' %MSE (5.1), which forgives a wrong gain."""
    gain = np.sum(result * truth) / np.sum(result**2)
    return 100 * np.sum((gain * result - truth) ** 2) / np.sum(truth**2)


def repeat_thesis() -> None:
    print("%MSE, astronaut / camera: blurred, tdcma, tdrmma, guarded dfe")
    pictures = [halved(grey(picture)) for picture in (data.astronaut(), data.camera())]
    for bits, side in THESIS_CASES:
        scores = []
        for picture in pictures:
            truth = 2.0 * (picture >> (8 - bits)) - (2**bits - 1)
            seen = blurred(truth, 1, side)
            results = [
                Equalizer(rule, bits=bits).adapt(seen, THESIS_SWEEPS) for rule in ("tdcma", "tdrmma", "dfe")
            ]
            scores.append([relative_error(result, truth) for result in (seen, *results)])
        cells = "".join(f"{a:9.1f} /{b:5.1f}" for a, b in zip(*scores, strict=True))
        print(f"{bits} bits, {side}x{side}{cells}", flush=True)


def mean_psnr(truth: list[np.ndarray], small: list[np.ndarray], method: str, *filters: str) -> np.floating:
    upscale = Upscaler(2, method, filters=filters, threads=1)
    pairs = zip(small, truth, strict=True)
    return np.mean([psnr(upscale(frame), whole, border=BORDER) for frame, whole in pairs])


def calibrated(scratch: Path) -> Path:
    chart = grey(data.astronaut())
    Image.fromarray(chart).save(scratch / "sharp.png")
    Image.fromarray(filmed(chart)).save(scratch / "seen.png")
    calibrate(scratch / "sharp.png", scratch / "seen.png", scratch / "camera.json", overwrite=True)
    return scratch / "camera.json"


def sample_lumas(name: str) -> list[np.ndarray]:
    return [luma.astype(np.uint8) for _, luma in islice(read_lumas(sample_clip(name)), FRAMES)]


def page() -> np.ndarray:
    picture = Image.new("L", (320, 180), 235)
    draw = ImageDraw.Draw(picture)
    draw.fontmode = "1"
    for line in range(9):
        text = f"{line * 7919} quick brown foxes jump over a lazy dog"
        draw.text((3, 20 * line), text, fill=16, font=ImageFont.load_default(16))
    return np.asarray(picture)


def score_video(scratch: Path) -> None:
    file = calibrated(scratch)
    clips = {
        "carphone": sample_lumas("carphone_pristine"),
        "bigbuckbunny": list(map(halved, sample_lumas("bigbuckbunny"))),
    }
    print("PSNR in dB of a soft camera, alone and with its calibration")
    for name, truth in clips.items():
        small = [filmed(frame, seed) for seed, frame in enumerate(truth)]
        for method in ("lanczos", "robust", "refined", "rlms"):
            alone, equalised = (mean_psnr(truth, small, method, *f) for f in ((), (f"equalize:file={file}",)))
            print(f"{name:14}{method:16}{alone:7.2f}{equalised:7.2f}", flush=True)
        print(f"{name:14}{'rlms:blur=FILE':23}{mean_psnr(truth, small, f'rlms:blur={file}'):7.2f}")
    print("Gain in dB of the blind rules after Lanczos, on text and on carphone")
    for options in ("bits=1,step=0.01", "bits=1", "bits=1,rule=tdcma", "bits=1,rule=dfe", "bits=8"):
        gains = []
        for scene in ([page()] * FRAMES, clips["carphone"]):
            truth = [Upscaler(2, "lanczos", threads=1)(frame) for frame in scene]
            small = [recorded(blurred(frame, 0.7), seed) for seed, frame in enumerate(scene)]
            gains.append(
                mean_psnr(truth, small, "lanczos", f"equalize:{options}") - mean_psnr(truth, small, "lanczos")
            )
        print(f"{options:20}{gains[0]:+7.2f}{gains[1]:+7.2f}", flush=True)


def time_filter(scratch: Path) -> None:
    file = calibrated(scratch)
    small = [filmed(frame) for frame in sample_lumas("bigbuckbunny")]
    print("fps, 640x360 to 1280x720")
    for filters in ((), (f"equalize:file={file}",), ("equalize",), ("equalize:rule=dfe",)):
        for threads in (1, None):
            upscale = Upscaler(2, "robust", filters=filters, threads=threads)
            for frame in small[:3]:
                upscale(frame)
            began = time.perf_counter()
            for frame in small:
                upscale(frame)
            rate = len(small) / (time.perf_counter() - began)
            name = " + ".join(("robust", *filters)).replace(str(file), "FILE")
            print(f"{name:32}threads={threads or 'all':<5}{rate:8.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for flag in ("--thesis", "--video", "--timing"):
        parser.add_argument(flag, action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.thesis:
            repeat_thesis()
        if arguments.video:
            score_video(Path(scratch))
        if arguments.timing or not (arguments.thesis or arguments.video):
            time_filter(Path(scratch))


if __name__ == "__main__":
    main()
