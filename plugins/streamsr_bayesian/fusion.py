"""Solves a picture of any size, a batch of tiles at a time."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from streamsr.plugin import Plane, Setup, View
from streamsr_bayesian import tiles
from streamsr_bayesian.alignment import AlignedTiles
from streamsr_bayesian.model import Model, Real, Spectrum

# Tiles times views that a thread holds at once: enough to amortise Python, few enough to stay in cache.
BATCH = 128


def fuse(
    views: Sequence[View], setup: Setup, model: Model, solve: Callable[[AlignedTiles], Spectrum]
) -> Plane:
    corners, size = tiles.corners_for(setup.shape), max(BATCH // len(views), 1)
    batches = [corners[first : first + size] for first in range(0, len(corners), size)]
    solved: dict[int, tuple[Real, Real]] = {}

    def solve_batch(index: int) -> None:
        aligned = AlignedTiles(views, batches[index], model)
        solved[index] = aligned.camera.pixels(solve(aligned)), aligned.means

    picture = np.zeros(setup.output_shape, np.float32)
    for first in range(0, len(batches), setup.workers.count):
        turn = range(len(batches))[first : first + setup.workers.count]
        jobs = [setup.workers.submit(partial(solve_batch, index)) for index in turn]
        for job in reversed(jobs):  # The other threads start from the front.
            job.finish()
        for index in turn:  # In order, so that the sums do not depend on the threads.
            tiles.blend_into(picture, *solved.pop(index), batches[index], setup.scale)
    return picture.clip(0, 255, out=picture)
