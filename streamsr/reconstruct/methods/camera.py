"""The camera model D, which blurs and then keeps one pixel of every scale × scale."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Kernel = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Camera:
    """y[i, j] = Σ kernel[a, b] · x[scale·i + a - (rows - scale)/2, scale·j + b - (columns - scale)/2].

    The kernel is in output pixels and sums to 1. Its sides have the parity of the scale, so that it
    is centred on the input pixel.
    """

    kernel: Kernel
    scale: int

    @classmethod
    def box(cls, scale: int) -> "Camera":
        """A sensor with no gaps behind a perfect lens."""
        return cls(np.full((scale, scale), 1 / scale**2), scale)

    @classmethod
    def gaussian(cls, scale: int, sigma: float | None = None) -> "Camera":
        """Cut at 3 `sigma`, in output pixels. The default, half an input pixel, is Costa's 6×6 mask at ×2."""
        sigma = sigma or scale / 2
        side = math.ceil(6 * sigma)
        side += (side - scale) % 2
        taps = np.exp(-0.5 * ((np.arange(side) - (side - 1) / 2) / sigma) ** 2)
        return cls(np.outer(taps, taps) / taps.sum() ** 2, scale)

    @property
    def reach(self) -> int:
        """How many input pixels the blur spreads beyond its own, on each side."""
        return math.ceil((max(self.kernel.shape) - self.scale) / (2 * self.scale))

    @property
    def square(self) -> Kernel:
        """The kernel, padded with zeros to 2·reach + 1 input pixels a side."""
        side = (2 * self.reach + 1) * self.scale
        return np.pad(self.kernel, [((side - size) // 2,) * 2 for size in self.kernel.shape])

    def at_scale(self, scale: int) -> "Camera":
        """The same camera on another output grid: each tap is shared out by area.

        From scale 1 this gives the box mean followed by the kernel on the input grid, exactly.
        """
        if scale == self.scale:
            return self
        cells = 2 * self.reach + 1
        finest = np.repeat(np.eye(cells * self.scale), scale, axis=0) / scale
        shares = finest.reshape(cells * scale, self.scale, -1).sum(axis=1)
        return Camera(shares @ self.square @ shares.T, scale)

    def response(self, side: int) -> NDArray[np.complex128]:
        """What the blur multiplies the DFT of a periodic picture by, `side` output pixels square."""
        offsets = np.arange(len(self.square)) - self.reach * self.scale
        return frequency_response(self.square, offsets, side)


def frequency_response(mask: Kernel, offsets: NDArray[np.int_], side: int) -> NDArray[np.complex128]:
    """Of the correlation with a square mask whose taps lie at `offsets` along each axis."""
    waves = np.exp(2j * np.pi * np.outer(np.fft.fftfreq(side), offsets))
    return np.asarray(waves @ mask @ waves.T, complex)


def alias_groups(spectrum: NDArray[Any], scale: int) -> NDArray[Any]:
    """A square spectrum with one row for each input frequency: the scale² frequencies that fold onto it.

    DᵀD couples only frequencies of the same row, so it splits into small blocks.
    """
    side = len(spectrum) // scale
    return spectrum.reshape(scale, side, scale, side).transpose(1, 3, 0, 2).reshape(side**2, scale**2)
