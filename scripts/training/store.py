"""Makes the samples once, and keeps them on disk for every run that needs them."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from rich.progress import track

from streamsr.reconstruct.network.inputs import Form
from training.camera import Kind
from training.samples import Sample, samples_of_clip
from training.scenes import Material

# The kinds of twenty clips in a row.
_KINDS = np.repeat(list(Kind), [4, 5, 2, 1, 5, 3])
_LARGE = ("planes", "error")  # These stay on disk, and the others go into one archive, which is written last.


def make_samples(folder: Path, form: Form, material: Material, clips: int, seed: int) -> None:
    def of_clip(clip: int) -> Iterable[Sample]:
        kind = Kind(_KINDS[clip % len(_KINDS)])
        return samples_of_clip(np.random.default_rng([seed, clip]), form, material, kind)

    folder.mkdir(parents=True, exist_ok=True)
    small = []
    with (folder / "planes").open("wb") as planes, (folder / "error").open("wb") as error:
        for clip in track(range(clips), "Drawing clips"):
            for sample in of_clip(clip):
                planes.write(sample.planes.tobytes())
                error.write(sample.error.tobytes())
                small.append(sample[len(_LARGE) :])
    columns = map(np.array, zip(*small, strict=True))
    np.savez(folder / "unfinished.npz", *columns, side=sample.planes.shape[-1])
    (folder / "unfinished.npz").replace(folder / "index.npz")


def read_samples(folder: Path) -> Sample | None:
    """All samples, stacked, or None if they have not been made yet."""
    if not (folder / "index.npz").exists():
        return None
    with np.load(folder / "index.npz") as index:
        side, small = int(index["side"]), [index[name] for name in index if name != "side"]
    stacks = (np.memmap(folder / name, np.float16, "r") for name in _LARGE)
    return Sample(*(np.asarray(stack).reshape(len(small[0]), -1, side, side) for stack in stacks), *small)
