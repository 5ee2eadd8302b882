"""The camera of Camponez (2012, §2.2) in the frequency domain, for many periodic tiles at once.

A frame is the picture moved, then averaged over each square of scale × scale pixels. Each frequency of
a frame therefore mixes only the scale² frequencies of the picture that alias to it. A picture's spectrum
is kept in those groups, as (tile, alias down, alias across, row, column), and for the left half of the
columns alone, since the picture is real. All transforms are unitary.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Real = NDArray[np.floating]
Spectrum = NDArray[np.complex128]


@dataclass(frozen=True)
class Model:
    """What is assumed of the camera and the picture."""

    scale: int
    blur: float = 0.0  # The standard deviation of the lens, in frame pixels.
    bilinear: bool = False  # Whether sub-pixel motion blurs the picture.
    order: int = 1  # The prior penalises first differences (1) or the Laplacian (2).


@dataclass(frozen=True)
class Camera:
    """H: how each frame sees its tile. Frame pixel i shows the picture at i + shift."""

    model: Model
    shape: tuple[int, int]  # Rows and columns of a frame's tile.
    shifts: Real  # (tile, frame, 2): dx then dy, in frame pixels.

    @property
    def scale(self) -> int:
        return self.model.scale

    @cached_property
    def down(self) -> Spectrum:
        """The gain along the rows, as (tile, frame, alias, row)."""
        return self._gain(self.shifts[..., 1], self._row_frequencies)

    @cached_property
    def across(self) -> Spectrum:
        return self._gain(self.shifts[..., 0], self._column_frequencies)

    @cached_property
    def roughness(self) -> Real:
        """The eigenvalues of the prior's Q (4.23)."""
        down, across = (2 - 2 * np.cos(f) for f in (self._row_frequencies, self._column_frequencies))
        return (down[:, None, :, None] + across[None, :, None, :]) ** self.model.order

    @cached_property
    def copies(self) -> Real:
        """How many columns of the whole spectrum each kept column stands for."""
        columns = self.shape[1]
        return np.where(2 * np.arange(columns // 2 + 1) % columns == 0, 1.0, 2.0)

    def observe(self, picture: Spectrum) -> Spectrum:
        """The spectra of the frames, as (tile, frame, row, column)."""
        aliases = range(self.scale)
        return np.asarray(
            sum(
                self.down[:, :, a, :, None]
                * sum(self.across[:, :, b, None] * picture[:, None, a, b] for b in aliases)
                for a in aliases
            )
        )

    def back_project(self, frames: Spectrum) -> Spectrum:
        """Σ Hᵀy over the frames."""
        rows = self.down.conj()[..., None] * frames[:, :, None]
        return np.einsum("tkaij,tkbj->tabij", rows, self.across.conj())

    def pixels(self, picture: Spectrum) -> Real:
        """The tiles of a picture, from their spectra."""
        tiles, scale, (rows, columns) = len(picture), self.scale, self.shape
        whole = np.zeros((tiles, scale, rows, scale, columns), complex)
        whole[..., : len(self.copies)] = (picture * self.copies).transpose(0, 1, 3, 2, 4)
        return fft.ifft2(whole.reshape(tiles, scale * rows, -1), norm="ortho", overwrite_x=True).real

    def frame_pixels(self, frames: Spectrum) -> Real:
        return fft.irfft2(frames, self.shape, norm="ortho")

    @property
    def _row_frequencies(self) -> Real:
        return self._frequencies(self.shape[0])

    @property
    def _column_frequencies(self) -> Real:
        return self._frequencies(self.shape[1])[:, : len(self.copies)]

    def _frequencies(self, size: int) -> Real:
        """In radians a picture pixel, from -π to π, as (alias, frequency of the frame)."""
        return 2 * np.pi * fft.fftfreq(size * self.scale).reshape(self.scale, size)

    def _gain(self, shifts: Real, frequencies: Real) -> Spectrum:
        sensor = np.exp(1j * frequencies[..., None] * np.arange(self.scale)).mean(axis=-1)
        lens = np.exp(-0.5 * (frequencies * self.model.blur * self.scale) ** 2)
        distance = self.scale * shifts[..., None, None].astype(float)
        if self.model.bilinear:
            whole, part = np.divmod(distance, 1)
            moved = np.exp(1j * frequencies * whole) * (1 - part + part * np.exp(1j * frequencies))
        else:
            moved = np.exp(1j * frequencies * distance)
            moved = np.where(np.isclose(frequencies, -np.pi), moved.real, moved)  # Keeps the picture real.
        return np.ascontiguousarray(moved * sensor * lens / np.sqrt(self.scale))


@dataclass(frozen=True)
class Burst:
    """What was seen of each tile. The first frame is the one to reconstruct."""

    camera: Camera
    spectra: Spectrum  # (tile, frame, row, column)
    weights: Real  # (tile, frame): the first frame's noise variance over this one's; 0 leaves it out.

    @classmethod
    def of(cls, camera: Camera, frames: Real, weights: Real | None = None) -> "Burst":
        spectra = np.ascontiguousarray(fft.rfft2(frames, norm="ortho"), complex)
        weights = np.ones(frames.shape[:2]) if weights is None else weights
        return cls(camera, spectra, np.ascontiguousarray(weights, float))

    @property
    def frame_size(self) -> int:
        return self.camera.shape[0] * self.camera.shape[1]

    @property
    def unknowns(self) -> int:
        """N: the pixels in a tile of the picture."""
        return self.frame_size * self.camera.scale**2
