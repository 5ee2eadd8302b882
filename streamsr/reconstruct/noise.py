"""How much noise a video holds: in one frame by its smoothest blocks, and in time by its residuals."""

from collections.abc import Sequence

import numpy as np

from streamsr.kernels.blocks import BLOCK_WORK_ROWS, block_energies, logarithmic_slope, quiet_roughness
from streamsr.kernels.detail import DETAIL_WORK_ROWS, detail_strips
from streamsr.kernels.padding import padded, scratch
from streamsr.media.arrays import Plane, Shape

# The share of blocks that are taken to hold nothing but noise.
QUIET_SHARE = 0.1
# For white noise, the variance over the roughness that this share of blocks stays under.
QUIET_BIAS = 1.62
# A flat border no brighter than this many grey levels is a black bar.
BAR_LEVEL = 20
# The share of blocks whose residual is taken to hold nothing but noise. More mistakes bad motion for it.
PREDICTED_SHARE = 0.25
# Grain has at most this many times its ripple in variance. A smoother residual is a change in the scene.
MOST_COARSENESS = 12.0
# Grain that is coarser than this has more and more of its variance between the blocks, and is scaled up.
BLOCK_COARSENESS = 1.7
# Noise is as strong in flat blocks as in busy ones. The residual of water or of wild motion grows with the
# block's contrast, and counts for nothing from the first of these powers of it to the second.
SCENE_SLOPES = (0.35, 0.56)
# Nothing stronger counts as noise, in grey levels squared. It would excuse ghosts that are plain to see.
MOST_NOISE = 200.0
# Noise in time follows its measure by at most this factor a frame, so that a cut or a jolt does not count.
NOISE_CHANGE = 1.3
# It is never more than this many times its measure, so that clean frames soon count as such.
MOST_LAG = 4.0
# Changes are judged on the noise plus this, in grey levels squared, so that it can rise from nothing.
NOISE_OFFSET = 0.5
# The share of a lone frame's ripple that is taken for grain, with nothing to tell it from texture.
_LONE_SHARE = 0.4
_MEASURED_BLOCKS = 400  # Whole strips are skipped in frames with many more.


def noise_level(luma: Plane) -> float:
    """The noise's standard deviation, in grey levels. Texture that covers the picture counts as noise."""
    luma = np.ascontiguousarray(luma, np.float32)
    rows, columns = luma.shape
    roughness = roughness_map((rows, columns))
    unused, work = padded((rows, columns)), scratch(DETAIL_WORK_ROWS, columns)
    detail_strips(luma, unused, unused, roughness, 0.0, work, 0, -(-rows // 8))
    return noise_variance(luma, roughness) ** 0.5


def roughness_map(shape: Shape) -> Plane:
    """Room for a value for each whole 8×8 block."""
    return np.zeros((shape[0] // 8, shape[1] // 8), np.float32)


def noise_variance(luma: Plane, roughness: Plane) -> float:
    return QUIET_BIAS * quiet_roughness(roughness, QUIET_SHARE, may_have_bars(luma))


def may_have_bars(luma: Plane) -> bool:
    """A black bar's lack of noise says nothing of the picture's."""
    return bool(luma[0, 0] <= BAR_LEVEL)


class NoiseInTime:
    """Follows the variance that motion does not predict. Grain of any size counts, and texture does not."""

    def __init__(self, shape: Shape) -> None:
        rows, columns = shape[0] // 8, shape[1] // 8
        self._strip_step = max(rows * columns // _MEASURED_BLOCKS, 1)
        self._maps = np.zeros((3, -(-rows // self._strip_step), columns), np.float32)
        self._level: float | None = None

    def follow(self, residuals: Sequence[Plane], pictures: Sequence[Plane], skip_bars: bool) -> float:
        """Take one frame's padded residuals and what they belong to. Return grey levels squared."""
        noise = sum(self._noise(*pair, skip_bars) for pair in zip(residuals, pictures, strict=True))
        level = min(noise / len(residuals), MOST_NOISE) + NOISE_OFFSET
        if self._level is not None:
            level = min(max(level, self._level / NOISE_CHANGE), self._level * NOISE_CHANGE, MOST_LAG * level)
        self._level = level
        return level - NOISE_OFFSET

    def forget(self) -> None:
        self._level = None

    def _noise(self, residual: Plane, picture: Plane, skip_bars: bool) -> float:
        variances, ripples, contrasts = self._maps
        work = scratch(BLOCK_WORK_ROWS, residual.shape[1])
        block_energies(residual, self._strip_step, variances, ripples, work)
        variance = quiet_roughness(variances, PREDICTED_SHARE, skip_bars)
        ripple = quiet_roughness(ripples, PREDICTED_SHARE, skip_bars)
        noise = min(variance, MOST_COARSENESS * ripple)
        noise *= max(noise / (BLOCK_COARSENESS * ripple + 1), 1.0)
        if noise < NOISE_OFFSET and self._level is not None:  # A first frame compiles what noise will need.
            return noise
        block_energies(picture, self._strip_step, contrasts, ripples, work)
        low, high = SCENE_SLOPES
        return noise * min(max((high - logarithmic_slope(contrasts, variances)) / (high - low), 0.0), 1.0)


class UnsteadyRipple:
    """Measures grain without motion, as the ripple that a frame has and that also changed since the last.

    Still texture has no such ripple, and neither has a soft scene in motion.
    """

    def __init__(self, shape: Shape) -> None:
        rows, columns = shape[0] // 8, shape[1] // 8
        tops = 8 * np.arange(0, rows, max(rows * columns // _MEASURED_BLOCKS, 1))
        self._rows = (tops[:, None] + np.arange(8)).ravel()
        self._strips, self._change = (padded((len(self._rows), shape[1])) for _ in range(2))
        self._maps = np.zeros((2, len(tops), columns), np.float32)

    def __call__(self, luma: Plane, *, is_new_shot: bool) -> float:
        if not self._maps.size:
            return 0.0
        strips = luma[self._rows]
        np.subtract(strips, self._strips, out=self._change)
        self._strips[:] = strips
        own = self._ripple(self._strips, luma)
        return _LONE_SHARE * own if is_new_shot else min(own, self._ripple(self._change, luma) / 2)

    def _ripple(self, plane: Plane, luma: Plane) -> float:
        block_energies(plane, 1, self._maps[0], self._maps[1], scratch(BLOCK_WORK_ROWS, plane.shape[1]))
        return QUIET_BIAS * quiet_roughness(self._maps[1], QUIET_SHARE, may_have_bars(luma))
