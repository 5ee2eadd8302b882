"""Runs the recursions of luma and of colour together, on one motion."""

from collections.abc import Iterator
from typing import NamedTuple

from streamsr.extension.components import Setup
from streamsr.extension.motion_field import MotionField
from streamsr.media.arrays import Plane
from streamsr.media.frame import Frame
from streamsr.reconstruct.recursion.colour import ColourRecursion, ColourState
from streamsr.reconstruct.recursion.luma import LumaRecursion, LumaState

# The frames after which a recursion has forgotten where it began: time on resuming, against a visible seam.
# Very slow pans need the most: see scripts/benchmarks/warm_up.py.
HISTORY = 150


class States(NamedTuple):
    """A frame, and what the recursions know of it."""

    frame: Frame
    luma: LumaState
    colour: ColourState | None


class ForwardRecursion:
    """Gives each frame's states at once. They hold until the next frame."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._luma = LumaRecursion(setup.shape, setup.scale, setup.workers)
        self._colour = setup.colour and ColourRecursion(setup.shape, setup.colour, setup.workers)
        self._previous: Plane | None = None

    def push(self, frame: Frame) -> Iterator[States]:
        previous, self._previous = self._previous, frame.luma
        # Registration leaves threads idle, and the frame's own detail does not depend on it.
        describing = self._setup.workers.submit(lambda: self._luma.describe(frame.luma))
        motion = None if previous is None else self._setup.register(frame.luma, previous)
        describing.finish()
        yield self._advance(frame, motion)

    def flush(self) -> Iterator[States]:
        return iter(())

    def follow(self, frame: Frame, motion: MotionField | None) -> States:
        """Take a frame whose motion is known already. None starts afresh."""
        self._luma.describe(frame.luma)
        return self._advance(frame, motion)

    def _advance(self, frame: Frame, motion: MotionField | None) -> States:
        colour = self._colour.advance(frame, motion) if self._colour else None
        return States(frame, self._luma.advance(motion, frame.field), colour)
