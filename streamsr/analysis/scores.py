"""How close a video is to its truth: the PSNR, SSIM and flicker of luma, and the PSNR of chroma."""

import av
import numpy as np

from streamsr.media.arrays import Plane
from streamsr.media.planes import planes_of, working_layout
from streamsr.media.psnr import psnr

# Pixels at each edge that are not scored, since scalers differ in what they assume beyond it.
BORDER = 8
_SSIM_WINDOW = 7


def luma_of(frame: av.VideoFrame) -> Plane:
    return np.multiply(planes_of(frame)[0], 1 / working_layout(frame.format.name).level, dtype=np.float32)


def chroma_psnr(result: av.VideoFrame, truth: av.VideoFrame) -> float:
    """The mean of U's and V's. In small frames, less of the border is left out."""
    level, scores = np.float32(working_layout(truth.format.name).level), []
    for ours, true in zip(planes_of(result)[1:], planes_of(truth)[1:], strict=True):
        inner = tuple(slice(min(BORDER, side // 4), side - min(BORDER, side // 4)) for side in true.shape)
        scores.append(psnr(ours[inner] / level, true[inner] / level))
    return sum(scores) / len(scores)


def ssim(result: Plane, truth: Plane) -> float:
    """Mean structural similarity (Wang et al. 2004) over 7×7 windows, as scikit-image has it by default."""
    import cv2

    edge = _SSIM_WINDOW // 2

    def mean(plane: Plane) -> Plane:
        return np.asarray(cv2.blur(plane, (_SSIM_WINDOW, _SSIM_WINDOW)), np.float32)[edge:-edge, edge:-edge]

    # Written in terms of the error, which is small, so that float32 loses nothing to cancellation.
    error, unbiased = result - truth, _SSIM_WINDOW**2 / (_SSIM_WINDOW**2 - 1)
    ours, theirs = mean(result), mean(truth)
    brightness, offset = ours**2 + theirs**2, (ours - theirs) ** 2
    variances = unbiased * (mean(result**2 + truth**2) - brightness)
    error_variance = unbiased * (mean(error**2) - offset)
    luminance = 1 - offset / (brightness + (0.01 * 255) ** 2)
    structure = 1 - error_variance / (variances + (0.03 * 255) ** 2)
    return float(np.mean(luminance * structure, dtype=np.float64))


class Scores:
    """Gathers one video's scores, frame by frame."""

    def __init__(self, *, with_ssim: bool = False) -> None:
        self.psnr_per_frame: list[float] = []
        self._with_ssim = with_ssim
        self._ssim_sum = self._change_sum = 0.0
        self._error: Plane | None = None

    def add(self, result: Plane, truth: Plane) -> None:
        result, truth = (plane[BORDER:-BORDER, BORDER:-BORDER] for plane in (result, truth))
        error = result - truth
        self.psnr_per_frame.append(psnr(result, truth))
        if self._error is not None:
            self._change_sum += float(np.mean(np.square(error - self._error)))
        self._error = error
        if self._with_ssim:
            self._ssim_sum += ssim(result, truth)

    @property
    def psnr(self) -> float:
        return float(np.mean(self.psnr_per_frame))

    @property
    def ssim(self) -> float | None:
        return self._ssim_sum / len(self.psnr_per_frame) if self._with_ssim else None

    def gains_over(self, baseline: "Scores") -> list[float]:
        return [a - b for a, b in zip(self.psnr_per_frame, baseline.psnr_per_frame, strict=True)]

    def flicker_against(self, baseline: "Scores") -> float | None:
        """How much the error changes between frames, as a ratio. None where the baseline's never does."""
        return self._change_sum / baseline._change_sum if baseline._change_sum else None
