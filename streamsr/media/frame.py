"""The record of one whole frame, as methods take it and give it."""

from dataclasses import dataclass
from typing import Literal

from streamsr.media.arrays import Plane, Shape
from streamsr.media.colour import Siting
from streamsr.media.fields import Field

Matrix = Literal["bt601", "bt709", "bt2020"]

GREY = 128.0  # The chroma of no colour.
# The shares of blue and of red in luma.
LUMA_WEIGHTS: dict[Matrix, tuple[float, float]] = {
    "bt601": (0.114, 0.299),
    "bt709": (0.0722, 0.2126),
    "bt2020": (0.0593, 0.2627),
}


def matrix_named(code: int) -> Matrix:
    """The nearest to a matrix of ITU-T H.273."""
    return "bt709" if code in (1, 7) else "bt2020" if code in (9, 10) else "bt601"


@dataclass(frozen=True, kw_only=True)
class ColourFormat:
    """How a video's planes stand for colours."""

    subsampling: tuple[int, int] = (1, 1)  # Luma samples to one of chroma, down and across: 1 or 2.
    siting: Siting = "center"
    matrix: Matrix = "bt601"
    is_full_range: bool = True  # Otherwise black is 16, white is 235, and chroma runs from 16 to 240.
    is_hdr: bool = False  # The transfer function is PQ or HLG.

    @property
    def sites(self) -> tuple[float, float]:
        """How far down and across its cell a chroma sample lies, from 0 to 1."""
        down, across = self.subsampling
        return 0.5 / (down if self.siting == "topleft" else 1), 0.5 / (
            1 if self.siting == "center" else across
        )

    @property
    def luma_weights(self) -> tuple[float, float, float]:
        """The shares of red, green and blue in luma."""
        blue, red = LUMA_WEIGHTS[self.matrix]
        return red, 1 - red - blue, blue

    def chroma_shape(self, shape: Shape) -> Shape:
        return -(-shape[0] // self.subsampling[0]), -(-shape[1] // self.subsampling[1])


@dataclass(frozen=True, kw_only=True)
class Frame:
    """Planes are float32 on a scale of 0 to 255, whatever the video's bit depth. Chroma is grey at 128."""

    luma: Plane
    chroma: tuple[Plane, ...] = ()  # U and V, or nothing for grey video.
    colour: ColourFormat = ColourFormat()
    time: float = 0.0  # In seconds.
    number: int = 0  # Its place in the whole video, even if the run began later.
    field: Field | None = None  # The rows that are real, if a deinterlacer invented the others.
