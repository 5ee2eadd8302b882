"""The alpha plane of planar YUV frames. It is straight: the colours are not multiplied by it."""

from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from streamsr.media.colour import FULL
from streamsr.media.planes import copy_tags, planes_of, working_layout

# Below this opacity a pixel's colour is not trusted in full: editors leave anything there.
_FAINT = 1 / 16


def has_alpha(pixels: av.VideoFormat) -> bool:
    return any(part.is_alpha for part in pixels.components)


def with_alpha(pixel_format: str) -> str:
    return pixel_format.replace("yuv", "yuva")


def flatten(frame: av.VideoFrame, *, on_white: bool) -> av.VideoFrame:
    """The frame in front of white or black."""
    layout, result = working_layout(frame.format.name), _colour_of(frame)
    if (opacity := _opacity(frame)) is None:
        return result
    # Swscale's white lies a little above 235 levels where there are more than 8 bits.
    limited = 16 * layout.level, 235 * layout.peak / 255
    black, white = (0, layout.peak) if frame.color_range == FULL else limited
    backdrop = (white if on_white else black, 128 * layout.level, 128 * layout.level)
    for plane, behind in zip(planes_of(result), backdrop, strict=True):
        weight = _averaged(opacity, plane.shape)
        plane[:] = np.rint(plane * weight + behind * (1 - weight))
    return result


def bleed(frame: av.VideoFrame) -> av.VideoFrame:
    """The colour alone, with the visible colours spread over the hidden ones, which would make a fringe."""
    result = _colour_of(frame)
    if (opacity := _opacity(frame)) is not None and opacity.any():
        trust = np.minimum(opacity / _FAINT, 1)
        for plane in planes_of(result):
            weight = _averaged(trust, plane.shape)
            plane[:] = np.rint(_filled(plane * weight, weight))
    return result


def add_alpha(large: av.VideoFrame, original: av.VideoFrame) -> av.VideoFrame:
    """`large` with the alpha of `original`, resized to fit."""
    result = av.VideoFrame(large.width, large.height, original.format.name)
    copy_tags(large, result)
    planes = [*planes_of(large), _resized(planes_of(original)[3], (large.width, large.height))]
    for target, plane in zip(planes_of(result), planes, strict=True):
        target[:] = plane
    return result


def _colour_of(frame: av.VideoFrame) -> av.VideoFrame:
    result = av.VideoFrame(frame.width, frame.height, working_layout(frame.format.name).name)
    copy_tags(frame, result)
    for target, plane in zip(planes_of(result), planes_of(frame)[:3], strict=True):
        target[:] = plane
    return result


def _opacity(frame: av.VideoFrame) -> NDArray[Any] | None:
    """From 0 to 1. None if the frame is opaque."""
    alpha, peak = planes_of(frame)[3], working_layout(frame.format.name).peak
    return None if alpha.min() >= peak else np.multiply(alpha, 1 / peak, dtype=np.float32)


def _averaged(plane: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return plane if plane.shape == shape else _resampled(plane, shape[::-1], Image.Resampling.BOX)


def _resampled(plane: NDArray[Any], size: tuple[int, ...], kernel: Image.Resampling) -> NDArray[np.float32]:
    return np.asarray(Image.fromarray(plane.astype(np.float32)).resize((size[0], size[1]), kernel))


def _filled(weighted: NDArray[Any], weight: NDArray[Any]) -> NDArray[Any]:
    """Pull-push interpolation (Gortler et al. 1996): what lacks weight takes it from a coarser level."""
    rows, columns = weight.shape
    if weight.min() >= 1 or weight.size == 1:
        return weighted / np.maximum(weight, 1e-9)
    half = (rows + 1) // 2, (columns + 1) // 2
    coarse, coarse_weight = _averaged(weighted, half), _averaged(weight, half)
    gain = 1 / np.maximum(coarse_weight, 0.25)  # One trusted pixel in four decides.
    around = _resampled(
        _filled(coarse * gain, coarse_weight * gain), (columns, rows), Image.Resampling.BILINEAR
    )
    return weighted + (1 - weight) * around


def _resized(alpha: NDArray[Any], size: tuple[int, int]) -> NDArray[Any]:
    """Lanczos, kept within the nearest samples, or its ringing would show as a ghost outline."""
    if size[0] <= alpha.shape[1] and size[1] <= alpha.shape[0]:
        return np.rint(_averaged(alpha, size[::-1]))
    large = _resampled(alpha, size, Image.Resampling.LANCZOS).copy()
    for bound, limit in (np.minimum, np.maximum), (np.maximum, np.minimum):
        limit(large, _resampled(_among_neighbours(alpha, bound), size, Image.Resampling.NEAREST), out=large)
    return np.rint(large, out=large)


def _among_neighbours(plane: NDArray[Any], bound: np.ufunc) -> NDArray[Any]:
    """The minimum or maximum of each sample's 3×3 neighbourhood."""
    padded = np.pad(plane, 1, "edge")
    rows = bound(bound(padded[:-2], padded[1:-1]), padded[2:])
    return bound(bound(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
