"""Decodes one image of a HEIF file: joins its tiles, and then crops, turns and mirrors it."""

from collections.abc import Mapping
from fractions import Fraction
from itertools import product
from typing import Any, cast

import av
import numpy as np
from numpy.typing import NDArray

from streamsr.limits import MAX_INPUT_LONG_SIDE, MAX_INPUT_SHORT_SIDE
from streamsr.media.colour import FULL, LIMITED, is_grey
from streamsr.media.filter_chain import FilterChain, conversion
from streamsr.media.heif.items import Fields, Item
from streamsr.media.planes import planes_of
from streamsr.media.pyav import open_codec, packet_of

# By the kind of item: the decoder, and the property that holds its header.
CODECS = {b"hvc1": ("hevc", b"hvcC"), b"av01": ("libdav1d", b"av1C"), b"avc1": ("h264", b"avcC")}
_DECODER_OPTIONS = {"max_pixels": str((MAX_INPUT_LONG_SIDE + 128) * (MAX_INPUT_SHORT_SIDE + 128))}
_UNSPECIFIED, _BT601 = 2, 6


class Picture:
    """One coded image, or a grid of them. Damage raises a ValueError."""

    def __init__(self, item: Item, items: Mapping[int, Item]) -> None:
        self.item, self.tiles, self._rows, self._columns = item, [item], 1, 1
        if item.kind in (b"grid", b"iden"):
            self.tiles = [items.get(number, Item()) for number in item.references.get(b"dimg", [])]
        if item.kind == b"grid":
            grid = Fields(item.data)
            side = 4 if grid.number(2) & 1 else 2
            self._rows, self._columns = grid.number(1) + 1, grid.number(1) + 1
        else:
            grid, side = Fields(item.property_(b"ispe")[4:]), 4
        self.stored_size = grid.number(side), grid.number(side)
        if len(self.tiles) != self._rows * self._columns:
            raise ValueError("tiles are missing")

    def property_(self, name: bytes, start: bytes = b"") -> bytes:
        """What a grid does not state, its tiles may."""
        return self.item.property_(name, start) or self.tiles[0].property_(name, start)

    def first_tile(self) -> av.VideoFrame:
        """It has the format and the colour tags of the whole."""
        frame = _decoded(self.tiles[0])
        if len(tags := self.property_(b"colr", b"nclx")) >= 7:
            stated = (int.from_bytes(tags[at : at + 2]) for at in (0, 2, 4))
            for name, code in zip(("color_primaries", "color_trc", "colorspace"), stated, strict=True):
                if code != _UNSPECIFIED and code < 256:
                    setattr(frame, name, code)
            frame.color_range = FULL if tags[6] & 0x80 else LIMITED
        if frame.colorspace == _UNSPECIFIED:
            frame.colorspace = _BT601
        return frame

    def pixels(self, *, is_deep: bool) -> NDArray[Any]:
        """Rows of RGB as they are shown, in 8 or 16 bits."""
        frame = self._joined()
        if is_grey(frame.format):  # Swscale takes all grey for full range.
            return self._as_shown(_grey_as_rgb(frame, np.uint16 if is_deep else np.uint8))
        steps = conversion("rgb48le" if is_deep else "rgb24", 0, FULL, "center")
        (converted,) = FilterChain(frame, steps).push(frame)
        return self._as_shown(converted.to_ndarray())

    def _joined(self) -> av.VideoFrame:
        first, (width, height) = self.first_tile(), self.stored_size
        if first.width * self._columns < width or first.height * self._rows < height:
            raise ValueError("its tiles do not cover it")
        whole = av.VideoFrame(width, height, first.format.name.replace("yuvj", "yuv"))
        whole.colorspace, whole.color_range = first.colorspace, first.color_range
        for (row, column), item in zip(
            product(range(self._rows), range(self._columns)), self.tiles, strict=True
        ):
            if row * first.height >= height or column * first.width >= width:
                continue
            tile = _decoded(item) if row or column else first
            if (tile.width, tile.height, tile.format.name) != (first.width, first.height, first.format.name):
                raise ValueError("its tiles differ in size")
            for target, part in zip(planes_of(whole), planes_of(tile), strict=True):
                place = target[row * part.shape[0] :, column * part.shape[1] :][: len(part), : part.shape[1]]
                place[:] = part[: len(place), : place.shape[1]]
        return whole

    def _as_shown(self, pixels: NDArray[Any]) -> NDArray[Any]:
        for name, body in self.item.properties:
            if name == b"clap":
                pixels = _clean_aperture(pixels, Fields(body))
            elif name == b"irot":
                pixels = np.rot90(pixels, Fields(body).number(1) & 3)
            elif name == b"imir":
                pixels = np.flip(pixels, Fields(body).number(1) & 1)
        return pixels


def _decoded(item: Item) -> av.VideoFrame:
    name, header = CODECS[item.kind]
    if not (item.extents and all(item.extents)):
        raise ValueError("it is truncated")
    decoder = cast(av.VideoCodecContext, av.CodecContext.create(name, "r"))
    decoder.extradata, decoder.thread_count = item.property_(header), 1
    try:
        open_codec(decoder, _DECODER_OPTIONS | {"err_detect": "explode"})
        frames = [*decoder.decode(packet_of(item.data)), *decoder.decode(None)]
    except av.FFmpegError:
        frames = []
    if not frames:
        raise ValueError("a part of it cannot be decoded")
    return frames[-1]  # Any before it are coarser layers.


def _grey_as_rgb(frame: av.VideoFrame, sample: type[np.uint8 | np.uint16]) -> NDArray[Any]:
    level = 2 ** (frame.format.components[0].bits - 8)
    black, white = (16 * level, 235 * level) if frame.color_range == LIMITED else (0, 256 * level - 1)
    table = np.interp(np.arange(1 << 16), (black, white), (0, np.iinfo(sample).max)).round().astype(sample)
    return np.broadcast_to(table[planes_of(frame)[0], None], (frame.height, frame.width, 3))


def _clean_aperture(pixels: NDArray[Any], box: Fields) -> NDArray[Any]:
    """The box holds the size of the part to show, and how far its centre is from the image's."""
    width, height, right, down = (Fraction(box.number(4, signed=True), box.number(4) or 1) for _ in range(4))
    top, left = int((len(pixels) - height) / 2 + down), int((pixels.shape[1] - width) / 2 + right)
    part = pixels[top : top + round(height), left : left + round(width)]
    return part if min(top, left) >= 0 and part.size else pixels
