"""The main picture of a HEIC or AVIF file, with its alpha and its tags."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from streamsr.errors import InputError, StreamSRError
from streamsr.limits import check_input_size
from streamsr.media.colour import is_grey
from streamsr.media.heif.decoding import CODECS, Picture
from streamsr.media.heif.items import Item, read_items
from streamsr.media.srgb import HDR_TRANSFERS

_ALPHA = (b"urn:mpeg:hevc:2015:auxid:1", b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha")
_XMP = b"application/rdf+xml"


class Photo:
    """Opening it decodes one tile. `primaries` and `transfer` are codes of ITU-T H.273."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._reading():
            number, self._items = read_items(path.read_bytes())
            if (item := self._items.get(number, Item())).kind == b"tmap":  # A picture with its gain map.
                number = (item.references.get(b"dimg") or [number])[0]
            self._number, self._picture = number, self._open(self._items.get(number, Item()))
            sample = self._picture.first_tile()
        self.is_deep, self.is_grey = sample.format.components[0].bits > 8, is_grey(sample.format)
        self.primaries, self.transfer = int(sample.color_primaries), int(sample.color_trc)
        profile = self._picture.property_(b"colr", b"prof") or self._picture.property_(b"colr", b"rICC")
        self.profile = b"" if self.transfer in HDR_TRANSFERS else profile

    @property
    def exif(self) -> bytes:
        """From the TIFF header on. Its orientation only repeats what `pixels` has applied."""
        data = next((item.data for item in self._attached(b"cdsc") if item.kind == b"Exif"), b"")
        return data[4 + int.from_bytes(data[:4]) :].removeprefix(b"Exif\0\0")

    @property
    def xmp(self) -> bytes:
        found = (item.data for item in self._attached(b"cdsc") if item.content_type == _XMP)
        return next(found, b"").rstrip(b"\0")

    @property
    def iptc(self) -> bytes:
        return next((item.data for item in self._attached(b"cdsc") if item.kind == b"iptc"), b"")

    @property
    def has_gain_map(self) -> bool:
        """Whether a second image makes it brighter on an HDR screen."""
        is_auxiliary = any(b"gainmap" in item.property_(b"auxC") for item in self._attached(b"auxl"))
        return is_auxiliary or any(item.kind == b"tmap" for item in self._items.values())

    @property
    def pages(self) -> int:
        """The pictures in the file that are no part, thumbnail or map of another."""
        parts = {number for item in self._items.values() for number in item.references.get(b"dimg", [])}
        return 1 + sum(
            item.kind in (b"grid", *CODECS)
            and not (item.is_hidden or item.references.keys() & {b"thmb", b"auxl"})
            for number, item in self._items.items()
            if number not in parts and number != self._number
        )

    def pixels(self) -> NDArray[Any]:
        """Upright rows of RGB, or of RGBA with straight alpha, in 16 bits if it `is_deep`."""
        with self._reading():
            colour = self._picture.pixels(is_deep=self.is_deep)
            masks = (
                item for item in self._attached(b"auxl") if item.property_(b"auxC")[4:].startswith(_ALPHA)
            )
            if (mask := next(masks, None)) is None:
                return colour
            alpha = self._open(mask).pixels(is_deep=self.is_deep)[..., :1]
            if alpha.shape[:2] != colour.shape[:2]:
                raise ValueError("its alpha is of another size")
        if b"prem" in self._picture.item.references:
            peak = np.iinfo(colour.dtype).max
            colour = np.minimum(colour * np.float32(peak) / np.maximum(alpha, 1) + 0.5, peak).astype(
                alpha.dtype
            )
        return np.dstack([colour, alpha])

    def _open(self, item: Item) -> Picture:
        picture = Picture(item, self._items)
        check_input_size(*picture.stored_size, str(self._path))
        if kind := next((tile.kind for tile in picture.tiles if tile.kind not in CODECS), None):
            coding = kind.decode("latin-1")
            raise InputError(f"{self._path} holds an image of the unknown kind {coding!r}. Save it as a PNG.")
        if not all(tile.kind for tile in picture.tiles):
            raise ValueError("tiles are missing")
        return picture

    def _attached(self, relation: bytes) -> Iterator[Item]:
        return (item for item in self._items.values() if self._number in item.references.get(relation, []))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except StreamSRError:
            raise
        except (ValueError, av.FFmpegError) as error:
            cause = "its colour tags are unknown" if isinstance(error, av.FFmpegError) else error
            raise InputError(f"cannot read {self._path}: the picture is damaged ({cause}).") from error
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}.") from error
