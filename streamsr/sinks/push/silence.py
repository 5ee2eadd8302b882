"""A silent audio track, for a source that has none."""

from fractions import Fraction

import av
import numpy as np

from streamsr.media.audio import place

# Seconds. After a longer gap in the video, the encoder fills in or skips the rest.
_LONGEST_FRAME = 1


class Silence:
    """An `AudioReader`."""

    channels = 2

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self._reached: int | None = None  # In samples.

    def until(self, time: Fraction) -> list[av.AudioFrame]:
        end = round(time * self.rate)
        samples = _LONGEST_FRAME * self.rate
        if self._reached is not None:
            samples = min(samples, end - self._reached)
        if samples <= 0:
            return []
        self._reached = end
        frame = av.AudioFrame.from_ndarray(np.zeros((self.channels, samples), np.float32), "fltp", "stereo")
        frame.sample_rate = self.rate
        return [place(frame, Fraction(end - samples, self.rate))]

    def close(self) -> None:
        pass
