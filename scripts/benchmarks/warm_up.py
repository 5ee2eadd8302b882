"""How many frames a recursion needs before it is within 0.1 dB of one that has run all along."""

import argparse
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import ndimage
from skimage import data

from streamsr import Upscaler

SIDE = 192
BEFORE, AFTER = 250, 200
LEADS = (30, 60, 90, 120, 150)
# Input pixels a frame, and the noise's standard deviation in grey levels.
SCENES = {
    "still, noise 2": (0, 2),
    "still, noise 8": (0, 8),
    "pan 0.003": (0.003, 0),
    "pan 0.006": (0.006, 0),
    "pan 0.01": (0.01, 0),
    "pan 0.03": (0.03, 0),
    "pan 0.1, noise 2": (0.1, 2),
}


def film(
    picture: np.ndarray, scale: int, speed: float, noise: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs of the ground truth and its box mean. The picture wraps round, and is shifted exactly."""
    spectrum, random = np.fft.fft2(picture), np.random.default_rng(0)
    for number in range(BEFORE + AFTER):
        shift = number * speed * scale
        truth = np.fft.ifft2(ndimage.fourier_shift(spectrum, (0.6 * shift, shift))).real.clip(0, 255)
        small = truth.reshape(SIDE // scale, scale, SIDE // scale, scale).mean((1, 3))
        yield truth, (small + random.normal(0, noise, small.shape)).round().clip(0, 255).astype(np.uint8)


def losses(frames: list[tuple[np.ndarray, np.ndarray]], scale: int, method: str) -> np.ndarray:
    """Decibels lost on each frame since a fresh start."""
    unbroken, fresh = (Upscaler(scale, method, threads=1) for _ in range(2))
    for _, small in frames[:BEFORE]:
        unbroken(small)
    errors = [
        [np.mean((upscale(small) - truth)[8:-8, 8:-8] ** 2) for upscale in (fresh, unbroken)]
        for truth, small in frames[BEFORE:]
    ]
    return 10 * np.log10(np.divide(*np.transpose(errors)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["robust", "refined"])
    parser.add_argument("--scales", nargs="+", type=int, default=[2, 4])
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=SCENES)
    arguments = parser.parse_args()
    pictures = [data.camera()[100 : 100 + SIDE, 180 : 180 + SIDE], data.page()[:, :SIDE]]
    pictures = [np.resize(picture, (SIDE, SIDE)) for picture in pictures]
    print("The worst frame's loss in dB, after a warm-up of", *LEADS, "frames")
    for scene in arguments.scenes:
        speed, noise = SCENES[scene]
        found: dict[str, list[np.ndarray]] = {method: [] for method in arguments.methods}
        for picture, scale in product(pictures, arguments.scales):
            frames = list(film(picture, scale, speed, noise))
            for method, curves in found.items():
                curves.append(losses(frames, scale, method))
        for method, curves in found.items():
            worst = np.max(curves, axis=0)
            print(f"{scene:18}{method:9}", *(f"{worst[lead:].max():6.3f}" for lead in LEADS), flush=True)


if __name__ == "__main__":
    main()
