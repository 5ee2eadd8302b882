"""The description of a source's video."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from streamsr.media.colour import LIMITED, Colour
from streamsr.media.picture_info import PictureInfo
from streamsr.settings.quantities import Crop

_BT709 = Colour(matrix=1, range=LIMITED, primaries=1, transfer=1)


@dataclass(frozen=True)
class SourceInfo:
    """Known once a source is open. It describes the frames that `Source.frames` yields."""

    name: str  # Safe to print: it holds no password.
    width: int
    height: int
    rate: Fraction  # The nominal frame rate.
    frames: int | None = None  # An estimate, for the progress bar.
    live: bool = False  # It runs at its own pace, and cannot be made to wait.
    pixel_aspect: Fraction = Fraction(1)
    chroma_siting: Literal["left", "center", "topleft"] = "left"
    colour: Colour = _BT709
    pixels: str = "yuv420p"  # FFmpeg's name for the frames' format.
    has_alpha: bool = False
    picture: PictureInfo | None = None  # If the source is a picture or an animation.
    rate_is_guessed: bool = False
    # What was found of its scan, unless it is plain progressive video: a sentence that follows its name.
    scan: str | None = None
    is_flagged_interlaced: bool = False  # By its first frame, whatever was then found.
    programme: str | None = None  # Which part of a capture is taken, as such a sentence.
    lacks_aspect: bool = False  # Its size is one of television's, and it states no shape for its pixels.
    seconds: float | None = None  # The length of the selected part, as far as the file says.
    borders: str | None = None  # What `--crop auto` found, as such a sentence.
    crop: Crop | None = None  # The part of the source's frame that is taken, if not all.

    @property
    def may_outrun_rate(self) -> bool:
        """Film may turn into video half-way. An output with a constant rate then has to drop frames."""
        return self.scan is not None
