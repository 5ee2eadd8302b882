"""No registration."""

from dataclasses import dataclass

from streamsr.extension.components import Register
from streamsr.extension.motion_field import MotionField
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Shape


@dataclass(frozen=True)
class Motionless:
    """Assume that nothing moves."""

    def start(self, shape: Shape, workers: Workers) -> Register:
        return lambda frame, reference: MotionField.translation(0, 0)
