"""Recognizes pictures and animations, and reads what they say of themselves."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from streamsr.media.heif.items import is_heif
from streamsr.media.picture_info import PictureInfo
from streamsr.media.png_chunks import read_chunks
from streamsr.media.srgb import differs_from_srgb
from streamsr.sources.file.gif import condition_of

if TYPE_CHECKING:
    from PIL import Image

JPEG_END = b"\xff\xd9"

_FORMATS = ("PNG", "JPEG", "GIF", "WEBP", "TIFF", "BMP")
_SUFFIXES = (".apng", ".avif", ".bmp", ".gif", ".jfif", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp")
_BITS_PER_SAMPLE = 258
_AVIF_HEADER_BYTES = 1 << 16
_PNG_COLOUR, _PNG_TEXT = (b"cICP", b"sRGB", b"gAMA", b"cHRM"), (b"tEXt", b"zTXt", b"iTXt")
# What a JPEG may hold that no output keeps, by the signs of it in its header.
_JPEG_EXTRAS = {
    "the HDR gain map": (b"hdrgm:Version", b"urn:iso:std:iso:ts:21496:-1"),
    "the motion photo's video": (b'MotionPhoto="1"', b'MicroVideo="1"'),
    "the extended XMP": (b"http://ns.adobe.com/xmp/extension/",),
}


@dataclass(frozen=True, kw_only=True)
class PictureHeader:
    info: PictureInfo
    format: str  # Pillow's name, or HEIF.
    orientation: int = 1  # As in EXIF.
    is_cmyk: bool = False
    is_wide_grey: bool = False  # Of 32-bit integers or floats.
    pages: int = 1  # Of a TIFF or HEIF file.
    frames: int = 0  # As an animated PNG states.
    lacks_end: bool = False  # Decoders do not always tell of a truncated file,
    is_damaged: bool = False  # nor of a damaged GIF.
    extras: tuple[str, ...] = ()  # The names of its parts that are not read.


def read_header(path: Path) -> PictureHeader | None:
    """None if the file is no picture. One past the size limits is refused before it is decoded."""
    if is_heif(path):
        return _heif_header(path)
    if not _may_be_picture(path):
        return None
    from PIL import Image

    from streamsr.media.images import NotAnImageError, open_image

    has_avif = path.suffix.lower() == ".avif" and ".avif" in Image.registered_extensions()
    with suppress(NotAnImageError), open_image(path, formats=_FORMATS + ("AVIF",) * has_avif) as image:
        return _header_of(image, path)
    return None


def _may_be_picture(path: Path) -> bool:
    """A stream of JPEG or PNG frames begins as one picture does, so for those the name decides."""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(12)
        return path.suffix.lower() in _SUFFIXES or start.startswith(b"GIF8") or start[8:] == b"WEBP"
    return False


def _heif_header(path: Path) -> PictureHeader:
    from PIL import Image

    from streamsr.media.heif.photo import Photo
    from streamsr.sources.file.picture_tags import with_tags

    photo, carrier = Photo(path), Image.Image()
    is_tagged = not photo.profile and differs_from_srgb(photo.primaries, photo.transfer)
    info = PictureInfo(
        is_grey=photo.is_grey,
        is_deep=photo.is_deep,
        profile=photo.profile,
        png_colour={b"cICP": bytes([photo.primaries, photo.transfer, 0, 1])} if is_tagged else {},
        iptc=photo.iptc,
    )
    carrier.info.update(exif=photo.exif, xmp=photo.xmp)
    extras = ("the HDR gain map",) * photo.has_gain_map
    return PictureHeader(info=with_tags(info, carrier)[0], format="HEIF", pages=photo.pages, extras=extras)


def _header_of(image: "Image.Image", path: Path) -> PictureHeader:
    from streamsr.sources.file.picture_tags import with_tags

    kind, plays = str(image.format), image.info.get("loop", 0)
    bits = max(getattr(image, "tag_v2", {}).get(_BITS_PER_SAMPLE, [8]))
    is_grey = image.mode in ("1", "L", "LA", "F") or image.mode.startswith("I")
    chunks, condition = [], "whole"
    if kind == "GIF":
        plays = 1 if "loop" not in image.info else plays and plays + 1  # It counts the repeats.
        condition = condition_of(path.read_bytes())
    elif kind == "PNG":
        with path.open("rb") as file:
            chunks = list(read_chunks(file, (b"IHDR", b"IEND", *_PNG_COLOUR, *_PNG_TEXT)))
        bits, colour_type = dict(chunks)[b"IHDR"][8:10]
        condition = "whole" if b"IEND" in dict(chunks) else "truncated"
        is_grey = not colour_type & 2
    elif kind in ("JPEG", "MPO") and (rest := getattr(image, "fp", None)):  # It stands at the pixels.
        condition = "whole" if JPEG_END in rest.read() else "truncated"
    elif kind == "AVIF":
        chunks = _sequence_colour(path)
    info = PictureInfo(
        # The further frames of a JPEG are previews or gain maps.
        is_animated=kind not in ("MPO", "TIFF") and (condition == "damaged" or _is_animated(image)),
        plays=plays,
        is_grey=is_grey and kind != "GIF",
        is_deep=bits > 8,
        is_lossless=_is_lossless_webp(path) if kind == "WEBP" else kind not in ("JPEG", "MPO", "AVIF"),
        profile=image.info.get("icc_profile") or b"",
        png_colour={name: data for name, data in chunks if name in _PNG_COLOUR},
    )
    info, orientation = with_tags(info, image, png_text=(each for each in chunks if each[0] in _PNG_TEXT))
    segments = b"".join(data for _, data in getattr(image, "applist", ()))
    return PictureHeader(
        info=info,
        format=kind,
        orientation=orientation,
        is_cmyk=image.mode == "CMYK",
        is_wide_grey=kind == "TIFF" and image.mode in ("I", "F"),
        pages=getattr(image, "n_frames", 1) if kind == "TIFF" else 1,
        frames=getattr(image, "n_frames", 0) - bool(image.info.get("default_image")) if kind == "PNG" else 0,
        lacks_end=condition == "truncated",
        is_damaged=condition == "damaged",
        extras=tuple(name for name, signs in _JPEG_EXTRAS.items() if any(s in segments for s in signs)),
    )


def _sequence_colour(path: Path) -> list[tuple[bytes, bytes]]:
    """Pillow does not tell that an animated AVIF is HDR. Its colour box does, here given as PNG's chunk."""
    with path.open("rb") as file:
        found = re.search(rb"colrnclx\0(.)\0(.)", file.read(_AVIF_HEADER_BYTES), re.DOTALL)
    is_tagged = found and differs_from_srgb(ord(found[1]), ord(found[2]))
    return [(b"cICP", found[1] + found[2] + b"\0\1")] if found and is_tagged else []


def _is_animated(image: "Image.Image") -> bool:
    try:
        return getattr(image, "is_animated", False)
    except Exception:  # Pillow raises many kinds where the second frame of a GIF breaks off.
        return True


def _is_lossless_webp(path: Path) -> bool:
    """Whether its first frame is."""
    with path.open("rb") as file:
        file.seek(12)
        while (head := file.read(8)) and not head.startswith((b"VP8 ", b"VP8L")):
            length = int.from_bytes(head[4:], "little")
            file.seek(16 if head.startswith(b"ANMF") else length + length % 2, 1)
    return head.startswith(b"VP8L")
