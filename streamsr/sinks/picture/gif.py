"""GIF, with a palette for each frame."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import GifImagePlugin, Image

from streamsr.sinks.picture.writer import Pixels, Target, region_of

_COLOURS = 255  # The last index is transparent.
_KEEP, _CLEAR = 1, 2  # What becomes of a frame when the next one is drawn.
_LARGEST = 0xFFFF  # Of a delay in hundredths of a second, and of the repeats.
# Grey levels. A pixel that has changed by no more is left alone, which saves bytes and flicker.
_UNSEEN_CHANGE = 2
# Pixels that choose a palette: time, against a rare colour.
_SAMPLES = 20_000
_COLOURS_AT_ONCE = 4096


def write_gif(target: Target, pixels: Pixels) -> None:
    gif = AnimatedGif(target, pixels)
    gif.add(pixels, 0)
    gif.finish()


class AnimatedGif:
    def __init__(self, target: Target, like: Pixels) -> None:
        self._file, plays = target.file, target.picture.plays
        self._painted: Pixels | None = None  # The colour that each pixel was last meant to get.
        # Some decoders need a global palette, so there is one of two blacks.
        self._file.write(b"GIF89a" + struct.pack("<2H3B6x", *like.shape[1::-1], 0xF0, 0, 0))
        if plays != 1:
            repeats = min(max(0, plays - 1), _LARGEST)
            self._file.write(b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<HB", repeats, 0))
        if comment := target.picture.comment:
            blocks = (comment[at : at + 255] for at in range(0, len(comment), 255))
            self._file.write(b"!\xfe" + b"".join(bytes([len(block)]) + block for block in blocks) + b"\0")

    def add(self, pixels: Pixels, milliseconds: int) -> None:
        colour, has_alpha = pixels[..., :3], pixels.shape[2] == 4
        rows, columns = slice(0, None), slice(0, None)
        if has_alpha:  # Only clearing the canvas can make a pixel transparent again.
            drawn = pixels[..., 3] >= 128
        elif self._painted is None:
            drawn, self._painted = np.ones(colour.shape[:2], bool), colour.astype(np.int16)
        else:
            drawn = abs(colour - self._painted).max(axis=2) > _UNSEEN_CHANGE
            self._painted[drawn] = colour[drawn]
            rows, columns = region_of(drawn)
        image = _indexed(colour[rows, columns], drawn[rows, columns])
        control: dict[str, Any] = {"transparency": _COLOURS} if has_alpha or not drawn.all() else {}
        control |= {"duration": min(milliseconds, 10 * _LARGEST), "disposal": _CLEAR if has_alpha else _KEEP}
        place = columns.start, rows.start
        self._file.writelines(GifImagePlugin.getdata(image, place, include_color_table=True, **control))

    def finish(self) -> None:
        self._file.write(b";")


def _indexed(colour: Pixels, drawn: NDArray[Any]) -> Image.Image:
    indices, palette = np.full(drawn.shape, _COLOURS, np.uint8), np.zeros((_COLOURS + 1, 3), np.uint8)
    if len(wanted := colour[drawn]):
        chosen = _palette_for(wanted)
        palette[: len(chosen)], indices[drawn] = chosen, _nearest(wanted, chosen)
    image = Image.fromarray(indices)
    image.putpalette(palette.tobytes())
    return image


def _palette_for(colours: Pixels) -> Pixels:
    """Median cut serves the common colours, and maximum coverage the rare ones, such as a small logo's."""
    if len(colours) > _SAMPLES:
        colours = colours[np.random.default_rng(0).integers(len(colours), size=_SAMPLES)]
    sample, rare = Image.fromarray(colours[None]), _COLOURS // 4
    parts = sample.quantize(_COLOURS - rare), sample.quantize(rare, Image.Quantize.MAXCOVERAGE)
    return np.concatenate(
        [np.reshape(part.getpalette() or [], (-1, 3))[: np.asarray(part).max().item() + 1] for part in parts]
    )


def _nearest(colours: Pixels, palette: Pixels) -> NDArray[Any]:
    """Pillow's own search rounds to 6 bits, which would turn a white background grey."""
    keys = colours.astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
    distinct, places = np.unique(keys, return_inverse=True)
    points = (distinct[:, None] >> [16, 8, 0] & 255).astype(np.float32)
    entries = palette.astype(np.float32)
    offsets, blocks = np.square(entries).sum(axis=1) / 2, range(0, len(points), _COLOURS_AT_ONCE)
    found = [(offsets - points[at : at + _COLOURS_AT_ONCE] @ entries.T).argmin(axis=1) for at in blocks]
    return np.concatenate(found)[places]
