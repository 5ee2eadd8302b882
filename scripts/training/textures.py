"""Large still pictures for the training scenes: drawn by code, or openly licensed photographs."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import cv2
import matplotlib
import numpy as np
import skimage.data
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from streamsr.media.arrays import Plane

SIDE = 768
VARIANTS = 14  # Of each drawn texture. Scenes crop, turn and shade them, so a few go a long way.
_SMALLEST_PHOTOGRAPH = 256  # Pixels a side.
# Public domain or CC0. docs/refiner.md gives the credits.
_PHOTOGRAPHS = ("astronaut", "brick", "camera", "chelsea", "coffee", "grass", "gravel", "rocket")
_FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono", "DejaVuSerif", "STIXGeneral")
_LETTERS = list("eeeettaaooiinnsshrdlcumwfgypbvkxzEATSMRHC0123456789.,:-/()_      ")


def read_photographs(folders: list[Path], has_colour: bool) -> list[np.ndarray]:
    """As bytes of luma, or of Y, U and V: those of scikit-image, and every picture in the folders."""
    mode = "YCbCr" if has_colour else "L"
    pictures = [Image.fromarray(getattr(skimage.data, name)()).convert(mode) for name in _PHOTOGRAPHS]
    for path in (path for folder in folders for path in sorted(folder.iterdir())):
        try:
            with Image.open(path) as picture:
                pictures.append(picture.convert(mode))
        except OSError:
            print(f"Skipping {path.name!r}, which is not a picture.")
    return [np.asarray(picture) for picture in pictures if min(picture.size) >= _SMALLEST_PHOTOGRAPH]


def clouds(rng: Generator, powers: tuple[float, float] = (0.7, 1.9)) -> Plane:
    """Noise of unit variance whose spectrum falls as a random power."""
    frequency = np.hypot(np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE)) + 2 / SIDE
    noise = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(SIDE, SIDE))) / frequency ** rng.uniform(*powers))
    return ((noise - noise.mean()) / noise.std()).astype(np.float32)


def _outline(rng: Generator, radius: float) -> np.ndarray:
    """The corners of a random shape, in sixteenths of a pixel."""
    corners = rng.choice([3, 4, 4, 6, 32, 32])
    angles = (np.arange(corners) + 0.5) * 2 * np.pi / corners
    points = radius * (np.cos(angles) + 1j * np.sin(angles) * rng.uniform(0.05, 1))
    turn = rng.uniform(0, np.pi) if rng.random() < 0.7 else rng.normal(0, 0.04) + rng.integers(2) * np.pi / 2
    points = points * np.exp(1j * turn) + complex(*rng.uniform(0, SIDE, 2))
    return (16 * np.stack([points.real, points.imag], axis=1)).astype(np.int32)


def dead_leaves(rng: Generator) -> Plane:
    """Overlapping shapes whose sizes follow a power law, which gives the statistics of photographs."""
    canvas, least = np.full((SIDE, SIDE), 128, np.uint8), rng.uniform(3, 14)
    for radius in np.minimum(least / np.sqrt(rng.random(int(min(3e5 / least**2, 7000))) + 1e-5), 200):
        cv2.fillConvexPoly(canvas, _outline(rng, radius), int(rng.normal(128, 55)), cv2.LINE_AA, 4)
    return canvas * (1 + 0.12 * clouds(rng)) + rng.uniform(0, 14) * clouds(rng)


def sand(rng: Generator) -> Plane:
    """Texture with no edges and no smooth spot, which must not be taken for noise."""
    return 128 + rng.uniform(20, 50) * clouds(rng, (0.6, 1.2)) * np.exp(
        rng.uniform(0, 0.4) * clouds(rng, (1.8, 2))
    )


def cartoon(rng: Generator) -> Plane:
    canvas, ink = np.full((SIDE, SIDE), rng.integers(256), np.uint8), int(rng.integers(60))
    for radius in np.sort(rng.uniform(3, 15, 120) ** 2)[::-1]:
        outline = _outline(rng, radius)
        cv2.fillConvexPoly(canvas, outline, int(rng.integers(256)), cv2.LINE_AA, 4)
        if rng.random() < 0.6:
            cv2.polylines(canvas, [outline], True, ink, int(rng.integers(1, 6)), cv2.LINE_AA, 4)
    return canvas + rng.uniform(0, 8) * clouds(rng)


def facades(rng: Generator) -> Plane:
    """Patches of stripes and grids, which alias as buildings and fabrics do."""
    canvas = 128 + 30 * clouds(rng)
    y, x = np.mgrid[:SIDE, :SIDE].astype(np.float32)
    for radius in np.sort(rng.uniform(40, 260, 40))[::-1]:
        mask = cv2.fillConvexPoly(np.zeros((SIDE, SIDE), np.uint8), _outline(rng, radius), 1, shift=4) > 0
        turn, bars = rng.normal(0, rng.choice([0.05, 1])), np.ones(mask.sum())
        for angle in (turn, turn + np.pi / 2)[rng.integers(2) :]:
            wave = np.sin(
                (x[mask] * np.cos(angle) + y[mask] * np.sin(angle)) * 2 * np.pi / rng.uniform(8, 40)
            )
            bars *= (3 * (wave + rng.uniform(-0.6, 0.8))).clip(0, 1)
        canvas[mask] = rng.uniform(60, 190) + rng.normal(0, 50) * bars
    return canvas + rng.uniform(2, 12) * clouds(rng)


def lettering(rng: Generator, sizes: tuple[int, int] = (20, 70)) -> Plane:
    """Panels of random text, as on signs and screens."""
    page = Image.new("L", (SIDE, SIDE), int(rng.integers(256)))
    draw = ImageDraw.Draw(page)
    for panel in range(7):
        left, top = rng.integers(0, SIDE - 100, 2) if panel else (0, 0)
        width, height = rng.integers(150, 500, 2) if panel else (SIDE, SIDE)
        paper = int(rng.choice([255, 255, 240, 0, 30, rng.integers(256)]))
        ink = int(rng.integers(90) if paper > 128 else rng.integers(170, 256))
        draw.rectangle((left, top, left + width, top + height), paper, ink)
        size = int(rng.integers(*sizes))
        font = ImageFont.truetype(
            Path(matplotlib.get_data_path(), f"fonts/ttf/{rng.choice(_FONTS)}.ttf"), size
        )
        for line in range(top + 3, top + height - size, int(size * rng.uniform(1.15, 2))):
            words = "".join(rng.choice(_LETTERS, int(width / size * rng.uniform(0.7, 1.7))))
            draw.text((left + 4, line), words, ink, font)
    return np.asarray(page, np.float32)


def screen(rng: Generator) -> Plane:
    """Text at a display's own resolution."""
    return lettering(rng, (9, 22))


@cache
def drawn(kind: Callable[[Generator], Plane], seed: int) -> Plane:
    return kind(np.random.default_rng(seed)).clip(0, 255).astype(np.float32)


def painted(rng: Generator, grey: Plane) -> Plane:
    """A drawing in Y, U and V. Most edges in its colour are those of its luma, and some are its own."""
    shade = (grey - np.float32(rng.choice([grey.mean(), 0, 255]))) / 128
    shapes = drawn((cartoon, dead_leaves)[rng.integers(2)], int(rng.integers(VARIANTS))) / 128 - 1
    strength, bend, own = rng.uniform(5, 45), rng.choice([0, 0.4]), rng.choice([0, 0.3, 1])
    mix = (rng.normal(size=(3, 2)) * [[1], [bend], [own]] * strength).astype(np.float32)
    chroma = 128 + (np.dstack([shade, shade**2, shapes]) @ mix).clip(-110, 110)
    return np.dstack([128 + (grey - 128) * np.float32(rng.choice([1, rng.uniform(0.1, 1)])), chroma])
