"""A picture's captions, dates and print density, as far as they stay true of an upright, larger picture."""

import math
import re
import warnings
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from PIL import Image
from PIL.ExifTags import IFD, Base

from streamsr.media.picture_info import PictureInfo
from streamsr.media.png_chunks import XMP_KEYWORD

# Those of a TIFF's own tags that do not say how its pixels are stored.
_DESCRIPTIVE = (
    *(Base.DocumentName, Base.ImageDescription, Base.Make, Base.Model, Base.Software),
    *(Base.DateTime, Base.Artist, Base.Copyright),
)
# Scientific programs keep the size of their arrays in a TIFF's description.
_ARRAY_SHAPE = ("ImageJ=", '{"shape"', "<?xml")
# ImageMagick's copies of the EXIF tags, whose orientation would be applied a second time.
_STALE_TEXT = (b"Raw profile type exif\0", b"Raw profile type APP1\0", b"exif:Orientation\0")
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:\s*=\s*["']|>))\s*\d""")
# The old size and density, and what points to a gain map or a video after the picture.
_STALE_XMP_NAMES = (
    rb"exif:Pixel[XY]Dimension|tiff:Image(?:Width|Length)|tiff:[XY]Resolution|hdrgm:\w+|Container:Directory"
    rb"|G?Camera:(?:MotionPhoto|MicroVideo)\w*|xmpNote:HasExtendedXMP"
)
_STALE_XMP = re.compile(
    rb"""\s(?:%b)\s*=\s*(["']).*?\1|<(%b)\b[^>]*(?<!/)>.*?</\2>""" % (_STALE_XMP_NAMES, _STALE_XMP_NAMES),
    re.DOTALL,
)
_LONGEST_XMP = 1 << 24  # Bytes, once it is decompressed.
_IPTC_RESOURCE = 0x0404
# By TIFF's ResolutionUnit.
_UNITS_PER_INCH = {2: 1.0, 3: 2.54}


def with_tags(
    info: PictureInfo, image: Image.Image, *, png_text: Iterable[tuple[bytes, bytes]] = ()
) -> tuple[PictureInfo, int]:
    """`info` with the tags of `image`, and its EXIF orientation."""
    xmp, kept = _xmp_of(image), []
    for name, data in png_text:
        if name == b"iTXt" and data.startswith(XMP_KEYWORD):
            xmp = _international_text(data)
        elif not data.startswith(_STALE_TEXT):
            kept.append((name, data))
    orientation, exif, density = 1, b"", _header_density(image)
    # Damaged tags must not cost the picture, and Pillow raises many kinds for them.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        tags = image.getexif()
        orientation = int(tags.get(Base.Orientation, 1))
        density = density or _exif_density(tags)
        exif = _lasting_exif(_descriptive(tags) if image.format == "TIFF" else tags)
    comment = image.info.get("comment") if image.format != "PNG" else None
    tagged = replace(
        info,
        exif=exif,
        density=density[::-1] if density and orientation > 4 else density,
        xmp=_STALE_XMP.sub(b"", _XMP_ORIENTATION.sub(rb"\g<1>1", xmp)),
        iptc=info.iptc or _iptc_of(image),
        comment=comment.rstrip(b"\0") if isinstance(comment, bytes) else b"",
        png_text=tuple(kept),
    )
    return tagged, orientation


def _lasting_exif(tags: Image.Exif) -> bytes:
    tags.pop(Base.Orientation, None)
    for tag in (Base.ExifImageWidth, Base.ExifImageHeight) if IFD.Exif in tags else ():
        tags.get_ifd(IFD.Exif).pop(tag, None)
    return tags.tobytes().removeprefix(b"Exif\0\0") if tags else b""


def _descriptive(tags: Image.Exif) -> Image.Exif:
    kept = Image.Exif()
    kept.update({tag: tags[tag] for tag in _DESCRIPTIVE if tag in tags})
    for folder in tags.keys() & {IFD.Exif, IFD.GPSInfo}:
        kept[folder] = {tag: value for tag, value in tags.get_ifd(folder).items() if tag != IFD.Interop}
    if str(kept.get(Base.ImageDescription)).startswith(_ARRAY_SHAPE):
        del kept[Base.ImageDescription]
    stored = Image.Exif()  # Pillow finds the folders only in tags that it has loaded.
    stored.load(kept.tobytes())
    return stored


def _header_density(image: Image.Image) -> tuple[float, float] | None:
    """Pillow makes one up for a JPEG or a TIFF that states none."""
    is_stated = image.format in ("PNG", "BMP") or image.info.get("jfif_unit") in (1, 2)
    return _plausible(image.info.get("dpi")) if is_stated else None


def _exif_density(tags: Image.Exif) -> tuple[float, float] | None:
    units = _UNITS_PER_INCH.get(tags.get(Base.ResolutionUnit, 2), 0)
    return _plausible([units * float(tags.get(tag, 0)) for tag in (Base.XResolution, Base.YResolution)])


def _plausible(density: Any) -> tuple[float, float] | None:
    is_real = density and all(1 < each < math.inf for each in density)
    return (float(density[0]), float(density[1])) if is_real else None


def _xmp_of(image: Image.Image) -> bytes:
    start = b"http://ns.adobe.com/xap/1.0/\0"
    for _, data in getattr(image, "applist", ()):
        if data.startswith(start):
            return data.removeprefix(start)
    found = _tiff_bytes(image, Base.XMLPacket) or image.info.get("xmp")
    return found if isinstance(found, bytes) else b""


def _iptc_of(image: Image.Image) -> bytes:
    return image.info.get("photoshop", {}).get(_IPTC_RESOURCE) or _tiff_bytes(image, Base.IPTCNAA)


def _tiff_bytes(image: Image.Image, tag: int) -> bytes:
    """As stored, since writers give these tags any type."""
    return getattr(image, "tag").tagdata.get(tag, b"") if image.format == "TIFF" else b""  # noqa: B009


def _international_text(chunk: bytes) -> bytes:
    """An iTXt chunk has a keyword, two bytes on compression, a language, a translation and the text."""
    rest = chunk.partition(b"\0")[2]
    text = rest[2:].split(b"\0", 2)[-1]
    with suppress(zlib.error):
        return zlib.decompressobj().decompress(text, _LONGEST_XMP) if rest.startswith(b"\1") else text
    return b""
