"""What comparing a frame with a sharp picture of it tells."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from streamsr.plugin import Plane
from streamsr_keyframe.downscaling import Kernel, downscale
from streamsr_keyframe.flow import find_flow, follow
from streamsr_keyframe.gradients import disagreement, gradient_energy, local_mean
from streamsr_keyframe.reference import Reference

KERNELS: tuple[Kernel, ...] = get_args(Kernel)
# Kernels are judged on the parts that match best: this share, in per cent, of the more detailed half.
BEST_SHARE = 25
# Where even those disagree by more than this, the picture shows something else.
MOST_DISAGREEMENT = 0.05
# In grey levels squared, over 8×8 pixels: more than noise and compression leave between a frame and its key.
MOST_LOCAL_ERROR = 400


def recognise_kernel(luma: Plane, references: Sequence[Reference], *, aligned: bool) -> Kernel | None:
    """The kernel that best turns the references into the frame, or None if none comes near."""
    energy = local_mean(gradient_energy(luma), 11)
    detailed = energy >= np.median(energy[energy > 0]) if energy.any() else None
    best, chosen = MOST_DISAGREEMENT, None
    for reference in references if detailed is not None else ():
        sharp = reference.sharp
        if not aligned:
            sharp = follow(sharp, find_flow(luma, reference.small("area")))
        for kernel in KERNELS:
            apart = disagreement(luma, downscale(sharp, reference.scale, kernel))
            score = float(np.percentile(apart[detailed], BEST_SHARE))
            if score < best:
                best, chosen = score, kernel
    return chosen


def is_same_picture(luma: Plane, small: Plane) -> bool:
    """A timestamp alone does not prove that a key frame belongs to this video."""
    error = (luma - small) ** 2
    return bool(local_mean(error, 8).max() < MOST_LOCAL_ERROR and error.mean() <= 0.05 * luma.var() + 0.25)
