"""A camera's modes, and those to ask for where the user has named none."""

from dataclasses import dataclass
from fractions import Fraction

# A webcam's full frame rate.
FULL_RATE = Fraction(30)
# Rates this close count as the same, as 29.97 and 30 do.
RATE_TOLERANCE = 0.02
# The first two are small enough for the network to keep up. Nearly every camera has one of the four.
_USUAL_SIZES = (640, 480), (640, 360), (1280, 720), (1920, 1080)
# DirectShow compares frame intervals in whole 100 ns, and by those 30000/1001 is just too fast for NTSC.
_FULL_RATES = FULL_RATE, Fraction("29.97")
# AVFoundation insists on a rate, which must be the highest of one of the mode's ranges.
_OTHER_RATES: dict[str, tuple[Fraction | None, ...]] = {
    "avfoundation": tuple(map(Fraction, (25, 24, 60, 50, 20, 15, 10))),
    "dshow": (None,),
}
_CODEC_NAMES = {"rawvideo": "raw video", "mjpeg": "Motion JPEG"}


@dataclass(frozen=True, kw_only=True)
class Mode:
    """What a camera gives, or is asked for. None leaves it to the camera."""

    size: tuple[int, int] | None = None
    rate: Fraction | None = None
    codec: str | None = None

    def lacks(self, asked: "Mode") -> tuple[bool, bool]:
        """Whether it misses the size, and the rate."""
        misses_rate = asked.rate is not None and abs((self.rate or 0) / asked.rate - 1) >= RATE_TOLERANCE
        return asked.size not in (None, self.size), misses_rate

    @property
    def area(self) -> int:
        return self.size[0] * self.size[1] if self.size else 0

    def __str__(self) -> str:
        width, height = self.size or (0, 0)
        rate = f" at {float(self.rate):.4g} fps" if self.rate else ""
        return f"{width}x{height}{rate}, as {_CODEC_NAMES.get(self.codec or '', self.codec)}"


def modes_to_try(driver: str, asked: Mode) -> list[Mode]:
    """Best first, for a driver that refuses a mode which the camera lacks. What was asked for is kept.

    Given no size, AVFoundation takes the camera's last mode, which on a MacBook is square or upright.
    DirectShow takes its default, which is often raw 720p at 10 fps. So that comes last.
    """
    rates = [asked.rate] if asked.rate else [*_FULL_RATES, *_OTHER_RATES.get(driver, ())]
    if asked.size:
        return [Mode(size=asked.size, rate=rate) for rate in rates]
    usual = [Mode(size=size, rate=rate) for rate in rates for size in _USUAL_SIZES]
    return usual + [Mode(rate=rate) for rate in rates]
