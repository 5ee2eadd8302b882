"""A result whose luma still lacks the network's correction.

Sharpening adds that as it reads each row, which saves writing a large plane and reading it again.
"""

from dataclasses import dataclass
from functools import cached_property

from streamsr.extension.components import Setup
from streamsr.kernels.corrections import Correction, add_correction
from streamsr.kernels.padding import padded
from streamsr.media.arrays import Plane
from streamsr.media.frame import Frame


@dataclass(frozen=True, kw_only=True)
class FrameToCorrect(Frame):
    correction: Correction


def correction_of(result: Frame) -> Correction | None:
    return result.correction if isinstance(result, FrameToCorrect) else None


class CorrectedLuma:
    """Adds a correction, where nothing else does. The plane that it returns holds until the next call."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    @cached_property
    def _result(self) -> Plane:
        return padded(self._setup.output_shape)

    def __call__(self, luma: Plane, correction: Correction | None, into: Plane | None = None) -> Plane:
        if correction is None:
            return luma
        result = self._result if into is None else into
        self._setup.workers.bands(add_correction, len(luma), luma, result, correction)
        return result
