"""No registration."""

from dataclasses import dataclass

from streamsr.arrays import Shape
from streamsr.components import Register
from streamsr.motion.field import MotionField
from streamsr.workers import Workers


@dataclass(frozen=True)
class Motionless:
    """Assume that nothing moves."""

    def start(self, shape: Shape, workers: Workers) -> Register:
        return lambda frame, reference: MotionField.translation(0, 0)
