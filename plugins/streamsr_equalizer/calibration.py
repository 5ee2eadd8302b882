"""The calibration file, which docs/methods/equalizer.md describes."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streamsr.plugin import read_calibration
from streamsr_equalizer.sweep import Array

VERSION = 1  # Of the files that are written.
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


def load_calibration(path: Path) -> Calibration:
    return read_calibration(path, _calibration_of)


def _calibration_of(fields: dict[str, Any]) -> Calibration:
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
