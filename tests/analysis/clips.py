"""Small clips of known content, for the tests of `compare`."""

from fractions import Fraction

import av
import numpy as np

from streamsr.media.planes import planes_of
from tests.footage import texture


def frame_of(luma, pixel_format="yuv420p", index=0):
    """A grey frame from luma on a scale of 0..255."""
    frame = av.VideoFrame(luma.shape[1], luma.shape[0], pixel_format)
    level = 2 ** (frame.format.components[0].bits - 8)
    for plane, values in zip(planes_of(frame), (luma, 128, 128), strict=False):
        plane[:] = np.rint(np.clip(values, 0, 255) * level)
    frame.pts, frame.time_base = index, Fraction(1, 25)
    return frame


def pan(frames=12, shape=(96, 128)):
    return [texture(shape, 0.7 * index, 0.45 * index) for index in range(frames)]


def write_clip(path, lumas, pixel_format="yuv420p"):
    with av.open(path, "w") as container:
        stream = container.add_stream("ffv1", 25)
        encoder = stream.codec_context
        (encoder.height, encoder.width), encoder.pix_fmt = lumas[0].shape, pixel_format
        for index, luma in enumerate(lumas):
            container.mux(stream.encode(frame_of(luma, pixel_format, index)))
        container.mux(stream.encode())
    return path
