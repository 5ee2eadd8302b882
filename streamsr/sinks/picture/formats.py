"""The picture formats that streamsr writes, and what each of them holds."""

from dataclasses import dataclass
from pathlib import Path

from streamsr.media.heif.items import SUFFIXES as HEIF_SUFFIXES


@dataclass(frozen=True)
class PictureFormat:
    title: str
    holds: frozenset[
        str
    ]  # Of: animation, alpha, grey, 16 bits, profile, quality, and the tags that `tags.py` names.
    longest_side: int = 65500
    delay_step: int = 1  # Milliseconds.


def _holding(names: str) -> frozenset[str]:
    return frozenset(names.split(", "))


_PNG = PictureFormat("PNG", _holding("animation, alpha, grey, 16 bits, profile, EXIF, XMP, density, comment"))
_JPEG = PictureFormat("JPEG", _holding("grey, profile, EXIF, XMP, IPTC, density, comment, quality"))
_TIFF = PictureFormat("TIFF", _holding("alpha, grey, 16 bits, profile, EXIF, XMP, IPTC, density"))
_BY_SUFFIX = {
    ".png": _PNG,
    ".apng": _PNG,
    ".gif": PictureFormat("GIF", _holding("animation, alpha, comment"), delay_step=10),
    ".webp": PictureFormat(
        "WebP", _holding("animation, alpha, profile, EXIF, XMP, quality"), longest_side=16383
    ),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".jfif": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".bmp": PictureFormat("BMP", _holding("grey, density")),
}
# Pictures that are read but not written.
_OTHER_SUFFIXES = (
    *HEIF_SUFFIXES,
    ".dpx",
    ".exr",
    ".jp2",
    ".pam",
    ".pbm",
    ".pcx",
    ".pgm",
    ".ppm",
    ".qoi",
    ".tga",
)


def picture_format(path: Path) -> PictureFormat | None:
    return _BY_SUFFIX.get(path.suffix.lower())


def picture_suffix(source: Path) -> str | None:
    """The suffix with which a picture of this name stays a picture. None if it is not a picture's name."""
    if picture_format(source):
        return source.suffix
    return ".png" if source.suffix.lower() in _OTHER_SUFFIXES else None
