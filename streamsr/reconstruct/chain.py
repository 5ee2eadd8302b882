"""All that happens to a frame's luma: the method, sharpening, grain, filters, and the way back to scale 1."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from streamsr.errors import UsageError
from streamsr.extension.components import Field, Setup, TakesFields
from streamsr.media.arrays import Plane
from streamsr.reconstruct.grain import Grain, downscale
from streamsr.reconstruct.sharpening import Sharpen, Sharpener
from streamsr.reconstruct.window import start_method


class LumaChain:
    """The steps, started on one size. With `same_size` the result is downscaled to the input's size."""

    def __init__(self, setup: Setup, method: Any, filters: Sequence[Any], *, same_size: bool) -> None:
        self.setup = setup
        self.reconstruct = reconstruct = start_method(method, setup)
        self._with_fields = reconstruct if isinstance(reconstruct, TakesFields) else None
        self.sharpener = Sharpener(setup)
        self._filters = [chosen.start(setup) for chosen in filters]
        self._small = np.empty(setup.shape, np.float32) if same_size else None

    @cached_property
    def _grain(self) -> Grain:
        return Grain(self.setup)

    def __call__(
        self, luma: Plane, time: float, field: Field | None, *, sharpen: Sharpen, denoise: float
    ) -> Plane:
        if field and self._with_fields:
            estimate = self._checked(self._with_fields.reconstruct_field(luma, time, field))
        else:
            estimate = self._checked(self.reconstruct(luma, time))
        picture = self.sharpener(estimate, luma, sharpen)
        if denoise < 1:  # After sharpening, which would amplify it.
            picture = self._grain(picture, estimate, luma, 1 - denoise)
        for apply in self._filters:
            picture = self._checked(apply(picture.copy(), luma))
        return picture if self._small is None else downscale(picture, self._small, self.setup.workers)

    def _checked(self, result: Plane) -> Plane:
        """Kernels trust their arguments, so a plugin's mistake must stop here."""
        if np.shape(result) != self.setup.output_shape:
            raise UsageError(
                f"a method or filter returned shape {np.shape(result)}, not {self.setup.output_shape}."
            )
        if result.dtype != np.float32 or result.strides[1] != result.itemsize:
            return np.ascontiguousarray(result, np.float32)
        return result
