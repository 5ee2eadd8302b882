"""streamsr's own reconstruction at the same size, for a method that wants clean frames."""

from dataclasses import replace
from typing import ClassVar

from streamsr.extension.components import Setup
from streamsr.limits import SCALES
from streamsr.media.frame import Frame
from streamsr.reconstruct.look.finishing import Finisher, Look
from streamsr.reconstruct.methods.refined import Refined


class Denoiser:
    """Removes grain and blocks from each frame in turn, as `--method refined --scale 1` does."""

    history: ClassVar[int] = Refined.history

    def __init__(self, setup: Setup) -> None:
        setup = replace(setup, scale=SCALES[0], lookahead=0)
        self._stream = Refined().start_stream(setup)
        self._finish = Finisher(setup, filters=(), same_size=True)

    def __call__(self, frame: Frame) -> Frame:
        (large,) = self._stream.push(frame)
        return self._finish(large, frame, Look(sharpen=0.0, denoise=1.0))
