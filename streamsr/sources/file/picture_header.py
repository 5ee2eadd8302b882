"""Recognizes pictures and animations, and reads what they say of themselves."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from streamsr.media.picture_info import PictureInfo
from streamsr.media.png_chunks import read_chunks

if TYPE_CHECKING:
    from PIL import Image

_FORMATS = ("PNG", "JPEG", "GIF", "WEBP", "TIFF", "BMP")
_SUFFIXES = (".apng", ".avif", ".bmp", ".gif", ".jfif", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp")
_ORIENTATION, _EXIF_IFD, _PIXEL_DIMENSIONS, _BITS_PER_SAMPLE = 0x0112, 0x8769, (0xA002, 0xA003), 258
_GIF_PADDING = 256  # Bytes that may follow the end of a GIF.
_PNG_COLOUR = (b"cICP", b"sRGB", b"gAMA", b"cHRM")


@dataclass(frozen=True, kw_only=True)
class PictureHeader:
    info: PictureInfo
    format: str  # Pillow's name.
    orientation: int  # As in EXIF.
    is_cmyk: bool
    pages: int  # Of a TIFF file.
    lacks_end: bool  # FFmpeg does not always tell of a truncated GIF or PNG.


def read_header(path: Path) -> PictureHeader | None:
    """None if the file is no picture. One past the size limits is refused before it is decoded."""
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


def _header_of(image: "Image.Image", path: Path) -> PictureHeader:
    kind, plays = str(image.format), image.info.get("loop", 0)
    if kind == "GIF":  # It counts the repeats.
        plays = 1 if "loop" not in image.info else plays and plays + 1
    chunks, lacks_end = {}, kind == "GIF" and _lacks_gif_trailer(path)
    bits = max(getattr(image, "tag_v2", {}).get(_BITS_PER_SAMPLE, [8]))
    is_grey = image.mode in ("1", "L", "LA", "F") or image.mode.startswith("I")
    if kind == "PNG":
        with path.open("rb") as file:
            chunks = dict(read_chunks(file, (b"IHDR", b"IEND", *_PNG_COLOUR)))
        bits, colour_type = chunks.pop(b"IHDR")[8:10]
        lacks_end = chunks.pop(b"IEND", None) is None
        is_grey = not colour_type & 2
    orientation, exif = _exif_of(image)
    info = PictureInfo(
        # The further frames of a JPEG are previews or gain maps.
        is_animated=kind not in ("MPO", "TIFF") and _is_animated(image),
        plays=plays,
        is_grey=is_grey and kind != "GIF",
        is_deep=bits > 8,
        is_lossless=_is_lossless_webp(path) if kind == "WEBP" else kind not in ("JPEG", "MPO", "AVIF"),
        profile=image.info.get("icc_profile") or b"",
        exif=exif,
        png_colour=chunks,
    )
    pages = getattr(image, "n_frames", 1) if kind == "TIFF" else 1
    return PictureHeader(
        info=info,
        format=kind,
        orientation=orientation,
        is_cmyk=image.mode == "CMYK",
        pages=pages,
        lacks_end=lacks_end,
    )


def _is_animated(image: "Image.Image") -> bool:
    try:
        return getattr(image, "is_animated", False)
    except Exception:  # Pillow raises many kinds where the second frame of a GIF breaks off.
        return True


def _exif_of(image: "Image.Image") -> tuple[int, bytes]:
    """The orientation, and the tags that stay true of an upright, larger picture."""
    orientation = 1
    # Damaged tags must not cost the picture, and Pillow raises many kinds for them.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        tags = image.getexif()
        orientation = int(tags.get(_ORIENTATION, 1))
        if image.format != "TIFF":  # Its tags say how its pixels are stored.
            tags.pop(_ORIENTATION, None)
            for tag in _PIXEL_DIMENSIONS if _EXIF_IFD in tags else ():
                tags.get_ifd(_EXIF_IFD).pop(tag, None)
            return orientation, tags.tobytes().removeprefix(b"Exif\0\0") if tags else b""
    return orientation, b""


def _lacks_gif_trailer(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _GIF_PADDING))
        return b"\0;" not in file.read()


def _is_lossless_webp(path: Path) -> bool:
    """Whether its first frame is."""
    with path.open("rb") as file:
        file.seek(12)
        while (head := file.read(8)) and not head.startswith((b"VP8 ", b"VP8L")):
            length = int.from_bytes(head[4:], "little")
            file.seek(16 if head.startswith(b"ANMF") else length + length % 2, 1)
    return head.startswith(b"VP8L")
