"""Chooses the degradation that is most like a video's own noise and compression."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path
from statistics import median

import av
import numpy as np

from streamsr.errors import InputError
from streamsr.media.arrays import Plane
from streamsr.sources.file.opening import choose_video, open_container

_BLOCK = 16
# Noise is measured in this share of the blocks, the calmest. More mistakes bad motion for it.
_CALM_SHARE = 0.25
# Blocks outside these grey levels are bars or clipped, and have lost their noise.
_DARKEST, _BRIGHTEST = 24, 230
# The deviation, in grey levels, from which noise is plain to see.
_VISIBLE_NOISE = 1.8
# The share of noise's variance that is left in means of 2×2 pixels. It is about a quarter for white noise.
_COARSE_SHARE = 0.55
# Codecs without a deblocking filter, by the start of their names.
_OLD_CODECS = ("mpeg1", "mpeg2", "mpeg4", "msmpeg4", "h261", "h263", "flv", "wmv", "svq", "rv1", "rv2")
# Bits a pixel, below which an old codec shows its blocks, and any codec has discarded the finest detail.
_BLOCKY_BITS, _COMPRESSED_BITS = 0.3, 0.6
_COUNTED_PACKETS = 300
_UNKNOWN = ("", float("inf"))


def closest_degradation(path: Path | None, lumas: Iterable[Plane]) -> str:
    """One of the names of DEGRADATIONS, for some frames in a row, and their file unless they are piped."""
    noise, coarseness = noise_of(lumas)
    codec, bits = _compression(path) if path else _UNKNOWN
    if codec.startswith(_OLD_CODECS) and bits < _BLOCKY_BITS:
        return "phone"
    if noise >= _VISIBLE_NOISE:
        return "tape" if coarseness >= _COARSE_SHARE else "dim" if bits < _COMPRESSED_BITS else "noisy"
    return "h264" if bits < _COMPRESSED_BITS else "area"


def noise_of(lumas: Iterable[Plane]) -> tuple[float, float]:
    """The deviation and the coarseness of what motion does not predict. Texture is no part of that."""
    variances = [_residual_variances(*pair) for pair in pairwise(lumas)]
    if not variances:
        return 0.0, 0.0
    fine, coarse = map(median, zip(*variances, strict=True))
    return fine**0.5, coarse / fine if fine else 0.0


def _residual_variances(earlier: Plane, later: Plane) -> tuple[float, float]:
    """Of one frame's noise: in its pixels, and in means of 2×2 of them."""
    import cv2

    rows, columns = (side // _BLOCK for side in later.shape)
    if min(rows, columns) < 2:
        return 0.0, 0.0
    earlier, later = (plane[: rows * _BLOCK, : columns * _BLOCK] for plane in (earlier, later))
    pair = [plane.clip(0, 255).astype(np.uint8) for plane in (later, earlier)]
    flow = cv2.calcOpticalFlowFarneback(pair[0], pair[1], np.empty(0), 0.5, 3, 25, 2, 5, 1.1, 0)
    y, x = np.indices(later.shape, np.float32)
    moved = cv2.remap(
        earlier, x + flow[..., 0], y + flow[..., 1], cv2.INTER_LANCZOS4, None, cv2.BORDER_REFLECT
    )
    residual = (later - moved).reshape(rows, _BLOCK, columns, _BLOCK)
    levels = later.reshape(residual.shape).mean(axis=(1, 3))
    is_usable = (levels > _DARKEST) & (levels < _BRIGHTEST)
    if not is_usable.any():
        return 0.0, 0.0
    halved = residual.reshape(rows, _BLOCK // 2, 2, columns, _BLOCK // 2, 2).mean(axis=(2, 5))
    # A residual holds the noise of two frames.
    fine, coarse = (
        np.quantile(each.var(axis=(1, 3))[is_usable], _CALM_SHARE) / 2 for each in (residual, halved)
    )
    return float(fine), float(coarse)


def _compression(path: Path) -> tuple[str, float]:
    """The codec's name, and its bits for each pixel. A folder of images counts as not compressed."""
    with suppress(InputError, av.FFmpegError), open_container(path, str(path)) as container:
        stream = choose_video(container, number=None, name=str(path))
        sizes = [packet.size for packet in islice(container.demux(stream), _COUNTED_PACKETS) if packet.size]
        decoder = stream.codec_context
        if pixels := len(sizes) * decoder.width * decoder.height:
            is_lossless = decoder.codec.lossless and not decoder.codec.lossy
            return decoder.codec.canonical_name, float("inf") if is_lossless else 8 * sum(sizes) / pixels
    return _UNKNOWN
