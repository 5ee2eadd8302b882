"""Measuring the refiner's correction, so that it can be held back."""

from streamsr.kernels.compiler import kernel
from streamsr.kernels.rows import box_mean
from streamsr.kernels.vector import LANES, splat, total
from streamsr.media.arrays import Plane

ROW_STEP = (
    11  # One input row in this many is measured. Odd, so that they fall on all rows of a codec's blocks.
)


@kernel
def visible_change(estimate: Plane, result: Plane, scale: int) -> float:
    """The mean square of D (result - estimate): how much the correction contradicts the camera."""
    rows, columns = estimate.shape[0] // scale, estimate.shape[1] // scale
    energy, count = splat(0), 0
    for y in range(min(ROW_STEP, rows) // 2, rows, ROW_STEP):
        for x in range(0, columns - LANES + 1, LANES):
            change = box_mean(result, y, x, scale) - box_mean(estimate, y, x, scale)
            energy, count = energy + change * change, count + LANES
    return total(energy) / max(count, 1)
