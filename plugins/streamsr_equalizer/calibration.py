"""The calibration file, which docs/equalizer.md describes."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streamsr.plugin import InputError
from streamsr_equalizer.sweep import Array

VERSION = 1
LARGEST_FILE = 2**22  # Bytes.
WIDEST_FILTER = 31
# Lets through taps that were rounded to a few digits.
SUM_TOLERANCE = 0.02
# No restoring filter has a tap near this.
LARGEST_TAP = 100


@dataclass(frozen=True)
class Calibration:
    shape: tuple[int, int]  # Rows and columns of the degraded picture.
    weights: Array  # On that picture's grid.


def to_json(calibration: Calibration, blur: Array, scale: int) -> str:
    """With one row of taps to a line, so that people can read it."""

    def table(taps: Array) -> str:
        return "[\n" + ",\n".join(f"    {json.dumps(row)}" for row in taps.round(7).tolist()) + "\n  ]"

    rows, columns = calibration.shape
    return (
        f'{{\n  "version": {VERSION},\n  "width": {columns},\n  "height": {rows},\n'
        f'  "filter": {table(calibration.weights)},\n'
        f'  "blur": {{"scale": {scale}, "kernel": {table(blur)}}}\n}}\n'
    )


def read_calibration(path: Path) -> Calibration:
    try:
        return _calibration_of(_parse(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"cannot use {path} as a calibration: {error}.") from error


def _parse(path: Path) -> Any:
    if path.stat().st_size > LARGEST_FILE or not path.is_file():
        raise ValueError("it is not a small JSON file. Make one with streamsr calibrate")
    content = path.read_bytes()
    try:
        # Every key that is read is ASCII, so a comment in another code page does no harm.
        return json.loads(content.decode(json.detect_encoding(content), "replace"), parse_int=float)
    except json.JSONDecodeError as error:
        raise ValueError(f"its JSON breaks at line {error.lineno}, column {error.colno}") from error
    except RecursionError as error:
        raise ValueError("its JSON is nested too deeply") from error


def _calibration_of(fields: Any) -> Calibration:
    if not isinstance(fields, dict):
        raise ValueError("it is not a JSON object")
    version = _count(fields, "version")
    if version > VERSION:
        raise ValueError(f"its version is {version}, and this streamsr knows {VERSION}. Upgrade streamsr")
    return Calibration((_count(fields, "height"), _count(fields, "width")), _weights(fields.get("filter")))


def _count(fields: dict[str, Any], key: str) -> int:
    value = fields.get(key)
    if not isinstance(value, float) or not value.is_integer() or value < 1:
        raise ValueError(f'"{key}" must be a whole number above 0')
    return int(value)


def _weights(rows: Any) -> Array:
    side = len(rows) if isinstance(rows, list) else 0
    if side % 2 == 0 or side > WIDEST_FILTER or any(not isinstance(r, list) or len(r) != side for r in rows):
        raise ValueError(f'"filter" must be a square table with an odd side of at most {WIDEST_FILTER}')
    if not all(isinstance(tap, float) and abs(tap) <= LARGEST_TAP for row in rows for tap in row):
        raise ValueError(f'"filter" must hold numbers from -{LARGEST_TAP} to {LARGEST_TAP}')
    weights = np.array(rows)
    if abs(weights.sum() - 1) > SUM_TOLERANCE:
        raise ValueError(f'"filter" sums to {weights.sum():.4g}, not 1')
    return weights / weights.sum()
