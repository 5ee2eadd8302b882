"""The method `onnx` and its options."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from streamsr.plugin import ColourUpscaler, Denoiser, Setup, Stream, UsageError, option
from streamsr_onnx.model import Model, load_model
from streamsr_onnx.runtime import Device
from streamsr_onnx.stream import ModelStream


@dataclass(frozen=True)
class Onnx:
    """Runs a single-frame upscaling model of your own, in the ONNX format. Such models invent detail."""

    slow: ClassVar[bool] = True
    lookahead: ClassVar[int] = 0
    takes_scale_one: ClassVar[bool] = True

    model: Path | None = option(None, "The model's file.")
    clean: bool = option(False, "Remove grain and blocks before the model sees them.")
    device: Device = option("auto", "Where the model runs. auto prefers a GPU.")
    tile: int | None = option(
        None, "The longest side of a tile, in input pixels. Less needs less memory.", minimum=128
    )

    def __post_init__(self) -> None:
        _ = self._loaded  # A model that cannot be used is refused before any work begins.

    @cached_property
    def _loaded(self) -> Model:
        if self.model is None:
            raise UsageError("onnx needs a model. Name its file, as in onnx:model=2x_model.onnx.")
        return load_model(self.model, self.device)

    @property
    def history(self) -> int:
        for_colour = ColourUpscaler.history if self._loaded.channels == 1 else 0
        return max(for_colour, Denoiser.history if self.clean else 0)

    @property
    def extra_files(self) -> tuple[Path, ...]:
        return self._loaded.file.external_data

    def start_stream(self, setup: Setup) -> Stream:
        return ModelStream(self._loaded, setup, clean=self.clean, tile=self.tile)
