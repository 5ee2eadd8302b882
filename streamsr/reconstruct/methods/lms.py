"""LMS-SRR and R-LMS-SRR, as in G. H. Costa's thesis (UFSC, 2007). See docs/methods/lms.md."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from streamsr.extension.components import Reconstruct, Setup
from streamsr.extension.motion_field import MotionField
from streamsr.extension.options import option
from streamsr.media.arrays import Plane
from streamsr.reconstruct.methods.blur import named_blur
from streamsr.reconstruct.methods.camera import Camera
from streamsr.reconstruct.methods.lms_recursion import Recursion
from streamsr.reconstruct.methods.step_size import design_step

# The product step · regularisation that the thesis finds best (§5.4.1), at the box's step of scale².
USUAL_SMOOTHING = 0.02


@dataclass(frozen=True)
class Lms:
    """Costa's LMS-SRR: warp the last estimate, then step towards the new frame. Cuts leave ghosts."""

    step: float | None = option(None, "The step size. By default, the optimum for the blur.")
    iterations: int = option(1, "Steps taken on each frame.", minimum=1, maximum=100)
    regularisation: float | None = option(0.0, "The weight of smoothness.", minimum=0, maximum=100)
    blur: Literal["box", "gaussian"] | Path = option("box", "The camera's blur, or a calibration file.")
    sigma: float | None = option(
        None, "The Gaussian's width in output pixels. By default, half the scale.", minimum=0.1, maximum=8
    )
    warp: Literal["bilinear", "cubic"] = option("bilinear", "How the last estimate is interpolated.")
    jitter: float = option(0.0, "Deliberate registration error, in output pixels.", minimum=0, maximum=4)
    _camera_for: Callable[[int], Camera] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_camera_for", named_blur(self.blur, self.sigma))

    def start(self, setup: Setup) -> Reconstruct:
        camera = self._camera_for(setup.scale)
        weight = USUAL_SMOOTHING / setup.scale**2 if self.regularisation is None else self.regularisation
        recursion = Recursion(
            setup.shape,
            camera,
            setup.workers,
            step=design_step(camera, weight).choose(self.step),
            iterations=self.iterations,
            regularisation=weight,
            cubic=self.warp == "cubic",
        )
        random = np.random.default_rng(0)  # Seeded, so that a run can be repeated.
        previous: Plane | None = None

        def reconstruct(luma: Plane, time: float) -> Plane:
            nonlocal previous
            if previous is None:
                recursion.interpolate(luma)
            else:
                motion = setup.register(luma, previous)
                error = random.normal(0, self.jitter / setup.scale, (2, 1, 1)).astype(np.float32)
                recursion.move(MotionField(motion.vectors + error, motion.block))
            recursion.correct(luma)
            previous = luma
            return recursion.estimate

        return reconstruct


@dataclass(frozen=True)
class Rlms(Lms):
    """Costa's R-LMS-SRR: lms with a penalty on roughness, which holds back noise and artefacts."""

    regularisation: float | None = option(
        None, "The weight of smoothness. By default, 0.02 / scale².", minimum=0, maximum=100
    )
