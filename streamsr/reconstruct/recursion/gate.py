"""How far the recursion of luma trusts its history in one frame, and how large a step it takes."""

from typing import NamedTuple

from streamsr.reconstruct.recursion import taps

# The networks are trained on this recursion's results: retrain them after changing a constant here.
# Variances and tolerances are in grey levels squared; the rest are ratios.

# Outer tap of the blur that splits off fine detail. Higher counts coarser structure as detail.
DETAIL_BLUR = 0.27
# Gain on one frame's fine detail: crisper, against ringing on video that is already sharp.
SHARPENING = 1.1
# Roughness up to this is rounding and faint texture, not worth smoothing.
HARMLESS_VARIANCE = 1.0
# How much of the estimated noise a first frame believes, having no residual to tell it from texture.
FIRST_FRAME_NOISE = 0.25
# The LMS step where the residual is signal: faster to gather detail, against passing on artefacts.
STEP = 0.89
# The step where it is all noise: lower averages more frames, and follows changes later.
LEAST_STEP = 0.45
# How much of the noise variance is taken off the residual's before the step is set.
STEP_NOISE = 0.64
# Trust halves where the residual reaches the sum of these three: more detail, against ghosts.
TOLERANCE = 2.2
NOISE_TOLERANCE = 0.9
TEXTURE_TOLERANCE = 1.16
# Trust times the warp's highest gain. At 1 or more, what the camera cannot see would grow without end.
LOOP_GAIN = 0.997
# How sharply the update is spread, from a smooth residual (compression, bad motion) to one of aliasing.
LEAST_CRISPNESS = 0.33
CRISPNESS_SLOPE = 1.2
MOST_CRISPNESS = 1.7
# How far the sharpening and the step follow the crispness: gentler on compressed video.
FOLLOWING = 0.1
# A fine regular pattern misleads registration, passes for noise, and would excuse the misses by its own
# texture. So texture excuses no more than this. Lower is safer, against gathering detail in foliage.
MOST_TEXTURE_TOLERANCE = 300.0
# A frame counts as such a pattern over any of these spans: its detail, less that of its noise, over its
# variance; its roughness over its detail, which is 1.4 for white noise; and its apparent noise.
PATTERN_DENSITY, PATTERN_ROUGHNESS, PATTERN_NOISE = (0.2, 0.28), (1.6, 2.0), (400.0, 800.0)
# The share of the texture's tolerance that a pattern keeps.
PATTERN_TOLERANCE = 0.08
# History fades from a frame with less detail than this. The camera cannot see a ghost's finest part.
BLANK_DETAIL = 0.05
# Noise in time counts as grain beyond the frame's own roughness. That much of it may be white noise, which
# is counted already, or a texture that is not quite predicted. A deinterlacer hides roughness by this factor.
ROUGHNESS_IN_FIELDS = 3.0
# Grain up to this is the error of the motion.
HARMLESS_GRAIN = 1.0
# What grain adds to the tolerance, and takes off the step, as for white noise above.
GRAIN_TOLERANCE, STEP_GRAIN = 4.0, 2.5
# The share of the grain that is smoothed away as fine detail: cleaner, against softer.
GRAIN_SMOOTHING = 0.05
# The least step falls to this in strong grain, and halfway there at this variance. White noise alone does
# not lower it, since fine texture passes for that.
LEAST_GRAINY_STEP, STRONG_GRAIN = 0.15, 3.0
# The frames that an estimate is taken to have gathered, at most.
MOST_AGE = 8.0
# History fades as a frame's detail falls through these shares of that in the last few frames. Motion has
# blurred it, and the camera cannot see that the estimate's finest detail is gone too.
FOCUS, DETAIL_MEMORY = (0.3, 0.7), 2.0

_NOISE_IN_DETAIL = 0.7  # The share of white noise's variance that counts as detail.


class Energies(NamedTuple):
    """Mean squares over one frame, in grey levels squared."""

    noise: float = 0.0  # White noise, which shows in a single frame.
    detail: float = 0.0
    roughness: float = 0.0
    residual: float = 0.0
    residual_roughness: float = 0.0
    grain: float = 0.0  # Coarser noise, which only the change from frame to frame gives away.
    focus: float = 1.0  # The detail, as a share of that in the last few frames.


class Gate(NamedTuple):
    """The constants above, as they apply to one frame."""

    sharpening: float
    noise: float
    step: float
    step_noise: float
    least_step: float
    tolerance: float
    texture_tolerance: float
    most_tolerance: float
    most_trust: float


def gate_for(energies: Energies, crispness: float, pattern: float, age: float) -> Gate:
    """`age` is the number of frames that the history has gathered: 0 for a first frame."""
    believed = (1 - pattern) * (1.0 if age else FIRST_FRAME_NOISE)
    noise = believed * max(energies.noise - HARMLESS_VARIANCE, 0.0)
    grain = believed * max(energies.grain - HARMLESS_GRAIN, 0.0)
    strength = grain / (grain + STRONG_GRAIN)
    likeness = ramp(energies.detail, 0, BLANK_DETAIL) * ramp(energies.focus, *FOCUS)
    return Gate(
        sharpening=SHARPENING + FOLLOWING * (crispness - 1),
        noise=noise + GRAIN_SMOOTHING * grain,
        step=STEP + FOLLOWING * (crispness - 1),
        step_noise=STEP_NOISE * noise + STEP_GRAIN * grain,
        least_step=max(LEAST_STEP + (LEAST_GRAINY_STEP - LEAST_STEP) * strength, 1 / (max(age, 1) + 1)),
        tolerance=TOLERANCE + NOISE_TOLERANCE * noise + GRAIN_TOLERANCE * grain,
        texture_tolerance=TEXTURE_TOLERANCE * crispness**0.4 * (1 - (1 - PATTERN_TOLERANCE) * pattern),
        most_tolerance=MOST_TEXTURE_TOLERANCE + noise,
        most_trust=likeness * LOOP_GAIN / taps.warp_gain() if age else 0.0,
    )


def crispness_of(energies: Energies) -> float:
    aliasing = energies.residual_roughness / (energies.residual + 0.1)
    return min(LEAST_CRISPNESS + CRISPNESS_SLOPE * aliasing, MOST_CRISPNESS)


def pattern_likeness(energies: Energies, variance: float) -> float:
    """From 0 for natural footage to 1 for a frame that is filled with a fine regular pattern."""
    density = (energies.detail - _NOISE_IN_DETAIL * energies.noise) / (variance + 1)
    roughness = energies.roughness / (energies.detail + 1e-6)
    signs = (density, PATTERN_DENSITY), (roughness, PATTERN_ROUGHNESS), (energies.noise, PATTERN_NOISE)
    return max(ramp(value, *span) for value, span in signs)


def ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)
