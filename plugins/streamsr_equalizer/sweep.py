"""The adaptation loop of every rule (Abreu 2011, Tables 4.1, 4.3, 5.1 and 2.5)."""

import math

import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import kernel

Array = NDArray[np.float64]

TDLMS, TDCMA, TDRMMA, DFE = range(4)
# Keeps the normalised step finite on a window of zeros.
REGULARISER = 1e-6
# The guard averages over about a thousand pixels.
FORGETTING = 0.999


@kernel
def sweep(
    rule: int,
    step: float,
    top: float,
    guarded: bool,
    stride: int,
    order: NDArray[np.int32],
    padded: Array,
    desired: Array,
    decisions: Array,
    forward: Array,
    feedback: Array,
    guard: Array,
    output: Array,
) -> None:
    """Filter the pixels in `order` into `output`, and adapt the weights after each.

    The window of pixel (i, j) starts at padded[stride·i, stride·j]. `top` is the highest PAM level.
    `decisions` has a border of one pixel, and `feedback` is 3×3 with a centre that stays zero.
    `guard` holds the mean of the forward output times each tap, then the mean of its square.
    """
    rows, columns = forward.shape
    levels = (top + 1) ** 2
    power, dispersion = (levels - 1) / 3, (3 * levels - 7) / 5
    for pixel in order:
        i, j = divmod(pixel, output.shape[1])
        ahead, behind, energy, feedback_energy = 0.0, 0.0, REGULARISER, 0.0
        for a in range(rows):
            for b in range(columns):
                tap = padded[np.uint64(stride * i + a), np.uint64(stride * j + b)]
                ahead += forward[a, b] * tap
                energy += tap * tap
        if rule == DFE:
            # Without the centre, or the filter would copy its last answer.
            decisions[i + 1, j + 1] = 0.0
            for a in range(3):
                for b in range(3):
                    behind += feedback[a, b] * decisions[i + a, j + b]
                    energy += decisions[i + a, j + b] ** 2
                    feedback_energy += feedback[a, b] ** 2
        y = output[i, j] = ahead + behind

        rate = step / energy
        if rule == TDLMS:
            error = desired[i, j] - y
        elif rule == TDCMA:
            error, rate = (dispersion - y * y) * y, step
        else:
            centre = min(max(4 * np.floor(y / 4) + 2, 1 - top), top - 1)
            offset = y - centre
            target = max(1.5 - 0.5 * offset * offset, 0.0) * offset
            error = max(math.fabs(centre), 1.0) * (target - offset)

        pull = 0.0
        if rule == DFE:
            if guarded:
                guard[-1] = FORGETTING * guard[-1] + (1 - FORGETTING) * ahead * ahead
                pull = 2 * rate if power * feedback_energy > guard[-1] else 0.0
            keep = 1 - min(pull * power, 0.5)
            for a in range(3):
                for b in range(3):
                    feedback[a, b] = keep * feedback[a, b] + rate * error * decisions[i + a, j + b]
            decisions[i + 1, j + 1] = min(max(2 * np.floor(y / 2) + 1, -top), top)
        for a in range(rows):
            for b in range(columns):
                tap = padded[np.uint64(stride * i + a), np.uint64(stride * j + b)]
                forward[a, b] += rate * error * tap
                if rule == DFE and guarded:
                    k = np.uint64(a * columns + b)
                    guard[k] = FORGETTING * guard[k] + (1 - FORGETTING) * ahead * tap
                    forward[a, b] += pull * guard[k]
