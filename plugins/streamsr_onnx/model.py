"""Finds out what a model does, by running it."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from streamsr.plugin import InputError
from streamsr_onnx.model_file import ModelFile, read_model_file
from streamsr_onnx.runtime import Device, installed_devices
from streamsr_onnx.session import Image, Session, size_of

log = logging.getLogger("streamsr.plugins.onnx")

_SCALES = range(1, 5)
_PROBE_SIDE = 64  # Every multiple that a model may need divides it.
_LESSER_MULTIPLES = (1, 2, 4, 8, 16, 32)


@dataclass(frozen=True)
class Model:
    file: ModelFile
    device: str
    channels: int  # 3 for RGB, 1 for luma.
    scale: int
    multiple: int  # The sides of its input must be divisible by this.


def load_model(path: Path, device: Device) -> Model:
    return _on_best_device(read_model_file(path), device)


@lru_cache(maxsize=8)  # A run makes its method several times, and a batch does so for each file.
def _on_best_device(file: ModelFile, asked: Device) -> Model:
    *preferred, last = installed_devices(asked)
    failures: dict[str, InputError] = {}
    for device in preferred:
        try:
            model = _probe(file, device)
            break
        except InputError as error:
            failures[device] = error
    else:
        model = _probe(file, last)
    for device, failure in failures.items():
        log.warning("%s is not used: %s", device, failure)
    kind = "RGB" if model.channels == 3 else "luma"
    log.info("%s (%s, x%d) runs on %s.", file.path.name, kind, model.scale, model.device)
    return model


def _probe(file: ModelFile, device: str) -> Model:
    session = Session(file.path, device, threads=1)
    scale = _scale_at(session, _PROBE_SIDE, _PROBE_SIDE)
    multiple = 1 if all(session.fixed) else _least_multiple(session, scale)
    return Model(file, device, session.channels, scale, multiple)


def _least_multiple(session: Session, scale: int) -> int:
    for multiple in _LESSER_MULTIPLES:
        with suppress(InputError):
            if _scale_at(session, _PROBE_SIDE + multiple, _PROBE_SIDE + 3 * multiple) == scale:
                return multiple
    # A model that was exported for one size may not say so.
    if _scale_at(session, _PROBE_SIDE, 2 * _PROBE_SIDE) != scale:
        raise session.refusal("its scale depends on the size of its input")
    return _PROBE_SIDE


def _scale_at(session: Session, rows: int, columns: int) -> int:
    rows, columns = session.fixed[0] or rows, session.fixed[1] or columns
    given = _test_card(session.channels, rows, columns)
    result = session(given)
    for scale in _SCALES:
        if result.shape[1:] == (scale * rows, scale * columns):
            return scale
    raise session.refusal(f"it turns {size_of(given)} into {size_of(result)}, not 1 to 4 times that size")


def _test_card(channels: int, rows: int, columns: int) -> Image:
    """A noisy ramp with flat black and white at its ends, where a model is most likely to overflow."""
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (channels, rows, columns))
    return (np.linspace(-0.4, 1.4, columns) + noise).clip(0, 1).astype(np.float32)
