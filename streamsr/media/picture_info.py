"""What a picture or an animation has besides its pixels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

# Browsers show a frame with this delay or less for `BROWSER_DELAY` instead. Both are in seconds.
TOO_SHORT_DELAY, BROWSER_DELAY = Fraction(1, 100), Fraction(1, 10)


@dataclass(frozen=True, kw_only=True)
class PictureInfo:
    is_animated: bool = False
    plays: int = 0  # How often an animation is shown. 0 is for ever.
    is_grey: bool = False
    is_deep: bool = False  # It has more than 8 bits.
    is_lossless: bool = False
    profile: bytes = b""  # ICC
    exif: bytes = b""  # From the TIFF header on, and without the orientation, which is applied.
    png_colour: Mapping[bytes, bytes] = field(default_factory=dict)  # Chunks such as gAMA, by name.
    density: tuple[float, float] | None = None  # Pixels per inch, across and down the upright picture.
    xmp: bytes = b""  # Its orientation is upright.
    iptc: bytes = b""  # IIM records.
    comment: bytes = b""  # Of a JPEG or a GIF.
    png_text: tuple[tuple[bytes, bytes], ...] = ()  # The name and the data of each text chunk but XMP's.

    @property
    def captions(self) -> list[str]:
        """The names of those that it has."""
        kinds = {"XMP tags": self.xmp, "IPTC tags": self.iptc, "PNG text": self.png_text}
        return [name for name, data in kinds.items() if data]
