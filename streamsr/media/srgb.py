"""Converts HDR and wide-gamut RGB to sRGB, for outputs that cannot say what their colours mean."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The codes are those of ITU-T H.273.
_LINEAR, _PQ, _HLG = 8, 16, 18
HDR_TRANSFERS = (_PQ, _HLG)
# The chromaticities of red, green and blue in BT.709, and then in BT.2020 and the two kinds of P3.
_BT709 = ((0.64, 0.33), (0.3, 0.6), (0.15, 0.06))
_P3 = ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06))
_WIDE_PRIMARIES = {9: ((0.708, 0.292), (0.17, 0.797), (0.131, 0.046)), 11: _P3, 12: _P3}
_D65 = (0.3127, 0.329)
# In cd/m²: white paper in HDR (ITU-R BT.2408), and the screen that HLG is rendered for.
_REFERENCE_WHITE, _HLG_PEAK = 203, 1000
_HLG_GAMMA, _BT2020_LUMINANCE = 1.2, np.array([0.2627, 0.678, 0.0593], np.float32)
# The share of white above which highlights are compressed: a brighter picture, against detail in them.
_KNEE = 0.5
_ROWS_AT_ONCE = 64


def differs_from_srgb(primaries: int, transfer: int) -> bool:
    """Whether such RGB looks plainly wrong without its tags."""
    return primaries in _WIDE_PRIMARIES or transfer in (_LINEAR, *HDR_TRANSFERS)


def to_srgb(pixels: NDArray[Any], primaries: int, transfer: int) -> NDArray[Any]:
    """Rows of RGB or RGBA, of 8 or 16 bits. HDR is tone-mapped, and colours outside sRGB are clipped."""
    peak, result = np.iinfo(pixels.dtype).max, pixels.copy()
    gamut = np.linalg.solve(_to_xyz(_BT709), _to_xyz(_WIDE_PRIMARIES.get(primaries, _BT709)))
    for top in range(0, len(result), _ROWS_AT_ONCE):
        band = result[top : top + _ROWS_AT_ONCE, :, :3]
        light = _light_of_codes(transfer, peak)[band]
        if transfer == _HLG:
            light *= (light @ _BT2020_LUMINANCE)[..., None] ** (_HLG_GAMMA - 1) * _HLG_PEAK / _REFERENCE_WHITE
        light = np.maximum(light @ gamut.T.astype(np.float32), 0)
        light = _compressed(light) if transfer in HDR_TRANSFERS else np.minimum(light, 1)
        band[:] = np.rint(
            peak * np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
        )
    return result


@cache
def _light_of_codes(transfer: int, peak: int) -> NDArray[np.float32]:
    """Linear light, in which 1 is white. For HLG it is the scene's, in which 1 is the peak."""
    signal = light = np.arange(peak + 1) / peak
    if transfer == _PQ:
        power = signal ** (32 / 2523)
        ratio = np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)
        light = 10_000 / _REFERENCE_WHITE * ratio ** (8192 / 1305)
    elif transfer == _HLG:
        light = (
            np.where(signal > 0.5, np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892, 4 * signal**2)
            / 12
        )
    elif transfer != _LINEAR:
        light = np.where(signal > 0.04045, ((signal + 0.055) / 1.055) ** 2.4, signal / 12.92)
    return light.astype(np.float32)


def _compressed(light: NDArray[Any]) -> NDArray[Any]:
    """Reinhard's curve above the knee. It follows the brightest channel, so that hues stay."""
    brightest = np.maximum(light.max(axis=2, keepdims=True), _KNEE)
    excess = (brightest - _KNEE) / (1 - _KNEE)
    return light * (_KNEE + (1 - _KNEE) * excess / (1 + excess)) / brightest


def _to_xyz(primaries: tuple[tuple[float, float], ...]) -> NDArray[Any]:
    *colours, white = ((x / y, 1, (1 - x - y) / y) for x, y in (*primaries, _D65))
    columns = np.transpose(colours)
    return columns * np.linalg.solve(columns, white)
