"""Pictures and files for the key-frame tests."""

from fractions import Fraction
from functools import cache
from itertools import islice

import av
import numpy as np
from PIL import Image

from streamsr import Upscaler
from streamsr.plugin import read_lumas
from tests.footage import clip_path, psnr

# The first of the 31 frames, and the size that they are brought to.
_TRIPLES = {"carphone_pristine": (0, 176, 144), "bigbuckbunny": (0, 640, 352), "bikes": (140, 320, 128)}
CLIPS = tuple(_TRIPLES)


def as_bytes(picture):
    return np.rint(picture).clip(0, 255).astype(np.uint8)


def resized(picture, width, height, kernel=Image.Resampling.LANCZOS):
    return as_bytes(np.array(Image.fromarray(picture.astype(np.float32)).resize((width, height), kernel)))


def shrunk(picture, scale=2, kernel=Image.Resampling.LANCZOS):
    return resized(picture, picture.shape[1] // scale, picture.shape[0] // scale, kernel)


@cache
def triple(name):
    """Frames 0, 15 and 30, as in the thesis' protocol."""
    first, width, height = _TRIPLES[name]
    frames = [luma for _, luma in islice(read_lumas(clip_path(name)), first, first + 31, 15)]
    return [resized(frame, width, len(frame) * width // frame.shape[1])[:height] for frame in frames]


def saved(path, picture, **options):
    Image.fromarray(picture).save(path, **options)
    return path


def key_video(path, frames):
    """`frames` maps a frame's number, at 25 a second, to its luma."""
    with av.open(path, "w") as container:
        stream = container.add_stream("ffv1", 25)
        encoder = stream.codec_context
        (encoder.height, encoder.width), encoder.pix_fmt = next(iter(frames.values())).shape, "gray"
        for number, luma in frames.items():
            container.mux(stream.encode(timed(luma, number)))
        container.mux(stream.encode())
    return path


def timed(luma, number):
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(luma), format="gray")
    frame.pts, frame.time_base = number, Fraction(1, 25)
    return frame


def keyframe(*references, options="", scale=2, threads=1, **settings):
    spec = ",".join(filter(None, [*(f"reference={path}" for path in references), options]))
    return Upscaler(scale, f"keyframe:{spec}", threads=threads, **settings)


def gain(result, small, truth):
    """Over Lanczos, in dB."""
    return psnr(result, truth) - psnr(Upscaler(len(truth) // len(small), "lanczos", threads=1)(small), truth)
