"""Small colour clips with known ground truth, and the damage that users bring."""

from functools import cache
from itertools import islice

import av
import numpy as np
from scipy.ndimage import gaussian_filter

from streamsr.media.planes import planes_of, working_layout
from tests.footage import clip_path, shrink


@cache
def talking(count=20):
    """Y, U and V of a real clip, all at luma's size."""
    with av.open(clip_path("carphone_pristine")) as container:
        frames = islice(container.decode(video=0), count)
        return [
            np.array(planes_of(frame.reformat(format="yuv444p", threads=1)), np.float32) for frame in frames
        ]


def grain(rng, shape, deviation, size=0.9):
    noise = gaussian_filter(rng.normal(size=shape), size)
    return deviation * noise / noise.std()


def subsampled(planes, pixels):
    """For chroma that is sited in the centre."""
    layout = working_layout(pixels)
    rows, columns = planes[0].shape
    shape = rows // layout.chroma_rows, layout.chroma_rows, columns // layout.chroma_columns, -1
    return [planes[0], *(plane.reshape(shape).mean(axis=(1, 3)) for plane in planes[1:])]


def video_frame(planes, pixels="yuv420p"):
    frame, layout = av.VideoFrame(*planes[0].shape[::-1], pixels), working_layout(pixels)
    for stored, plane in zip(planes_of(frame), planes, strict=True):
        stored[:] = np.rint(plane * layout.level).clip(0, layout.peak)
    return frame


def levels(frame):
    return [plane / working_layout(frame.format.name).level for plane in planes_of(frame)]


def grainy(truths, pixels="yuv420p", scale=2, luma=5.0, chroma=4.0):
    """Frames that are downscaled, and then get coarse grain of these deviations."""
    rng, frames = np.random.default_rng(0), []
    for truth in truths:
        planes = subsampled([shrink(plane, scale) for plane in truth], pixels)
        deviations = zip(planes, (luma, chroma, chroma), strict=True)
        frames.append(
            video_frame([plane + grain(rng, plane.shape, each) for plane, each in deviations], pixels)
        )
    return frames


def errors(result, truth):
    """The root mean squares in luma and in chroma."""
    pairs = zip(levels(result), subsampled(truth, result.format.name), strict=True)
    luma, u, v = (np.mean((ours - true)[4:-4, 4:-4] ** 2) for ours, true in pairs)
    return luma**0.5, ((u + v) / 2) ** 0.5
