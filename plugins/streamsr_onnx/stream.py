"""Runs a model on each frame, tile by tile."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from streamsr.plugin import ColourFormat, ColourUpscaler, Denoiser, Frame, Plane, Setup
from streamsr_onnx.colour import Conversion
from streamsr_onnx.model import Model
from streamsr_onnx.resampling import Taps, add_resampled, lanczos_taps
from streamsr_onnx.session import Image, Session, size_of
from streamsr_onnx.tiling import Span, spans

log = logging.getLogger("streamsr.plugins.onnx")

# The longest side of a tile, in input pixels: memory, against the time spent on overlaps. A DVD's frame
# fits in one.
TILE, SMALL_TILE = 720, 256
# Small tiles are for larger models, which tend to keep many channels at the output's size, and for
# cleaning larger frames, which takes most of the memory itself.
LARGE_MODEL_PARAMETERS, LARGE_FRAME_PIXELS = 1_000_000, 2560 * 1440


class _Strip(NamedTuple):
    """A row or a column of tiles, with the filters that take the model's result to Y, U and V."""

    span: Span
    taps: tuple[Taps, Taps, Taps]


class ModelStream:
    """Each tile is resampled as it comes, so that no whole frame is held at the model's own scale."""

    def __init__(self, model: Model, setup: Setup, *, clean: bool, tile: int | None) -> None:
        self._model, self._setup = model, setup
        self._session = Session(model.file.path, model.device, setup.workers.count)
        self._denoise = Denoiser(setup) if clean else None
        self._upscale_colour = ColourUpscaler(setup) if model.channels == 1 else None
        is_large = model.file.parameters > LARGE_MODEL_PARAMETERS
        tile = tile or (
            SMALL_TILE if is_large or (clean and prod(setup.shape) > LARGE_FRAME_PIXELS) else TILE
        )
        self._rows, self._columns = (self._strips(axis, tile) for axis in (0, 1))
        self._conversion: Conversion | None = None

    def push(self, frame: Frame) -> Iterable[Frame]:
        if self._conversion is None:  # Only a frame tells the range of grey video.
            self._conversion = Conversion(frame, self._model.channels, self._setup.workers)
            if frame.colour.is_hdr:
                log.warning("the video is HDR, and most models know only SDR. Check the result's colours.")
        frame = self._denoise(frame) if self._denoise else frame
        luma, *chroma = self._upscale(frame, self._conversion)
        chroma = list(self._upscale_colour(frame)) if self._upscale_colour else chroma
        return [replace(frame, luma=luma, chroma=tuple(chroma))]

    def flush(self) -> Iterable[Frame]:
        return []

    def _upscale(self, frame: Frame, conversion: Conversion) -> list[Plane]:
        scale = self._setup.scale
        results = [
            np.full((scale * len(plane), scale * plane.shape[1]), offset, np.float32)
            for plane, offset in zip((frame.luma, *frame.chroma), conversion.offsets, strict=False)
        ]
        for row, column in product(self._rows, self._columns):
            tile = conversion.channels_of(frame, row.span.pixels, column.span.pixels)
            planes = conversion.planes_of(self._run(tile, row.span, column.span))
            for plane, down, across, result in zip(planes, row.taps, column.taps, results, strict=False):
                add_resampled(plane, down, across, result, self._setup.workers)
        return results

    def _run(self, tile: Image, rows: Span, columns: Span) -> Image:
        padding = (0, 0), (0, rows.padded - tile.shape[1]), (0, columns.padded - tile.shape[2])
        tile = np.pad(tile, padding, "symmetric")
        result, scale = self._session(tile), self._model.scale
        if result.shape[1:] != (scale * rows.padded, scale * columns.padded):  # The kernel trusts its sizes.
            raise self._session.refusal(f"it turns {size_of(tile)} into {size_of(result)}, at scale {scale}")
        return result

    def _strips(self, axis: int, tile: int) -> list[_Strip]:
        length, colour = self._setup.shape[axis], self._setup.colour or ColourFormat()
        strips = []
        for span in spans(length, tile, self._model.multiple, self._session.fixed[axis]):
            chroma = self._taps(span, length, colour.subsampling[axis], colour.sites[axis])
            strips.append(_Strip(span, (self._taps(span, length, 1, 0.5), chroma, chroma)))
        return strips

    def _taps(self, span: Span, length: int, subsampling: int, site: float) -> Taps:
        """Along one axis of a plane of the result, whose samples lie at `site` in their cells."""
        scale, own_scale = self._setup.scale, self._model.scale
        in_input = (np.arange(-(-length // subsampling) * scale) + site) * subsampling / scale
        in_tile = (in_input - span.start) * own_scale - 0.5
        step, samples = own_scale * subsampling / scale, (span.stop - span.start) * own_scale
        return lanczos_taps(in_tile, step, samples, span.weights(in_input))
