"""Runs a model on planes, whatever type and layout it takes them in."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamsr.plugin import InputError
from streamsr_onnx.runtime import cause_of, open_session

# Channels, rows and columns, from 0 to 1.
Image = NDArray[np.float32]

_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(double)": np.float64}


class Session:
    """`fixed` holds the rows and columns that the model demands, or None for a side that is free."""

    def __init__(self, path: Path, device: str, threads: int) -> None:
        self._path, self._session = path, open_session(path, device, threads)
        inputs, outputs = self._session.get_inputs(), self._session.get_outputs()
        if len(inputs) != 1 or not outputs:
            raise self.refusal(f"it has {len(inputs)} inputs and {len(outputs)} outputs")
        self._input, self._output = inputs[0], outputs[0]
        if self._input.type not in _TYPES or self._output.type not in _TYPES:
            raise self.refusal(f"it turns {self._input.type} into {self._output.type}, and we need floats")
        sizes = [size if isinstance(size, int) and size > 0 else None for size in self._input.shape]
        sizes = sizes or [None] * 4  # A model need not declare its input's shape.
        # Models from TensorFlow have their channels last.
        self._has_channels_last = len(sizes) == 4 and sizes[1] not in (1, 3) and sizes[3] in (1, 3)
        channels, *self.fixed = [sizes[3], *sizes[1:3]] if self._has_channels_last else sizes[1:] or [None]
        self.channels = channels or 3
        if len(self.fixed) != 2 or self.channels not in (1, 3):
            raise self.refusal(
                f"its input has the shape {self._input.shape}, which is no RGB or luma picture"
            )

    def __call__(self, image: Image) -> Image:
        batch = image.transpose(1, 2, 0)[None] if self._has_channels_last else image[None]
        given = {self._input.name: np.ascontiguousarray(batch, _TYPES[self._input.type])}
        try:
            (result,) = self._session.run([self._output.name], given)
        except Exception as error:  # The runtime's errors have no base class of their own.
            raise InputError(f"{self._path} fails on {size_of(image)} pixels: {cause_of(error)}.") from error
        planes = result.transpose(0, 3, 1, 2) if self._has_channels_last and result.ndim == 4 else result
        if planes.ndim != 4 or planes.shape[:2] != (1, self.channels):
            raise self.refusal(f"it turns the shape {list(batch.shape)} into {list(result.shape)}")
        planes = np.ascontiguousarray(planes[0], np.float32)
        if not np.isfinite(planes).all():
            raise InputError(
                f"{self._path} gives values that are not finite. If it has half floats, try its fp32 version."
            )
        return planes

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self._path} is not a single-frame upscaler: {reason}.")


def size_of(image: Image) -> str:
    return f"{image.shape[2]}x{image.shape[1]}"
