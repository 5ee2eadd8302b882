"""Pictures and cameras for the equaliser's tests."""

from functools import cache

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

from tests.footage import shrink


@cache
def photograph(name):
    """256×256, grey."""
    picture = getattr(data, name)()
    grey = picture if picture.ndim == 2 else cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)
    return cv2.resize(grey, (256, 256), interpolation=cv2.INTER_AREA)


def page():
    picture = Image.new("L", (160, 100), 235)
    draw = ImageDraw.Draw(picture)
    draw.fontmode = "1"
    for line in range(5):
        draw.text(
            (3, 20 * line), f"{line * 7919} quick brown foxes", fill=16, font=ImageFont.load_default(16)
        )
    return np.asarray(picture)


def gaussian(side, sigma=1.0):
    taps = np.exp(-((np.arange(side) - (side - 1) / 2) ** 2) / (2 * sigma**2))
    return np.outer(taps, taps) / taps.sum() ** 2


def blurred(picture, kernel):
    return ndimage.correlate(np.asarray(picture, float), kernel, mode="reflect")


def recorded(picture, noise=0.0, seed=0):
    noisy = picture + np.random.default_rng(seed).normal(0, noise, picture.shape)
    return np.rint(noisy).clip(0, 255).astype(np.uint8)


def filmed(scene, scale=2, seed=0):
    """By a camera with a soft lens."""
    return recorded(shrink(blurred(scene, gaussian(13, 0.75 * scale)), scale), 0.5, seed)


def saved(path, picture):
    Image.fromarray(picture).save(path)
    return path
