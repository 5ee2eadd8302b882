"""The result of registration."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamsr.errors import UsageError
from streamsr.media.arrays import Shape


@dataclass(frozen=True)
class MotionField:
    """Where each part of a frame lies in its reference: frame(x, y) ≈ reference(x + dx, y + dy).

    `vectors` is float32 of shape (2, rows, columns), dx then dy, in input pixels. Each vector stands
    at the centre of a square of `block` input pixels. A single vector stands for the whole frame.
    """

    vectors: NDArray[np.float32]
    block: int = 1

    def __post_init__(self) -> None:
        # Kernels index it unchecked, and a plugin may have made it.
        vectors = np.ascontiguousarray(self.vectors, np.float32)
        if vectors.ndim != 3 or len(vectors) != 2 or not vectors.size or self.block < 1:
            raise UsageError(f"a motion field cannot have shape {vectors.shape} and block {self.block}.")
        object.__setattr__(self, "vectors", vectors)

    @classmethod
    def translation(cls, dx: float, dy: float) -> "MotionField":
        return cls(np.array([dx, dy], np.float32).reshape(2, 1, 1))

    def resampled(self, shape: Shape, block: float = 1) -> NDArray[np.float32]:
        """One vector, still in input pixels, for each square of `block` pixels in a frame of this shape.

        `block=1` gives a vector per input pixel, and `block=1 / scale` one per output pixel.
        """
        counts = [int(np.ceil(size / block - 1e-6)) for size in shape]
        vectors = self.vectors
        if block == self.block and list(vectors.shape[1:]) == counts:
            return vectors
        for axis in (2, 1):
            last = vectors.shape[axis] - 1
            places = ((np.arange(counts[axis - 1]) + 0.5) * block / self.block - 0.5).clip(0, last)
            before = places.astype(np.intp)
            share = (places - before).astype(np.float32).reshape((-1, 1) if axis == 1 else -1)
            low, high = vectors.take(before, axis), vectors.take(np.minimum(before + 1, last), axis)
            vectors = low + share * (high - low)
        return np.ascontiguousarray(vectors)
