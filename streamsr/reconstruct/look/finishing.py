"""All that happens to a frame after the method: sharpening, grain, filters, and the way back to scale 1."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamsr.errors import UsageError
from streamsr.extension.components import Filter, Setup
from streamsr.kernels.resample import mix_rows
from streamsr.media.arrays import Plane
from streamsr.media.frame import Frame
from streamsr.reconstruct.chroma import ChromaEnlarger
from streamsr.reconstruct.corrected import CorrectedLuma, correction_of
from streamsr.reconstruct.look.grain import Grain
from streamsr.reconstruct.look.sharpening import Sharpen, Sharpener
from streamsr.reconstruct.resampling import downscale


class Look(NamedTuple):
    sharpen: Sharpen
    denoise: float


class Finisher:
    """With `same_size` the result is downscaled to the input's size."""

    def __init__(self, setup: Setup, filters: Sequence[Filter], *, same_size: bool) -> None:
        self._setup, self._same_size = setup, same_size
        self.sharpener, self._corrected = Sharpener(setup), CorrectedLuma(setup)
        self._filters = [chosen.start(setup) for chosen in filters]
        self._enlarge_chroma = ChromaEnlarger(setup)

    @cached_property
    def _grain(self) -> Grain:
        return Grain(self._setup)

    def only_sharpens(self, look: Look) -> bool:
        return look.denoise == 1 and not self._filters and not self._same_size

    def __call__(self, result: Frame, given: Frame, look: Look, into: tuple[Plane, ...] = ()) -> Frame:
        """`result` is what the method made of `given`.

        If it only sharpens, `into` may be the output's planes of bytes. The method may have filled chroma's.
        """
        if not isinstance(result, Frame) or len(result.chroma) != len(given.chroma):
            raise UsageError("a method must return a Frame with as many planes as it was given.")
        chroma = [
            plane if any(plane is each for each in into) else self._checked(plane, small)
            for plane, small in zip(result.chroma, given.chroma, strict=True)
        ]
        luma = self._luma(result, given.luma, look, into[0] if into else None)
        return replace(given, luma=luma, chroma=self._chroma(chroma, given.chroma, look.denoise))

    def _luma(self, result: Frame, given: Plane, look: Look, into: Plane | None) -> Plane:
        estimate, correction = self._checked(result.luma, given), correction_of(result)
        amount = self.sharpener.follow(given, look.sharpen)
        if not amount or look.denoise < 1:
            estimate, correction = self._corrected(estimate, correction, into), None
        picture = self.sharpener(estimate, correction, into) if amount else estimate
        if look.denoise < 1:  # After sharpening, which would amplify it.
            picture = self._grain(picture, estimate, given, 1 - look.denoise)
        for apply in self._filters:
            picture = self._checked(apply(picture.copy(), given), given)
        return downscale(picture, np.empty_like(given), self._setup.workers) if self._same_size else picture

    def _chroma(self, estimates: list[Plane], given: tuple[Plane, ...], denoise: float) -> tuple[Plane, ...]:
        """Lanczos removes no noise, so `denoise` is the share of the way from its result to the method's."""
        if denoise == 1 and not self._same_size:
            return tuple(estimates)
        workers, results = self._setup.workers, []
        for estimate, plain, small in zip(estimates, self._enlarge_chroma(given), given, strict=True):
            if self._same_size:  # Only the change goes down again, so that the way costs no sharpness.
                change = downscale(np.subtract(estimate, plain, out=plain), np.empty_like(small), workers)
                results.append(small + change * np.float32(denoise))
            else:
                workers.bands(mix_rows, len(plain), estimate, plain, 1 - denoise)
                results.append(plain)
        return tuple(results)

    def _checked(self, result: Plane, given: Plane) -> Plane:
        """Kernels trust their arguments, so a plugin's mistake must stop here."""
        expected = tuple(self._setup.scale * side for side in given.shape)
        if np.shape(result) != expected:
            raise UsageError(f"a method or filter returned shape {np.shape(result)}, not {expected}.")
        if result.dtype != np.float32 or result.strides[1] != result.itemsize:
            return np.ascontiguousarray(result, np.float32)
        return result
