"""The demo's scene: a camera drifts along a street while a tram passes.

Both layers are drawn finer than the frames and move by whole pixels of the drawing, so the motion is
exact to a fraction of a pixel and no interpolation ever touches the original.
"""

import math
import random
from functools import cache

from PIL import Image, ImageDraw, ImageFont, ImageOps

Box = tuple[float, float, float, float]  # Left, top, width, height, in pixels of a frame.

WIDTH, HEIGHT = 640, 360
FRAMES = 50
# Drawn pixels to one pixel of a frame.
_FINE = 4
# In drawn pixels a frame.
_PAN, _TRAM_SPEED = 3, 5
_STREET_SIZE = (WIDTH + 40, HEIGHT + 16)
_PAVEMENT = 300
_TRAM_SIZE, _TRAM_START = (236, 70), (20, 282)

_INK, _CREAM, _GLASS = "#1d2433", "#fbf3e0", "#2c4460"
# Left, width, storeys, wall, mortar, shop sign.
_HOUSES = (
    (-6, 84, 4, "#a8503c", "#d9a58c", "BAKERY No. 12"),
    (78, 78, 3, "#e0b565", "#b98c45", "Maps & Prints"),
    (156, 88, 4, "#3f6478", "#7fa0ae", "HOTEL AURORA"),
    (244, 80, 2, "#c9785a", "#ecc3a8", "Cycle repairs"),
    (324, 84, 2, "#5f8570", "#a3bda8", "OPTICIAN 1924"),
    (408, 92, 3, "#8d4a4a", "#c99a8e", "Coffee and Books"),
    (500, 96, 2, "#e8d9bd", "#b5a281", "HARBOUR STATION"),
    (596, 90, 4, "#b5603f", "#e0b093", "Flower market"),
)
_DEPARTURES = (
    ("08:15", "Lisbon", "4"),
    ("08:32", "Marseille", "7"),
    ("08:47", "Hamburg", "2"),
    ("09:06", "Trieste", "9"),
)
# What the demo's picture shows of the last frame: left, top, width and height, at rising magnifications.
VIEWS = ((160, 10, 420, 340), (440, 122, 140, 74), (130, 272, 140, 66))


@cache
def font(size: float) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


class Scene:
    def __init__(self) -> None:
        self._street, self._tram = _draw_street(), _draw_tram()

    def frame(self, index: int) -> Image.Image:
        left, top = _PAN * index, round(_FINE * 7 * (1 + math.sin(index / 5.5)))
        view = self._street.crop((left, top, left + WIDTH * _FINE, top + HEIGHT * _FINE))
        place = (_TRAM_START[0] * _FINE + _TRAM_SPEED * index, _TRAM_START[1] * _FINE - top)
        view.paste(self._tram, place, self._tram)
        return view.reduce(_FINE)


class _Pen:
    """Draws on a fine layer, in the coordinates of a frame."""

    def __init__(self, layer: Image.Image) -> None:
        self._draw = ImageDraw.Draw(layer)

    def box(self, box: Box, colour: str, radius: float = 0) -> None:
        left, top, width, height = (round(_FINE * n) for n in box)
        self._draw.rounded_rectangle((left, top, left + width - 1, top + height - 1), _FINE * radius, colour)

    def line(self, x0: float, y0: float, x1: float, y1: float, colour: str, width: float = 1) -> None:
        self._draw.line([_FINE * n for n in (x0, y0, x1, y1)], colour, round(_FINE * width))

    def circle(self, x: float, y: float, radius: float, colour: str, rim: float | None = None) -> None:
        corners = [_FINE * n for n in (x - radius, y - radius, x + radius, y + radius)]
        self._draw.ellipse(corners, None if rim else colour, colour, round(_FINE * (rim or 0)))

    def polygon(self, corners: list[tuple[float, float]], colour: str) -> None:
        self._draw.polygon([(_FINE * x, _FINE * y) for x, y in corners], colour)

    def text(self, x: float, y: float, words: str, size: float, colour: str, anchor: str = "mm") -> None:
        self._draw.text((_FINE * x, _FINE * y), words, colour, font(_FINE * size), anchor)


def _draw_street() -> Image.Image:
    sky = ImageOps.colorize(Image.linear_gradient("L"), "#5f9bd0", "#ffd9a8", "#f6e6d0", 0, 190, 120)
    layer = sky.resize((_STREET_SIZE[0] * _FINE, _STREET_SIZE[1] * _FINE), Image.Resampling.NEAREST)
    pen, chance = _Pen(layer), random.Random(1)
    for left in range(0, _STREET_SIZE[0], 34):
        _draw_tower(pen, left, chance.randint(95, 165))
    _draw_wheel(pen, 350, 128, 98)
    for house in _HOUSES:
        _draw_house(pen, chance, *house)
    _draw_departures(pen, 501, 139)
    pen.box((0, _PAVEMENT, _STREET_SIZE[0], 80), "#4b4f5c")
    for row, top in enumerate(range(_PAVEMENT + 9, _STREET_SIZE[1], 5)):
        for left in range(-(row % 2) * 4, _STREET_SIZE[0], 9):
            pen.box((left, top, 8, 4), chance.choice(("#7c7f8a", "#8b8b92", "#6d727f", "#96928f")), 1.5)
    pen.box((0, _PAVEMENT, _STREET_SIZE[0], 8), "#cfc6b6")
    pen.box((0, _TRAM_START[1] + _TRAM_SIZE[1] - 1, _STREET_SIZE[0], 2), "#d8dce2")
    return layer


def _draw_tower(pen: _Pen, left: int, top: int) -> None:
    pen.box((left, top, 31, _PAVEMENT - top), "#b9bfd0")
    for y in range(top + 5, 230, 7):
        for x in range(left + 3, left + 28, 5):
            pen.box((x, y, 2.5, 3.5), "#dfdde2")


def _draw_wheel(pen: _Pen, x: float, y: float, radius: float) -> None:
    for spoke in range(48):
        angle = math.tau * (spoke + 0.4) / 48
        end_x, end_y = x + radius * math.cos(angle), y + radius * math.sin(angle)
        pen.line(x, y, end_x, end_y, _INK, 0.75)
        if spoke % 2:
            pen.box((end_x - 4.5, end_y + 1, 9, 9), ("#c8442f", "#f0b63c", "#22707a")[spoke % 3], 2.5)
            pen.box((end_x - 3, end_y + 3, 6, 2.5), _CREAM)
    for share in (1, 0.94, 0.55):
        pen.circle(x, y, radius * share, _INK, rim=1.25)
    for side in (-1, 1):
        pen.line(x, y, x + 52 * side, _PAVEMENT, _INK, 3.5)
    pen.circle(x, y, 7, _INK)
    pen.circle(x, y, 3, _CREAM)


def _draw_house(
    pen: _Pen, chance: random.Random, left: int, width: int, storeys: int, wall: str, mortar: str, sign: str
) -> None:
    shop = _PAVEMENT - 42
    top, middle = shop - 31 * storeys + 16, left + width / 2
    pen.polygon(
        [(left, top), (left + 11, top - 17), (left + width - 11, top - 17), (left + width, top)], _INK
    )
    for x in range(12, width - 11, 4):
        pen.line(left + x, top - 16, middle + (x - width / 2) * 1.25, top, "#66718a", 0.75)
    pen.box((left, top, width, _PAVEMENT - top), wall)
    for row, y in enumerate(range(top, shop, 5)):
        pen.box((left, y, width, 0.75), mortar)
        for joint in range(left + 2 + row % 2 * 5, left + width - 1, 10):
            pen.box((joint, y, 0.75, 5), mortar)
    pen.box((left, top - 1, width, 3), _CREAM)
    for y in range(top + 9, shop - 26, 29):
        for window in (middle - 32, middle - 8, middle + 16):
            pen.box((window, y, 16, 21), _CREAM)
            glass = chance.choice((_GLASS, _GLASS, "#41607f", "#d99a3d"))
            for pane in range(9):
                pen.box((window + 1.5 + pane % 3 * 4.7, y + 1.5 + pane // 3 * 6.3, 3.7, 5.3), glass)
    pen.box((left + 2, shop - 4, width - 4, 15), _CREAM, 1.5)
    pen.text(middle, shop + 3.5, sign, 10, _INK)
    pen.box((left + 5, shop + 13, width - 10, 29), _GLASS)
    for x in range(left + 5, left + width - 5, 15):
        pen.box((x, shop + 13, 1, 29), _CREAM)
    for stripe, x in enumerate(range(left + 3, left + width - 5, 3)):
        pen.box((x, shop + 12, 3, 10), _CREAM if stripe % 2 else _INK, 1)


def _draw_departures(pen: _Pen, left: int, top: int) -> None:
    for x in (left + 14, left + 78):
        pen.box((x, top + 60, 2, 12), _INK)
    pen.box((left - 2, top - 2, 98, 68), _INK, 3)
    pen.text(left + 47, top + 8, "DEPARTURES", 11, "#ffd27a")
    for row, (time, city, platform) in enumerate(_DEPARTURES):
        y = top + 21.5 + 12 * row
        pen.text(left + 4, y, time, 10, _CREAM, "lm")
        pen.text(left + 35, y, city, 10, _CREAM, "lm")
        pen.text(left + 90, y, platform, 10, "#ffd27a", "rm")


def _draw_tram() -> Image.Image:
    width, height = _TRAM_SIZE
    layer = Image.new("RGBA", (width * _FINE, height * _FINE))
    pen = _Pen(layer)
    for x in (34, 56, 180, 202):
        pen.circle(x, height - 8, 8, _INK)
        pen.circle(x, height - 8, 4.5, "#aeb4bf", rim=1)
    pen.box((14, 0, width - 28, 8), "#39404f", 3)
    pen.box((0, 4, width, 56), _CREAM, 9)
    pen.box((0, 36, width, 26), "#f2b632", 4)
    pen.box((0, 36, width, 1.25), _INK)
    pen.text(width / 2, 12, "Old Town - Museum - Harbour", 10, _INK)
    for x in range(9, width - 20, 22):
        pen.box((x, 19, 19, 15), _GLASS, 2)
        pen.line(x + 4, 31, x + 11, 22, "#a9c4dc", 0.75)
    pen.text(width / 2, 44, "CITY TRAMWAYS  No. 2857", 10, _INK)
    pen.text(width / 2, 55, "Every frame sees a little more", 9, _INK)
    for x in (*range(10, 44, 3), *range(width - 43, width - 9, 3)):
        pen.box((x, 42, 1.25, 14), _INK)
    return layer
