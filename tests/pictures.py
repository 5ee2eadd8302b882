"""Pictures and animations for tests, made and read by Pillow."""

import numpy as np
from PIL import Image, ImageSequence

from streamsr import upscale_file

RED, GREEN = (200, 30, 40), (0, 255, 0)


def upscale(source, name=None, **keywords):
    target = name and f"{source.parent}/{name}"
    return upscale_file(source, target, **{"method": "lanczos", "threads": 1} | keywords).path


def save(path, pixels, **keywords):
    Image.fromarray(pixels).save(path, **keywords)
    return path


def animate(path, frames, **keywords):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest, **keywords)
    return path


def played(path):
    """The RGBA frames, and their delays in milliseconds."""
    with Image.open(path) as image:
        frames = [
            (np.asarray(f.convert("RGBA"), int), f.info.get("duration"))
            for f in ImageSequence.Iterator(image)
        ]
    return [pixels for pixels, _ in frames], [delay for _, delay in frames]


def disc(centre=16):
    """Red, with a green that nobody should see under its transparent surroundings."""
    y, x = np.mgrid[:32, :48]
    inside = np.hypot(x - centre, y - 16) < 10
    return np.where(inside[..., None], (*RED, 255), (*GREEN, 0)).astype(np.uint8)
