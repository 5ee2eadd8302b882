"""Which of a picture's traits and tags an output keeps."""

import logging
from contextlib import suppress
from dataclasses import replace

from PIL import Image
from PIL.ExifTags import Base

from streamsr.media.picture_info import PictureInfo
from streamsr.media.source_info import SourceInfo
from streamsr.media.srgb import HDR_TRANSFERS, differs_from_srgb
from streamsr.sinks.picture.formats import PictureFormat

log = logging.getLogger(__name__)

_SRGB_GAMMAS = range(45000, 46000)  # As PNG stores them.
_SCREEN_DENSITIES = {72, 96}  # Programs write these where nobody has chosen a printed size.
_HIGHEST_DENSITY = 65535  # JPEG's.
_INCH = 2  # As a ResolutionUnit.
# Bytes. A JPEG segment holds 65533, some of which name its kind.
_LONGEST_JPEG_TAGS = 65500


def needs_srgb(info: SourceInfo, kind: PictureFormat) -> bool:
    """Whether the colours must be converted, because only PNG can state them without a profile."""
    primaries, transfer = info.colour.primaries, info.colour.transfer
    has_profile = bool(info.picture and info.picture.profile) and transfer not in HDR_TRANSFERS
    return kind.title != "PNG" and differs_from_srgb(primaries, transfer) and not has_profile


def held_tags(info: SourceInfo, kind: PictureFormat, size: tuple[int, int], *, bits: int) -> PictureInfo:
    """Those of an output of this kind and size. It warns of the rest."""
    picture = _with_colour(info.picture or PictureInfo(is_deep=bits > 8), info, kind)

    def tags(name: str, data: bytes) -> bytes:
        is_too_long = kind.title == "JPEG" and len(data) > _LONGEST_JPEG_TAGS
        return data if name in kind.holds and not is_too_long else b""

    held = replace(
        picture,
        is_grey=picture.is_grey and "grey" in kind.holds,
        is_deep=picture.is_deep and "16 bits" in kind.holds,
        profile=picture.profile if "grey" in kind.holds or not picture.is_grey else b"",
        exif=tags("EXIF", picture.exif),
        xmp=tags("XMP", picture.xmp),
        iptc=tags("IPTC", picture.iptc),
        comment=tags("comment", picture.comment),
    )
    colour = {} if kind.title == "PNG" or picture.profile else picture.png_colour
    has_gamma = b"gAMA" in colour and int.from_bytes(colour[b"gAMA"]) not in _SRGB_GAMMAS
    is_printed = picture.density is not None and not set(map(round, picture.density)) <= _SCREEN_DENSITIES
    losses = {
        "the depth beyond 8 bits": picture.is_deep != held.is_deep,
        "the grey colour profile": picture.profile != held.profile,
        "the EXIF tags": picture.exif != held.exif,
        "the XMP tags": picture.xmp != held.xmp,
        "the IPTC tags": picture.iptc != held.iptc,
        "the comment": picture.comment != held.comment,
        "the PNG text": bool(picture.png_text) and kind.title != "PNG",
        "the print density": is_printed and not kind.holds & {"density", "EXIF"},
        "the gamma and colour tags": has_gamma or b"cICP" in colour,
    }
    for title in (title for title, is_lost in losses.items() if is_lost):
        log.warning("left out %s of %s: %s cannot hold that.", title, info.name, kind.title)
    if picture.density is None:
        return held
    across, down = picture.density[0] * size[0] / info.width, picture.density[1] * size[1] / info.height
    density = min(across, _HIGHEST_DENSITY), min(down, _HIGHEST_DENSITY)
    needs_exif = is_printed and "EXIF" in kind.holds and "density" not in kind.holds
    return replace(held, density=density, exif=_with_density(held.exif, density, always=needs_exif))


def _with_colour(picture: PictureInfo, info: SourceInfo, kind: PictureFormat) -> PictureInfo:
    primaries, transfer = info.colour.primaries, info.colour.transfer
    if needs_srgb(info, kind):
        given = "HDR" if transfer in HDR_TRANSFERS else "its own colour space"
        log.warning("%s is converted from %s to sRGB: only PNG can hold its colour tags.", info.name, given)
        return replace(picture, profile=b"", png_colour={})
    if kind.title == "PNG" and differs_from_srgb(primaries, transfer):
        return replace(
            picture, png_colour={b"cICP": bytes([primaries, transfer, 0, 1]), **picture.png_colour}
        )
    return picture


def _with_density(exif: bytes, density: tuple[float, float], *, always: bool) -> bytes:
    """Programs differ on whether they believe EXIF or the format's own header, so the two must agree."""
    with suppress(Exception):  # Pillow raises many kinds for odd tags.
        tags = Image.Exif()
        tags.load(exif)
        if always or Base.XResolution in tags:
            tags.update(
                {Base.XResolution: density[0], Base.YResolution: density[1], Base.ResolutionUnit: _INCH}
            )
            return tags.tobytes().removeprefix(b"Exif\0\0")
    return exif
